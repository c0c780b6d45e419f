"""What a search is told, and what it finds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

#: The signs that each direction searches: 1 for higher in the group, -1 in the reference.
SIGNS = {"both": (1, -1), "up": (1,), "down": (-1,)}

_N_TOP_MEMBERS = 10


@dataclass(frozen=True)
class Settings:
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
    n_perms: int
    max_pval: float
    max_obs: int

    @property
    def signs(self) -> tuple[int, ...]:
        return SIGNS[self.direction]

    @property
    def swaps(self) -> bool:
        """Whether any start comes from greedy swaps."""
        return self.init is None and self.n_starts > 0

    def for_genes(self, genes: np.ndarray) -> Settings:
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

    @property
    def evidence(self) -> float:
        """The sum of the ten largest z-scores, over ten."""
        return float(np.sort(self.z)[-_N_TOP_MEMBERS:].sum() / _N_TOP_MEMBERS)
