"""The update of a set, repeated until it settles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from .member_tests import TESTS, Scores
from .settings import Candidate, MiningSettings
from .sides import Side, turned

FDR_RULES = ("by", "bh", "paper")


@dataclass(frozen=True)
class StepUp:
    """An FDR rule: the p-value that it asks of each rank, and the least z-score that gives it."""

    levels: np.ndarray
    critical: np.ndarray

    def rejects(self, pvals: np.ndarray) -> np.ndarray:
        """Which of ``pvals`` are rejected, where the genes not among them are not."""
        passed = np.flatnonzero(np.sort(pvals) <= self.levels[: len(pvals)])
        return pvals <= (self.levels[passed[-1]] if len(passed) else -1)


@lru_cache(maxsize=32)
def step_up(rule: str, alpha: float, n_genes: int, dof: float = np.inf) -> StepUp:
    """Benjamini–Yekutieli, Benjamini–Hochberg, or the paper's rule, which sums 1/i to the rank.

    No test that it is used with may have more than ``dof`` degrees of freedom.
    """
    ranks = np.arange(1, n_genes + 1)
    harmonic = np.cumsum(1 / ranks)
    levels = alpha * ranks / n_genes / {"by": harmonic[-1], "bh": 1, "paper": harmonic}[rule]
    return StepUp(
        levels, -(special.ndtri(levels) if np.isinf(dof) else special.stdtrit(dof, levels))
    )


def rule_for(sides: Sequence[Side], settings: MiningSettings, rule: str | None = None) -> StepUp:
    """The rule for all the sides' genes. A gene that may take either sign is tested twice."""
    # Rounded up, so that draws of slightly different sizes share one table.
    dof = 2 ** np.ceil(np.log2(sum(side.dof for side in sides)))
    alpha = settings.alpha / (1 + settings.anticorrelated)
    return step_up(rule or settings.fdr, alpha, len(sides[0].held.values), dof)


def converge(
    sides: Sequence[Side],
    start: np.ndarray,
    sign: int,
    settings: MiningSettings,
    is_known: Callable[[np.ndarray], bool] = lambda _: False,
    arms: np.ndarray | None = None,
) -> Candidate | None:
    """Update ``start`` until it settles; ``None`` if it dwindles or reaches a set ``is_known``."""
    step = _Step(sides[::sign], settings, rule_for(sides, settings), start, arms)
    members, ended, restarted = start, "max_iter", False
    path: list[np.ndarray] = []
    for _ in range(settings.max_iter):
        scores = step(members)
        path.append(members)
        members = scores.genes[step.rule.rejects(scores.pvals)]
        if len(members) < settings.min_size or is_known(members):
            return None
        repeat = next((i for i, old in enumerate(path) if _same(old, members)), None)
        if repeat == len(path) - 1:
            return _candidate(members, sign, scores, "fixed_point", step.signs)
        if repeat is not None:
            genes, counts = np.unique(np.concatenate(path[repeat:]), return_counts=True)
            members, path = genes[counts == len(path) - repeat], []
            if len(members) < settings.min_size:
                return None
            if restarted:
                ended = "cycle"
                break
            restarted = True
    return _candidate(members, sign, step(members), ended, step.signs)


class _Step:
    """Tests genes against a set. With two arms, each has the sign of its correlation with it."""

    def __init__(
        self,
        sides: Sequence[Side],
        settings: MiningSettings,
        rule: StepUp,
        start: np.ndarray,
        arms: np.ndarray | None,
    ) -> None:
        self._sides, self._test, self.rule = sides, TESTS[settings.test], rule
        self.signs = None
        if settings.anticorrelated:
            self.signs = np.ones(len(sides[0].held.values), np.float32)
            self.signs[start] = 1 if arms is None else arms

    def __call__(self, members: np.ndarray) -> Scores:
        if self.signs is not None:
            weights = np.zeros((len(self.signs), 1), np.float32)
            weights[members, 0] = self.signs[members]
            with_others = (self._sides[0].correlate(weights) - weights)[:, 0]
            self.signs = np.where(with_others < 0, np.float32(-1), np.float32(1))
        return self._test(turned(self._sides, self.signs), members, self.rule.critical)


def member_scores(candidate: Candidate, sides: Sequence[Side], settings: MiningSettings) -> Scores:
    """Each member's test against the others."""
    own = [side.take(candidate.members) for side in sides[:: candidate.sign]]
    every = np.arange(len(candidate.members))
    return TESTS[settings.test](turned(own, candidate.arms), every, np.zeros(len(every)))


def narrowed(candidate: Candidate, kept: np.ndarray) -> Candidate:
    """The candidate with only the members at ``kept``."""
    return replace(
        candidate,
        members=candidate.members[kept],
        z=candidate.z[kept],
        member_pvals=candidate.member_pvals[kept],
        arms=None if candidate.arms is None else candidate.arms[kept],
    )


def confirm(
    candidate: Candidate, original: Sequence[Side], settings: MiningSettings
) -> Candidate | None:
    """Cut a candidate found in residual data down to the members that the original data support.

    Removing a factor also changes its genes' correlations with all others, and by different
    amounts in the two groups; with many observations that alone would pass as a clique. Each
    member keeps the weaker of its two results, and a candidate that loses half of them is none.
    """
    rule, least = rule_for(original, settings), max(settings.min_size, len(candidate.members) / 2)
    while len(candidate.members) >= least:
        found = member_scores(candidate, original, settings)
        rejected = rule.rejects(found.pvals)
        if rejected.all():
            z, pvals = (
                np.minimum(candidate.z, found.z),
                np.maximum(candidate.member_pvals, found.pvals),
            )
            return replace(candidate, z=z, member_pvals=pvals).with_top_z()
        candidate = narrowed(candidate, rejected)
    return None


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return len(first) == len(second) and bool((first == second).all())


def _candidate(
    members: np.ndarray, sign: int, scores: Scores, ended: str, signs: np.ndarray | None
) -> Candidate:
    at, arms = np.searchsorted(scores.genes, members), None if signs is None else signs[members]
    return Candidate(members, sign, scores.z[at], scores.pvals[at], ended, arms=arms).with_top_z()
