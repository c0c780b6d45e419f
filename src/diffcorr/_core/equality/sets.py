"""The test of equal correlation matrices, for many gene sets on the same draws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import special

from ..cliques.members import Members
from ..coherence.model import permuted
from ..coherence.units import UnitStatistics
from ..comparison import TwoGroups
from . import nulls
from .differences import observed_differences
from .draws import Draws, observed_only
from .products import Products, Source
from .set_totals import set_totals
from .threshold import MEDIAN, Z_ALPHA, PowerBound
from .tiles import within

STATISTICS = ("squares", "max", "exceedance", "mean", "higher_criticism")
NULLS = ("fitted", "permutation", "dependent", "independent")

_CRITICISM_THRESHOLDS = 8


@dataclass(frozen=True)
class EqualitySettings:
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
    #: The share of pairs whose ``|d|`` is below the null's median.
    below_median: float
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
    #: That of the observed labels and of each draw, on one scale, if those are all there are.
    scores: np.ndarray | None


def compare_sets(
    data: TwoGroups,
    sets: Sequence[np.ndarray],
    draws: Draws,
    settings: EqualitySettings,
    n_jobs: int | None,
) -> list[SetResult]:
    """Test each set, given as positions among the genes of ``data``."""
    descriptions = list(describe(data, sets, n_jobs))
    bound = PowerBound.of(3 + 2 * float(draws.precision[0]), settings.weight)
    thresholds = np.array([_thresholds(own, bound, settings) for own in descriptions])
    # The other nulls are the paper's, and exchange the observations as the paper does.
    source = Source.of(data, draws, align=settings.null == "fitted")
    means = _mean_between_samples(data, sets, draws) if "mean" in settings.statistics else {}
    results = {
        which: _result(
            descriptions[which], thresholds[which], totals, means.get(which), draws, bound, settings
        )
        for which, totals in set_totals(source, sets, thresholds, settings.weight, n_jobs)
    }
    return [results[which] for which in range(len(sets))]


def _mean_between_samples(
    data: TwoGroups, sets: Sequence[np.ndarray], draws: Draws
) -> dict[int, np.ndarray]:
    """Where samples are the unit, each set's random-effects z-score of coherence in each draw."""
    if not draws.design.random_effects:
        return {}
    members = [Members(genes, np.ones(len(genes))) for genes in sets]
    units = UnitStatistics.of([data.group, data.reference], draws.design, members)
    labellings = np.vstack([draws.design.in_group, draws.permutations.in_group])
    return dict(enumerate(permuted(units, draws.design, labellings).T))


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


def describe(
    data: TwoGroups, sets: Sequence[np.ndarray], n_jobs: int | None
) -> Iterator[Description]:
    """Each set's observed correlations."""
    source = Source.of(data, observed_only(data), align=False)
    tiles = [within(genes, source.draws.edge) for genes in sets]
    parts = list(source.map(_tile_summary, [t for own in tiles for t in own], n_jobs=n_jobs))
    waiting = iter(parts)
    for own in tiles:
        n_pairs = sum(map(len, own))
        sums, pairs, values = zip(*islice(waiting, len(own)), strict=True)
        *means, mean_square, below = np.sum(sums, axis=0) / n_pairs
        top = int(np.abs(values)[:, 2].argmax())
        yield Description(n_pairs, np.array(means), mean_square, below, pairs[top], values[top])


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


def _thresholds(
    description: Description, bound: PowerBound, settings: EqualitySettings
) -> np.ndarray:
    """The threshold of ``exceedance``, one more if it is automatic, and any criticism's grid."""
    chosen = [settings.threshold]
    if settings.threshold is None:
        best = float(bound.best_threshold(description.below_median, description.n_pairs))
        chosen = [best, Z_ALPHA if best < Z_ALPHA else Z_ALPHA / 2]
    if "higher_criticism" not in settings.statistics:
        return np.array(chosen)
    exceeded_once = -special.ndtri(0.5 / description.n_pairs)
    return np.append(np.array(chosen), np.linspace(0, exceeded_once, _CRITICISM_THRESHOLDS))


def _standardised(rows: np.ndarray) -> np.ndarray:
    """The observed value is standardised among the draws, as one of them, which keeps it exact."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / (np.sqrt(np.vecdot(centred, centred) / rows.shape[1]) + 1e-9)[:, None]


def _at_own_thresholds(
    totals: np.ndarray, thresholds: np.ndarray, bound: PowerBound, n_pairs: int
) -> np.ndarray:
    """Each draw's standardised exceedance, at the threshold nearest to the one it would choose.

    A threshold that suits the observed data would favour them over draws that have to use it too.
    """
    wanted = bound.best_threshold(totals[2] / n_pairs, n_pairs)
    # At threshold 0 the exceedances are the squares.
    nearest = np.abs(np.append(thresholds[:2], 0)[:, None] - wanted).argmin(axis=0)
    nearest[0] = 0
    return np.choose(nearest, _standardised(totals[[4, 5, 0]]))


def _result(
    description: Description,
    thresholds: np.ndarray,
    totals: np.ndarray,
    of_samples: np.ndarray | None,
    draws: Draws,
    bound: PowerBound,
    settings: EqualitySettings,
) -> SetResult:
    n_pairs, threshold = description.n_pairs, float(thresholds[0])
    by_name = {"squares": totals[0] / n_pairs, "max": np.sqrt(totals[1]), "exceedance": totals[4]}
    by_name["mean"] = means = totals[3] / np.sqrt(n_pairs) if of_samples is None else of_samples
    if "higher_criticism" in settings.statistics:
        by_name["higher_criticism"] = _standardised(totals[-_CRITICISM_THRESHOLDS:]).max(axis=0)
    observed = [float(by_name[name][0]) for name in settings.statistics]
    by_name["mean"] = means**2
    if settings.threshold is None and len(draws) > 1:
        by_name["exceedance"] = _at_own_thresholds(totals, thresholds, bound, n_pairs)
    counted = settings.null == "permutation" or draws.permutations.exhaustive
    chosen = np.array([by_name[name] for name in settings.statistics]).T
    fitted = nulls.fitted_pval(chosen) if settings.null == "fitted" and not counted else np.empty(0)
    pvals = []
    for column, (name, values) in enumerate(zip(settings.statistics, chosen.T, strict=True)):
        if settings.null == "independent":
            pval = nulls.independent_pval(values[0], name, n_pairs, threshold, settings.weight)
        elif counted or name == "higher_criticism":
            pval = float(nulls.counted_pval(values))
        elif settings.null == "dependent":
            pval = nulls.dependent_pval(values, name)
        else:
            pval = float(fitted[column])
        pvals.append(max(pval, draws.least_pval))
    index = nulls.extremal_index(by_name["max"][1:], n_pairs) if len(draws) > 1 else np.nan
    combined = nulls.combined_pval(pvals, chosen, counted=counted)
    strength = chosen[0, 0]
    if len(draws) > 1:
        strength = np.max((chosen[0] - chosen[1:].mean(axis=0)) / (chosen[1:].std(axis=0) + 1e-9))
    scores = _standardised(chosen.T).max(axis=0) if draws.permutations.exhaustive else None
    return SetResult(description, threshold, index, observed, pvals, combined, strength, scores)
