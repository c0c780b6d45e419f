"""The test of a fixed set where samples hold many observations, and are the unit of evidence.

Each unit has a mean correlation of its own, and the weight ``1 / (σ² / (n − 1) + τ²)``: ``σ²`` is
the variance that observations bring, and ``τ²`` that between units. Neither depends on the labels,
so exchanging the units is exact.

Groups may differ in the size of their units, so the difference is studentised. The variance is that
of the units' spread, or that which the weights imply if that says less: small units are skewed, and
a few of them often look both lower and more alike than they are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..comparison import TwoGroups
from ..preparation import MIN_OBS
from ..stats.coherence import left_out, mean_correlation, standardised
from ..stats.design import Design, Permutations
from ..stats.pvalues import permutation_pval
from .estimate import Estimate, reach, satterthwaite
from .members import Members

_VALUES_AT_ONCE = 2**20


def sample_tests(
    data: TwoGroups,
    sets: Sequence[tuple[Members, int]],
    permutations: Permutations,
) -> list[Estimate]:
    """For each set with its sign: test whether the sign times the difference is positive."""
    design = data.design
    found = np.empty((len(sets), 2, len(design.in_group)))
    parts = np.split(design.unit, [data.group.n_obs])
    for group, units in zip((data.group, data.reference), parts, strict=True):
        for unit in np.unique(units):
            values = group.take(np.flatnonzero(units == unit)).load(np.float64)
            found[:, :, unit] = [_unbiased(members.of(values)) for members, _ in sets]
    return [
        _estimate(np.nan_to_num(corr), _weights(corr, se, design), design, permutations, sign)
        for (corr, se), (_, sign) in zip(found, sets, strict=True)
    ]


def _unbiased(values: np.ndarray) -> tuple[float, float]:
    """A small unit's correlations are nearer to 0, which would part groups of unlike units."""
    corr, se = mean_correlation(values)
    if (n_obs := values.shape[1]) >= MIN_OBS and np.isfinite(corr):
        others = left_out(standardised(values), np.arange(n_obs))
        corr += (n_obs - 1) * np.mean(np.nan_to_num(corr - others))
    return float(np.clip(corr, -1, 1)), se


def _weights(corr: np.ndarray, se: np.ndarray, design: Design) -> np.ndarray:
    """0 for a unit without a correlation. A pair has one weight, so that its donor cancels."""
    known, variances = np.isfinite(corr), np.full(len(corr), np.inf)
    if known.sum() < 2:
        return known.astype(float)
    sizes = np.bincount(design.unit)[known]
    within = (np.average(se[known] ** 2 * (sizes - 3), weights=sizes) + 1e-12) / (sizes - 1)
    # DerSimonian and Laird's estimate.
    precision, values = 1 / within, corr[known]
    excess = precision @ (values - np.average(values, weights=precision)) ** 2 - (len(values) - 1)
    variances[known] = within + max(excess, 0) / (
        precision.sum() - precision @ precision / precision.sum()
    )
    pairs = design.pairs[known[design.pairs].all(axis=1)]
    variances[pairs] = variances[pairs].mean(axis=1, keepdims=True)
    return 1 / variances


def _estimate(
    corr: np.ndarray, weights: np.ndarray, design: Design, permutations: Permutations, sign: int
) -> Estimate:
    observed = design.in_group
    means, errors = _compared(corr, weights, observed[None])
    (first, second), variance = means[:, 0], _variance(errors, design)[0]
    if not variance > 0:
        return Estimate(first, second)
    labellings = np.vstack([observed, permutations.in_group])
    parts = np.array_split(labellings, 1 + labellings.size // _VALUES_AT_ONCE)
    statistics = np.vstack([_statistics(sign * corr, weights, design, part) for part in parts])
    pval = permutation_pval(statistics[0], statistics[1:]).max()
    width = reach(_dof(errors[0], weights, design)) * np.sqrt(variance)
    low, high = np.clip([first - second - width, first - second + width], -2, 2)
    return Estimate(first, second, low, high, float(pval))


def _statistics(
    corr: np.ndarray, weights: np.ndarray, design: Design, labellings: np.ndarray
) -> np.ndarray:
    """Draws × 2, for both variances. A draw with nothing to compare counts as the largest."""
    means, errors = _compared(corr, weights, labellings)
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = 1 / (labellings @ weights) + 1 / (~labellings @ weights)
        statistics = (means[0] - means[1]) / np.sqrt([_variance(errors, design), implied])
    return np.nan_to_num(statistics.T, nan=np.inf)


def _compared(
    corr: np.ndarray, weights: np.ndarray, labellings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Both weighted means, 2 × draws; and each unit's error in their difference, draws × units."""
    sides = np.stack([labellings, ~labellings])
    with np.errstate(divide="ignore", invalid="ignore"):
        totals = sides @ weights
        means = sides @ (weights * corr) / totals
        shares = weights / np.where(labellings, *totals[:, :, None])
        residuals = np.where(labellings, corr - means[0, :, None], means[1, :, None] - corr)
        return means, shares * residuals / np.sqrt(np.where(shares < 1, 1 - shares, np.nan))


def _variance(errors: np.ndarray, design: Design) -> np.ndarray:
    first, second = design.pairs.T
    return np.vecdot(errors, errors) + 2 * np.vecdot(errors[:, first], errors[:, second])


def _dof(errors: np.ndarray, weights: np.ndarray, design: Design) -> float:
    """From each group's effective number of units; paired groups share theirs."""
    sides = (design.in_group, ~design.in_group)
    counts = np.array([weights[own].sum() ** 2 / (weights[own] ** 2).sum() for own in sides])
    variances = np.array([errors[own] @ errors[own] for own in sides])
    paired = (weights[design.pairs] > 0).all(axis=1).sum() * 2 / (weights > 0).sum()
    return max(satterthwaite(variances, counts - 1) / (1 + paired), counts.min() - 1, 1)
