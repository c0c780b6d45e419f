"""Null distributions of the statistics. ``values`` are the observed one, then the draws'."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from ..stats.pvalues import TIE, permutation_pval
from .threshold import exceedance_moments

_LEAST_DRAWS_TO_FIT = 50
_LEAST_SKEWNESS = 1e-3


def counted_pval(values: np.ndarray) -> np.ndarray:
    """The permutation p-value; draws are along the first axis."""
    return permutation_pval(values[0], values[1:])


def fitted_pval(values: np.ndarray) -> np.ndarray:
    """The tail of a Pearson type III distribution with the draws' mean, variance and skewness.

    A skewness below zero counts as zero, so the tail has no end. The draws overrule a fit that they
    contradict: the result is at most one draw below the permutation p-value.
    """
    counted, null = counted_pval(values), values[1:]
    mean = null.mean(axis=0)
    deviations = null - mean
    squares = deviations * deviations
    spread = np.sqrt(squares.mean(axis=0))
    with np.errstate(divide="ignore", invalid="ignore"):
        skewness = np.maximum((squares * deviations).mean(axis=0) / spread**3, _LEAST_SKEWNESS)
        shape = 4 / skewness**2
        position = shape + np.sqrt(shape) * (values[0] - mean) / spread
        tail = special.gammaincc(shape, np.maximum(position, 0))
    return np.where(_can_fit(null), np.maximum(tail, counted - 1 / len(values)), counted)


def dependent_pval(values: np.ndarray, statistic: str) -> float:
    """The tail of a Gumbel (for ``max``) or a normal distribution fitted to the draws."""
    observed, null = values[0], values[1:]
    if not _can_fit(null):
        return float(counted_pval(values))
    if statistic == "mean":
        return float(special.chdtrc(1, observed / null.mean()))
    if statistic == "max":
        return float(stats.gumbel_r.sf(observed, *stats.gumbel_r.fit(null)))
    return float(special.ndtr((null.mean() - observed) / null.std(ddof=1)))


def independent_pval(
    observed: float, statistic: str, n_pairs: int, threshold: float, weight: int
) -> float:
    """The tail where the pairs' ``d`` are independent and standard normal."""
    if statistic == "max":
        return float(-np.expm1(_log_all_below(observed, n_pairs)))
    if statistic == "mean":
        return float(special.chdtrc(1, observed))
    if statistic == "squares":
        return float(special.ndtr((1 - observed) * np.sqrt(n_pairs / 2)))
    mean, variance = exceedance_moments(threshold, weight)
    if variance <= 0:
        return 1.0
    return float(special.ndtr((n_pairs * mean - observed) / np.sqrt(n_pairs * variance)))


def extremal_index(maxima: np.ndarray, n_pairs: int) -> float:
    """How many independent pairs would give the draws' ``max |d|``, as a share of ``n_pairs``."""
    return float(1 / max(1e-300, -_log_all_below(maxima, n_pairs).mean()))


def combined_pval(pvals: Sequence[float], statistics: np.ndarray, *, counted: bool) -> float:
    """The Cauchy combination of the statistics' p-values, checked against the draws.

    The formula is right in the far tail and a little liberal near 0.05. So each draw's ranks, in
    ``statistics`` of draws × statistics, are combined too. The result is the permutation p-value of
    the combination if ``pvals`` were ``counted``, and otherwise at most one draw below it.
    """
    if len(pvals) == 1:
        return pvals[0]
    ordered = np.sort(statistics, axis=0).T
    below = list(map(np.searchsorted, ordered, statistics.T - TIE * np.abs(statistics.T)))
    combined = _cauchy(1 - np.array(below) / len(statistics))
    n_beyond = int(np.sum(combined[1:] <= combined[0] * (1 + 1e-9)))
    if counted:
        return (1 + n_beyond) / len(statistics)
    observed = float(_cauchy(np.array(pvals)))
    if min(pvals) < 1 / len(statistics):  # Ranks cannot tell how far beyond all draws that is.
        n_beyond = 0
    n_beyond = max(n_beyond, int(np.sum(combined[1:] <= observed)))
    return max(observed, n_beyond / len(statistics))


def _cauchy(pvals: np.ndarray) -> np.ndarray:
    # A p-value of exactly 1, which discrete statistics give, would veto all others.
    mean = np.mean(1 / np.tan(np.pi * np.minimum(pvals, 0.999)), axis=0)
    return np.arctan2(1, mean) / np.pi


def _can_fit(null: np.ndarray) -> np.ndarray:
    """Whether the draws are many and spread out, not mostly one value."""
    least = null.min(axis=0)
    return (null > least + 1e-4 * np.abs(least) + 1e-9).sum(axis=0) >= _LEAST_DRAWS_TO_FIT


def _log_all_below(level: np.ndarray | float, n_pairs: int) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return n_pairs * np.log1p(-2 * special.ndtr(-level))
