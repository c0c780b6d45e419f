"""Calibration by permutation: the largest evidence that the whole search finds by chance."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from typing import TypeAlias, cast

import numpy as np

from ..parallel import child_seeds, run_tasks
from ..stats.design import Permutations
from ..stats.pvalues import permutation_pval
from .draws import Pooled
from .exchange import Exchange, Shuffle
from .families import Shares, evidence, maxima
from .sample_exchange import Sampled, SampleExchange
from .schedule import Schedule
from .settings import DCM, Candidate

NullModel: TypeAlias = Exchange | SampleExchange | Shuffle

# On pooled observations the paper's search needs the larger share: what the scan finds, it finds
# clearly. Between samples it is the weakest.
_SHARES = {"dcm": Shares(1, 0, 0), "scan": Shares(0, 0, 1), "both": Shares(2, 0, 1)}
_SHARES_OF_SAMPLES = _SHARES | {"scan": Shares(0, 1, 1), "both": Shares(1, 2, 2)}
_CLEAR_MARGIN = 2.0


class PermutationTest:
    """The draws of one comparison, made as the rounds come to need them."""

    def __init__(self, model: NullModel, rng: np.random.Generator, n_jobs: int | None) -> None:
        self._model, self._rng, self._n_jobs = model, rng, n_jobs
        settings, draws = model.settings, model.permutations
        self._schedule = Schedule(settings, len(draws), draws.exhaustive)
        shares = _SHARES_OF_SAMPLES if isinstance(model, SampleExchange) else _SHARES
        self._shares = shares[settings.search]
        self._repeats = np.zeros(len(draws), bool)
        if not isinstance(model, Shuffle) and model.labellings.design.joint is not None:
            same = draws.in_group == model.labellings.design.in_group
            self._repeats = same.all(axis=1) | (~same.any(axis=1) & (len(settings.signs) == 2))
        self._seeds: list[int] = []
        #: The families' maxima in the observed first round, and then in each draw.
        self._table: list[np.ndarray] = []

    def draw_for(self, observed: np.ndarray) -> None:
        """Draw until the best candidate of a round, whose maxima are ``observed``, is decided."""
        self._table = self._table or [observed]
        if self._settled(observed):
            return
        self._seeds = self._seeds or child_seeds(self._rng, self._schedule.total)
        tasks = list(enumerate(self._seeds))[len(self._table) - 1 :]
        rows = run_tasks(_maxima, self._model, tasks, n_jobs=self._n_jobs, progress="Calibrating")
        with closing(rows):
            for (index, _), row in zip(tasks, rows, strict=False):
                # Random starts must not break the tie of the observed labelling with itself.
                self._table.append(self._table[0] if self._repeats[index] else row)
                if self._settled(observed):
                    return

    def tested(self, candidates: list[Candidate], observed: np.ndarray) -> list[Candidate]:
        """A round's candidates with their evidence and p-values, from the draws made so far."""
        if not candidates:
            return []
        table = np.array([observed, *self._table[1:]])
        own = evidence(np.array([maxima([c]) for c in candidates]), table, self._shares)
        pvals = permutation_pval(own, evidence(table, table, self._shares)[1:, None])
        return [
            replace(
                candidate, evidence=float(value), pval=max(float(pval), candidate.residual_pval)
            )
            for candidate, value, pval in zip(candidates, own, pvals, strict=True)
        ]

    def is_clear(self, candidate: Candidate) -> bool:
        """Whether a tested candidate stands far above all draws."""
        return bool(candidate.evidence > np.log(len(self._table)) + _CLEAR_MARGIN)

    def largest_evidence(self) -> np.ndarray:
        """That of the observed first round, and then of each draw."""
        return evidence(np.array(self._table), np.array(self._table), self._shares)

    def in_force(self) -> Permutations:
        """The draws that bound the p-values: those that were made or, if none passed, could be."""
        draws, made = self._model.permutations, len(self._table) - 1
        if self._model.settings.n_perms or draws.exhaustive or made < self._schedule.least:
            return draws
        return Permutations(draws.in_group[:made], False, int(self._repeats[:made].sum()))

    def _settled(self, observed: np.ndarray) -> bool:
        n_draws = len(self._table) - 1
        if not np.isfinite(observed).any():
            return n_draws >= self._schedule.common
        table = np.array([observed, *self._table[1:]])
        values = evidence(table, table, self._shares)
        n_above = round(float(permutation_pval(values[0], values[1:])) * len(table)) - 1
        return self._schedule.settled(n_draws, n_above)


def with_residual_pvals(
    candidates: list[Candidate],
    model: Exchange | SampleExchange,
    data: Pooled | Sampled,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> list[Candidate]:
    """A later round's candidates, with the scan's tested on draws of what is left of the data.

    In the first draws, the modules that were then removed drew the scan's sets away from the best
    ones that chance offers. So those draws are a little too easy for it to beat now.
    """
    settings = replace(model.settings, search="scan", among_levels=False)
    fresh: Exchange | SampleExchange
    if isinstance(data, Sampled):
        fresh = replace(data.exchange, settings=settings).for_draws(n_jobs)
    else:
        fresh = cast("Exchange", model).of_residuals(data, settings)
    scanned = [candidate for candidate in candidates if candidate.family != DCM]
    draws, observed = PermutationTest(fresh, rng, n_jobs), data.draw.maxima(scanned, settings)
    draws.draw_for(observed)
    pairs = zip(scanned, draws.tested(scanned, observed), strict=True)
    others = [candidate for candidate in candidates if candidate.family == DCM]
    return others + [replace(own, residual_pval=tested.pval) for own, tested in pairs]


def _maxima(model: NullModel, task: tuple[int, int]) -> np.ndarray:
    index, seed = task
    rng = np.random.default_rng(seed)
    if (draw := model.draw(index, rng)) is None:
        return maxima([])
    return draw.maxima(draw.candidates(model.settings, rng, 1, 1), model.settings)
