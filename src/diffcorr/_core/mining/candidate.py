"""A gene set on its way from a search to the result."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .settings import N_TOP_MEMBERS

#: The kinds of set: the paper's, pooled modules, and the first of those that the scan grows.
DCM, MODULE, GROWN = 0, 1, 2


@dataclass(frozen=True)
class Candidate:
    """A set at which a search ended. Its members are ordered positions among the searched genes."""

    members: np.ndarray
    #: Each member's sign, 1 or -1, in float32.
    signs: np.ndarray
    #: 1 if it is more correlated in the group, and -1 if in the reference.
    direction: int
    #: Each member's z-score and p-value against the other members.
    z: np.ndarray
    member_pvals: np.ndarray
    #: ``"fixed_point"``, ``"cycle"`` or ``"max_iter"``.
    ended: str = "max_iter"
    #: The part of the search that found it, and its test statistic there.
    kind: int = DCM
    statistic: float = np.nan
    #: The statistic on the scale that all kinds share.
    evidence: float = np.nan
    pval: float = np.nan
    #: The p-value over all levels, where there are several.
    pval_adj: float = np.nan
    z_holdout: float = np.nan
    #: How many cliques had been removed when it was found.
    round: int = 0
    #: Whether it is one of two modules with shared genes, which were found as one set.
    parted: bool = False

    @classmethod
    def untested(cls, members: np.ndarray, signs: np.ndarray, direction: int) -> Candidate:
        """A set with no tests of its members."""
        order, unknown = np.argsort(members), np.full(len(members), np.nan)
        return cls(members[order], signs[order], direction, unknown, unknown)

    def __len__(self) -> int:
        return len(self.members)

    @property
    def found_by(self) -> str:
        return "dcm" if self.kind == DCM else "scan"

    def with_top_z(self) -> Candidate:
        """With the sum of its ten largest z-scores, over ten, as its statistic and evidence."""
        top = float(np.sort(self.z)[-N_TOP_MEMBERS:].sum() / N_TOP_MEMBERS)
        return replace(self, statistic=top, evidence=top)

    def with_members_of(self, other: Candidate, kept: np.ndarray | None = None) -> Candidate:
        """The same finding with the members of ``other``, or with those of them at ``kept``."""
        at = slice(None) if kept is None else kept
        return replace(
            self,
            members=other.members[at],
            signs=other.signs[at],
            z=other.z[at],
            member_pvals=other.member_pvals[at],
            ended=other.ended,
            parted=other.parted,
        )

    def n_shared(self, other: Candidate) -> int:
        return len(np.intersect1d(self.members, other.members, assume_unique=True))

    def jaccard(self, other: Candidate) -> float:
        shared = self.n_shared(other)
        return shared / (len(self) + len(other) - shared)

    def overlaps(self, other: Candidate) -> bool:
        """Whether half of the smaller of the two lies in the other."""
        return 2 * self.n_shared(other) >= min(len(self), len(other))


def apart(candidates: list[Candidate]) -> list[Candidate]:
    """Without the scan's sets that are half the same as an earlier one of the scan."""
    kept: list[Candidate] = []
    for new in candidates:
        if new.kind == DCM or all(c.kind == DCM or new.jaccard(c) < 0.5 for c in kept):
            kept.append(new)
    return kept
