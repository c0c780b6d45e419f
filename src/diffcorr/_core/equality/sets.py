"""The test of equal correlation matrices, for many gene sets on the same draws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import special

from ..comparison import TwoGroups
from . import nulls
from .differences import observed_differences
from .draws import Draws, observed_only
from .products import Products, Source
from .set_totals import set_totals
from .threshold import MEDIAN, PowerBound, changed_share
from .tiles import within

STATISTICS = ("squares", "max", "exceedance", "higher_criticism")
NULLS = ("fitted", "permutation", "dependent", "independent")

_CRITICISM_THRESHOLDS = 8


@dataclass(frozen=True)
class Settings:
    statistics: Sequence[str]
    null: str
    #: ``None`` chooses one for each set.
    threshold: float | None
    weight: int


@dataclass(frozen=True)
class Description:
    """A set's observed correlations, in a few numbers."""

    n_pairs: int
    #: The mean correlation in the group and in the reference.
    mean_correlations: np.ndarray
    #: The mean squared correlation in either.
    mean_square: float
    changed_share: float
    #: The genes of the pair with the largest ``|d|``; its two correlations and its ``d``.
    top_pair: tuple[int, int]
    top_values: np.ndarray


@dataclass(frozen=True)
class SetResult:
    description: Description
    threshold: float
    extremal_index: float
    statistics: list[float]
    pvals: list[float]
    pval: float
    #: The largest standardised statistic, which ranks sets whose p-values tie.
    strength: float


def compare_sets(
    data: TwoGroups,
    sets: Sequence[np.ndarray],
    draws: Draws,
    settings: Settings,
    n_jobs: int | None,
) -> list[SetResult]:
    """Test each set, given as positions among the genes of ``data``."""
    descriptions = list(_describe(Source.of(data, observed_only(data), align=False), sets, n_jobs))
    bound = PowerBound.of(3 + 2 * float(draws.precision[0]), settings.weight)
    thresholds = np.array([_thresholds(own, bound, settings) for own in descriptions])
    # The other nulls are the paper's, and exchange the observations as the paper does.
    source = Source.of(data, draws, align=settings.null == "fitted")
    results = {
        which: _result(descriptions[which], float(thresholds[which, 0]), totals, draws, settings)
        for which, totals in set_totals(source, sets, thresholds, settings.weight, n_jobs)
    }
    return [results[which] for which in range(len(sets))]


def are_independent(data: TwoGroups, results: Sequence[SetResult]) -> bool:
    """Whether observations are units, and each set's genes about as correlated as noise is."""
    if len(data.design.in_group) < len(data.design.unit):
        return False
    noise = (1 / (data.group.n - 1) + 1 / (data.reference.n - 1)) / 2
    for result in results:
        n_pairs, excess = result.description.n_pairs, result.description.mean_square - noise
        # Correlation multiplies the variance of ``squares`` by about (1 + genes · mean ρ²)².
        if excess > max(5 * noise / np.sqrt(n_pairs), 0.1 / np.sqrt(2 * n_pairs)):
            return False
    return True


def _describe(
    source: Source, sets: Sequence[np.ndarray], n_jobs: int | None
) -> Iterator[Description]:
    tiles = [within(genes, source.draws.edge) for genes in sets]
    parts = list(source.map(_tile_summary, [t for own in tiles for t in own], n_jobs=n_jobs))
    waiting = iter(parts)
    for own in tiles:
        n_pairs = sum(map(len, own))
        sums, pairs, values = zip(*islice(waiting, len(own)), strict=True)
        *means, mean_square, below = np.sum(sums, axis=0) / n_pairs
        top = int(np.abs(values)[:, 2].argmax())
        share = changed_share(below)
        yield Description(n_pairs, np.array(means), mean_square, share, pairs[top], values[top])


def _tile_summary(products: Products, _: None) -> tuple[Any, ...]:
    values = observed_differences(products)
    size = np.abs(values[2])
    top = int(size.argmax())
    sums = [
        *values[:2].sum(axis=1, dtype=float),
        np.square(values[:2]).sum(dtype=float) / 2,
        np.count_nonzero(size < MEDIAN),
    ]
    return sums, products.tile.genes(top), values[:, top].astype(float)


def _thresholds(description: Description, bound: PowerBound, settings: Settings) -> np.ndarray:
    """The threshold of ``exceedance``, then the grid of ``higher_criticism``."""
    chosen = settings.threshold
    if chosen is None:
        chosen = bound.best_threshold(description.changed_share, description.n_pairs)
    if "higher_criticism" not in settings.statistics:
        return np.array([chosen])
    exceeded_once = -special.ndtri(0.5 / description.n_pairs)
    return np.append(chosen, np.linspace(0, exceeded_once, _CRITICISM_THRESHOLDS))


def _result(
    description: Description, threshold: float, totals: np.ndarray, draws: Draws, settings: Settings
) -> SetResult:
    n_pairs = description.n_pairs
    samples = {"squares": totals[0] / n_pairs, "max": np.sqrt(totals[1]), "exceedance": totals[2]}
    if len(grid := totals[3:]):
        # The observed value is standardised among the draws, as one of them, which keeps it exact.
        spread = np.maximum(grid.std(axis=1, keepdims=True), 1e-9)
        samples["higher_criticism"] = ((grid - grid.mean(axis=1, keepdims=True)) / spread).max(
            axis=0
        )
    counted = settings.null == "permutation" or draws.relabellings.exhaustive
    pvals = []
    for name in settings.statistics:
        sample = samples[name]
        if settings.null == "independent":
            pval = nulls.independent_pval(sample[0], name, n_pairs, threshold, settings.weight)
        elif counted or name == "higher_criticism":
            pval = float(nulls.counted_pval(sample))
        elif settings.null == "dependent":
            pval = nulls.dependent_pval(sample, name)
        else:
            pval = float(nulls.fitted_pval(sample))
        pvals.append(max(pval, draws.least_pval))
    chosen = np.column_stack([samples[name] for name in settings.statistics])
    index = nulls.extremal_index(samples["max"][1:], n_pairs) if len(draws) > 1 else np.nan
    combined = nulls.combined_pval(pvals, chosen, counted=counted)
    strength = chosen[0, 0]
    if len(draws) > 1:
        strength = np.max((chosen[0] - chosen[1:].mean(axis=0)) / (chosen[1:].std(axis=0) + 1e-9))
    return SetResult(description, threshold, index, list(chosen[0]), pvals, combined, strength)
