"""Calibration by splitting: candidates from one half of the observations, tested on the other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...preparation import Group, usable_in_all
from ...stats.coherence import coupling, influence
from ..candidate import Candidate, apart
from ..correlations import GroupData
from ..data import Data, PooledData
from ..dcm.member_tests import welch
from ..scan.whitening import whitened_scores
from ..settings import MiningSettings
from ..subsample import at_most, loaded


class Uncalibrated:
    """The paper's procedure, in which every set at which the update settles is a clique."""

    def __init__(
        self, groups: Sequence[Group], settings: MiningSettings, rng: np.random.Generator
    ) -> None:
        self._genes, self._groups = _held(groups, settings.max_obs, rng)
        self.n_searched = [group.values.shape[1] for group in self._groups]

    def observed(self) -> Data:
        return PooledData(self._genes, self._groups)

    def tested(
        self, candidates: list[Candidate], data: Data, earlier: Sequence[Candidate]
    ) -> list[Candidate]:
        return candidates


class Holdout:
    """A random half of each group is searched."""

    def __init__(
        self, groups: Sequence[Group], settings: MiningSettings, rng: np.random.Generator
    ) -> None:
        self._genes, whole = _held(groups, 2 * settings.max_obs, rng)
        self._searched, self._held_out = zip(*(_halves(g, rng) for g in whole), strict=True)
        self._residual: Sequence[GroupData] = self._held_out
        self._scanned = settings.search != "dcm"
        self.n_searched = [group.values.shape[1] for group in self._searched]

    def observed(self) -> Data:
        if not self._scanned:
            return PooledData(self._genes, self._searched)
        values, n_first = np.hstack([g.values for g in self._searched]), self.n_searched[0]
        parts = zip(
            np.hsplit(whitened_scores(values, n_first), [n_first]), self._searched, strict=True
        )
        whitened = [GroupData.of(part.copy(), group.n) for part, group in parts]
        return PooledData(self._genes, self._searched, whitened)

    def tested(
        self, candidates: list[Candidate], data: Data, earlier: Sequence[Candidate]
    ) -> list[Candidate]:
        """With the weaker result in the other half, as given and less the ``earlier`` cliques.

        Each search that has candidates gets an equal share of the level, and Holm's adjustment.
        """
        for last in earlier[-1:]:
            self._residual = [g.without_factor(last.members, last.signs) for g in self._residual]
        candidates, halves = apart(candidates), (self._held_out, self._residual)
        results = [
            min(set_test(groups[:: c.direction], c.members, c.signs) for groups in halves)
            for c in candidates
        ]
        pvals, found_by = np.array([pval for _, pval in results]), [c.found_by for c in candidates]
        for name in (searches := set(found_by)):
            of_search = np.array(found_by) == name
            pvals[of_search] = np.minimum(len(searches) * holm(pvals[of_search]), 1)
        return [
            replace(c.with_top_z(), z_holdout=z, pval=max(float(pval), np.finfo(float).tiny))
            for c, (z, _), pval in zip(candidates, results, pvals, strict=True)
        ]


def set_test(
    groups: Sequence[GroupData], members: np.ndarray, signs: np.ndarray
) -> tuple[float, float]:
    """The z-score and p-value of a set's mean correlation being higher in the first group.

    Each group has its own variance of an observation's influence, or both have the pooled one if
    that says less: a small group can miss a rare kind of cell altogether, and with it both the
    correlation and the variance that such cells bring.
    """
    blocks = [group.values[members].astype(np.float64) * signs[:, None] for group in groups]
    means = [coupling(block).mean() for block in blocks]
    variances = [np.mean(influence(block) ** 2) for block in blocks]
    dofs = np.array([group.dof for group in groups])
    choices = np.array([[variance, np.average(variances, weights=dofs)] for variance in variances])
    z, pvals = welch(means[0] - sum(means[1:]), choices, dofs)
    weaker = np.lexsort((-z, pvals))[-1]
    return float(z[weaker]), float(pvals[weaker])


def holm(pvals: np.ndarray) -> np.ndarray:
    """Holm's step-down adjustment."""
    order = np.argsort(pvals)
    adjusted = np.empty(len(pvals))
    adjusted[order] = np.maximum.accumulate(pvals[order] * np.arange(len(pvals), 0, -1))
    return np.minimum(adjusted, 1)


def _held(
    groups: Sequence[Group], most: int, rng: np.random.Generator
) -> tuple[np.ndarray, list[GroupData]]:
    """The usable genes, and their values in at most ``most`` random observations of each group."""
    genes = np.flatnonzero(usable_in_all(groups))
    taken = [g.take(at_most(np.zeros(g.n_obs, int), most, rng), genes) for g in groups]
    return genes, list(map(GroupData.of, loaded(taken), [group.n for group in taken]))


def _halves(group: GroupData, rng: np.random.Generator) -> list[GroupData]:
    parts = np.array_split(rng.permutation(group.values.shape[1]), 2)
    return [GroupData.of(np.take(group.values, np.sort(at), axis=1), group.n / 2) for at in parts]
