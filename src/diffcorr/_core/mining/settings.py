"""What a search is told, and what it finds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

#: The signs that each direction searches: 1 for higher in the group, -1 in the reference.
SIGNS = {"both": (1, -1), "up": (1,), "down": (-1,)}

SEARCHES = ("both", "dcm", "scan")

#: The families of the paper's search and of the pooled data's modules, and the first of the sets
#: that the scan grows.
DCM, MODULES, GROWN = 0, 1, 2

_N_TOP_MEMBERS = 10


@dataclass(frozen=True)
class MiningSettings:
    """The options of :func:`diffcorr.tl.mine`."""

    direction: str
    #: A mask of the genes to start from, in place of the swap and spectral starts.
    init: np.ndarray | None
    init_size: int
    n_starts: int
    min_size: int
    max_cliques: int
    max_iter: int
    alpha: float
    fdr: str
    test: str
    calibration: str
    #: ``None`` leaves the number of draws to :class:`.Schedule`.
    n_perms: int | None
    max_pval: float
    max_obs: int
    search: str = "dcm"
    anticorrelated: bool = False
    #: Whether this is one of several levels, which must all make the same first draws.
    among_levels: bool = False

    @property
    def signs(self) -> tuple[int, ...]:
        return SIGNS[self.direction]

    @property
    def swaps(self) -> bool:
        """Whether any start comes from greedy swaps."""
        return self.search != "scan" and self.init is None and self.n_starts > 0

    def for_genes(self, genes: np.ndarray) -> MiningSettings:
        """The same settings for data cut down to ``genes``."""
        return self if self.init is None else replace(self, init=self.init[genes])


@dataclass(frozen=True)
class Candidate:
    """A gene set at which a search ended."""

    members: np.ndarray
    sign: int
    #: Each member's z-score and p-value against the other members.
    z: np.ndarray
    member_pvals: np.ndarray
    #: ``"fixed_point"``, ``"cycle"`` or ``"max_iter"``.
    ended: str
    pval: float = np.nan
    z_holdout: float = np.nan
    #: The p-value over all levels, where there are several.
    pval_adj: float = np.nan
    #: Each member's sign, 1 or -1; ``None`` if all are 1.
    arms: np.ndarray | None = None
    #: The part of the search that found it, and its test statistic there.
    family: int = DCM
    statistic: float = np.nan
    #: The statistic on the scale that all families share.
    evidence: float = np.nan
    #: Its p-value among draws of the data less the earlier cliques, where those were made.
    residual_pval: float = 0.0
    #: Whether it is one of two modules with shared genes, which were found as one set.
    parted: bool = False

    @classmethod
    def untested(
        cls, members: np.ndarray, arms: np.ndarray | None, sign: int, family: int, statistic: float
    ) -> Candidate:
        """A set that was scored as a whole, with no tests of its members."""
        order, unknown = np.argsort(members), np.full(len(members), np.nan)
        return cls(
            members[order],
            sign,
            unknown,
            unknown,
            "max_iter",
            arms=None if arms is None else arms[order],
            family=family,
            statistic=float(statistic),
        )

    @property
    def found_by(self) -> str:
        return "dcm" if self.family == DCM else "scan"

    @property
    def member_signs(self) -> np.ndarray:
        return np.ones(len(self.members), np.float32) if self.arms is None else self.arms

    def with_top_z(self) -> Candidate:
        """With the sum of its ten largest z-scores, over ten, as its statistic and evidence."""
        top = float(np.sort(self.z)[-_N_TOP_MEMBERS:].sum() / _N_TOP_MEMBERS)
        return replace(self, statistic=top, evidence=top)

    def n_shared(self, other: Candidate) -> int:
        return len(np.intersect1d(self.members, other.members, assume_unique=True))
