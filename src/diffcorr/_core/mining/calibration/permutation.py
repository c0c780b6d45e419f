"""Calibration by permutation: the largest evidence that the whole search finds by chance.

With no number given, permutations stop once the chance that endless ones would decide otherwise is
small. After ``n`` of which ``k`` reach the candidate, its p-value has the law
Beta(1 + k, 1 + n − k) under the null. Stopping early against a candidate is far more common than
for it, so the rule rejects less often than the level allows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import ceil

import numpy as np
from scipy import special

from ...parallel import child_seeds, run_tasks
from ...preparation import Group
from ...stats.design import MAX_PERMS, Design, Permutations
from ...stats.pvalues import permutation_pval
from ..candidate import Candidate
from ..data import Data, searched
from ..settings import (
    DOUBT,
    LEAST_EXCEEDANCES,
    LEAST_PERMUTATIONS,
    MOST_PERMUTATIONS,
    SHARED_PERMUTATIONS,
    SHARES,
    SHARES_OF_SAMPLES,
    MiningSettings,
)
from .evidence import evidence, maxima
from .nulls import Null, OneGroupNull, SampleNull, null_of


def most_permutations(settings: MiningSettings) -> int:
    """How many to lay out. A design with no more labellings than this is enumerated."""
    needed = max(MOST_PERMUTATIONS, ceil(25 / settings.max_pval) - 1, shared_permutations(settings))
    return settings.n_perms or min(needed, MAX_PERMS)


def shared_permutations(settings: MiningSettings) -> int:
    """How many the levels of ``by`` need to reach their share of the level together."""
    level = settings.max_pval * (settings.permuted_share or 1)
    return settings.n_perms or max(SHARED_PERMUTATIONS, ceil(2 / level))


@dataclass(frozen=True)
class Schedule:
    """When permutations may stop."""

    settings: MiningSettings
    #: How many there are, and whether those are all that the design allows.
    total: int
    exhaustive: bool

    @property
    def least(self) -> int:
        """The fewest random permutations on which a candidate passes."""
        return max(LEAST_PERMUTATIONS, ceil(5 / self.settings.max_pval) - 1)

    def is_due(self, n_made: int) -> bool:
        """Whether to look. A look reads all permutations, so a doubling of them gets only 256."""
        return n_made % 2 ** max(0, n_made.bit_length() - 9) == 0

    def settled(self, n_made: int, n_above: int) -> bool:
        """Whether to stop after ``n_made``, of which ``n_above`` reach the best candidate."""
        level, automatic = self.settings.max_pval, self.settings.n_perms is None
        if n_made >= self.total:
            return True
        if n_above >= LEAST_EXCEEDANCES and (1 + n_above) / (1 + self.total) > level:
            return True
        chance = special.betainc(1 + n_above, 1 + n_made - n_above, level)
        if (1 + n_above) / (1 + n_made) > level:
            return bool(automatic and n_above >= LEAST_EXCEEDANCES and chance < DOUBT)
        enough = automatic and not self.exhaustive and n_made >= self.least
        return bool(enough and chance > 1 - DOUBT)


class PermutationTest:
    """The permutations of one comparison. The first round decides how many there are."""

    def __init__(
        self,
        groups: Sequence[Group],
        design: Design | None,
        settings: MiningSettings,
        rng: np.random.Generator,
        n_jobs: int | None,
    ) -> None:
        count, (seed, self._seed) = most_permutations(settings), child_seeds(rng, 2)
        self._build = partial(null_of, groups, design, settings, count, seed)
        self.settings, self._n_jobs, null = settings, n_jobs, self._null
        self.n_searched, self._permutations = null.n_searched, null.permutations
        self._schedule = Schedule(settings, len(null.permutations), null.permutations.exhaustive)
        dcm, *scan = SHARES_OF_SAMPLES if isinstance(null, SampleNull) else SHARES
        self._shares = {"dcm": (1, 0, 0), "scan": (0, *scan), "both": (dcm, *scan)}[settings.search]
        self._repeats = np.zeros(len(null.permutations), bool)
        if not isinstance(null, OneGroupNull):
            same = null.permutations.in_group == null.design.in_group
            self._repeats = same.all(axis=1) | (~same.any(axis=1) & (len(settings.directions) == 2))
        #: The kinds' maxima in each round of the observed data, and under each permutation.
        self._rounds: list[np.ndarray] = []
        self._permuted: list[np.ndarray] = []

    @cached_property
    def _null(self) -> Null:
        return self._build()

    def release(self) -> None:
        """Free the data. They are read again, should more permutations be asked for."""
        self.__dict__.pop("_null", None)

    def observed(self) -> Data:
        return self._null.observed()

    def tested(
        self, candidates: list[Candidate], data: Data, earlier: Sequence[Candidate]
    ) -> list[Candidate]:
        """The candidates of the round after the ``earlier`` cliques, with their p-values."""
        self._rounds[len(earlier) :] = [_maxima(candidates, data, self.settings)]
        if not candidates:
            return []
        if not earlier:
            self._permute(self._is_decided)
        found, of_labellings = self.evidence(len(earlier), candidates)
        pvals = permutation_pval(found, of_labellings[1:, None])
        return [
            replace(candidate, evidence=float(value), pval=float(pval))
            for candidate, value, pval in zip(candidates, found, pvals, strict=True)
        ]

    def evidence(
        self, number: int, candidates: Sequence[Candidate] = (), most: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """That of a round's ``candidates``; and its largest, followed by each permutation's."""
        observed = self._rounds[number] if number < len(self._rounds) else maxima([])
        table = np.array([observed, *self._permuted[:most]])
        # Random starts must not break the tie of the observed labelling with itself.
        table[1:][self._repeats[: len(table) - 1]] = self._rounds[0]
        rows = np.vstack([*(maxima([candidate]) for candidate in candidates), table])
        values = evidence(rows, table, self._shares)
        return values[: len(candidates)], values[len(candidates) :]

    def complete(self, count: int) -> int:
        """Make ``count`` permutations in all, or as many as there are; return how many that is."""
        self._permute(lambda: len(self._permuted) >= count)
        self.release()
        return min(count, len(self._permuted))

    def in_force(self) -> Permutations:
        """Those that bound the p-values: the ones that were made or, if none passed, could be."""
        every, made = self._permutations, len(self._permuted)
        if self.settings.n_perms or every.exhaustive or made < self._schedule.least:
            return every
        n_repeats = int(self._repeats[:made].sum())
        return replace(every, in_group=every.in_group[:made], n_repeats=n_repeats)

    def _permute(self, is_enough: Callable[[], bool]) -> None:
        indices = range(len(self._permuted), self._schedule.total)
        if not indices or is_enough():
            return
        shared = self._null, self.settings, self._seed
        rows = run_tasks(
            _search_permuted, shared, indices, n_jobs=self._n_jobs, progress="Calibrating"
        )
        with closing(rows):
            for row in rows:
                self._permuted.append(row)
                if is_enough():
                    return

    def _is_decided(self) -> bool:
        if not self._schedule.is_due(n_made := len(self._permuted)):
            return False
        values = self.evidence(0)[1]
        n_above = round(float(permutation_pval(values[0], values[1:])) * len(values)) - 1
        return self._schedule.settled(n_made, n_above)


def _search_permuted(shared: tuple[Null, MiningSettings, int], index: int) -> np.ndarray:
    null, settings, seed = shared
    rng = np.random.default_rng([seed, index])
    if (data := null.permuted(index, rng)) is None:
        return maxima([])
    return _maxima(searched(data, settings, rng, 1, 1), data, settings)


def _maxima(candidates: list[Candidate], data: Data, settings: MiningSettings) -> np.ndarray:
    """With one direction, or groups of one size, there is no smaller group to tell kinds apart."""
    alike = bool(np.isclose(data.groups[0].dof, data.groups[-1].dof))
    return maxima(candidates, symmetric=alike or len(settings.directions) == 1)
