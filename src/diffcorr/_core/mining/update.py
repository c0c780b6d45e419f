"""The update of a set, repeated until it settles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from .member_tests import TESTS, Scores
from .settings import Candidate, Settings
from .sides import Side

FDR_RULES = ("by", "bh", "paper")


@dataclass(frozen=True)
class StepUp:
    """An FDR rule: the p-value that it asks of each rank, and the normal z-score of that."""

    levels: np.ndarray
    critical: np.ndarray

    def rejects(self, pvals: np.ndarray) -> np.ndarray:
        """Which of ``pvals`` are rejected, where the genes not among them are not."""
        passed = np.flatnonzero(np.sort(pvals) <= self.levels[: len(pvals)])
        return pvals <= (self.levels[passed[-1]] if len(passed) else -1)


@lru_cache(maxsize=8)
def step_up(rule: str, alpha: float, n_genes: int) -> StepUp:
    """Benjamini–Yekutieli, Benjamini–Hochberg, or the paper's rule, which sums 1/i to the rank."""
    ranks = np.arange(1, n_genes + 1)
    harmonic = np.cumsum(1 / ranks)
    levels = alpha * ranks / n_genes / {"by": harmonic[-1], "bh": 1, "paper": harmonic}[rule]
    return StepUp(levels, -special.ndtri(levels))


def converge(
    sides: Sequence[Side],
    start: np.ndarray,
    sign: int,
    settings: Settings,
    is_known: Callable[[np.ndarray], bool] = lambda _: False,
) -> Candidate | None:
    """Update ``start`` until it settles; ``None`` if it dwindles or reaches a set ``is_known``."""
    ordered, test = sides[::sign], TESTS[settings.test]
    rule = step_up(settings.fdr, settings.alpha, len(sides[0].held.values))
    members, ended, restarted = start, "max_iter", False
    path: list[np.ndarray] = []
    for _ in range(settings.max_iter):
        scores = test(ordered, members, rule.critical)
        path.append(members)
        members = scores.genes[rule.rejects(scores.pvals)]
        if len(members) < settings.min_size or is_known(members):
            return None
        repeat = next((i for i, old in enumerate(path) if _same(old, members)), None)
        if repeat == len(path) - 1:
            return _candidate(members, sign, scores, "fixed_point")
        if repeat is not None:
            genes, counts = np.unique(np.concatenate(path[repeat:]), return_counts=True)
            members, path = genes[counts == len(path) - repeat], []
            if len(members) < settings.min_size:
                return None
            if restarted:
                ended = "cycle"
                break
            restarted = True
    return _candidate(members, sign, test(ordered, members, rule.critical), ended)


def confirm(candidate: Candidate, original: Sequence[Side], settings: Settings) -> Candidate | None:
    """Cut a candidate found in residual data down to the members that the original data support.

    Removing a factor also changes its genes' correlations with all others, and by different
    amounts in the two groups; with many observations that alone would pass as a clique. Each
    member keeps the weaker of its two results, and a candidate that loses half of them is none.
    """
    rule = step_up(settings.fdr, settings.alpha, len(original[0].held.values))
    sides = [side.take(candidate.members) for side in original[:: candidate.sign]]
    kept = np.arange(len(candidate.members))
    while len(kept) >= max(settings.min_size, len(candidate.members) / 2):
        found = _candidate(
            kept, candidate.sign, TESTS[settings.test](sides, kept, rule.critical), ""
        )
        rejected = rule.rejects(found.member_pvals)
        if rejected.all():
            return replace(
                candidate,
                members=candidate.members[kept],
                z=np.minimum(candidate.z[kept], found.z),
                member_pvals=np.maximum(candidate.member_pvals[kept], found.member_pvals),
            )
        kept = kept[rejected]
    return None


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return len(first) == len(second) and bool((first == second).all())


def _candidate(members: np.ndarray, sign: int, scores: Scores, ended: str) -> Candidate:
    positions = np.searchsorted(scores.genes, members)
    return Candidate(members, sign, scores.z[positions], scores.pvals[positions], ended)
