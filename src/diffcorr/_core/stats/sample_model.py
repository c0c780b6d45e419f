"""Units of many observations, compared under a random-effects model.

A unit's statistic has its own variance ``v`` and one between units, ``b``, which is estimated as by
DerSimonian and Laird; its weight is ``1 / (v + b)``. Paired units enter as their difference. The
paired and the unpaired units each give an estimate, and the two are weighted by their precision.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .design import Design

#: The fewest observations in which a unit has a correlation.
_LEAST_OBS = 3
# A unit counts as no larger than this multiple of the median one. A few large units can agree by
# chance, and would then pass for as precise as their many observations make them.
_MOST_TIMES_MEDIAN, _NEVER_CAPPED = 2, 30


@dataclass(frozen=True)
class SampleModel:
    #: Each unit's degrees of freedom, and as many as it is trusted to have; 0 for a tiny unit.
    dof: np.ndarray
    trusted: np.ndarray
    pairs: np.ndarray
    unpaired: np.ndarray

    @classmethod
    def of(cls, design: Design) -> SampleModel:
        sizes = np.bincount(design.unit)
        used = sizes >= _LEAST_OBS
        dof = np.where(used, sizes - 1.0, 0)
        most = max(_MOST_TIMES_MEDIAN * np.median(dof[used]) if used.any() else 0, _NEVER_CAPPED)
        pairs, unpaired = design.pairs[used[design.pairs].all(axis=1)], design.unpaired
        return cls(dof, np.minimum(dof, most), pairs, unpaired[used[unpaired]])

    def suits(self, design: Design) -> bool:
        """Whether the units that enter hold at least half of the observations on each side."""
        enters, side = self.weights(design.in_group)[design.unit] > 0, design.in_group[design.unit]
        return bool(min(enters[side].mean(), enters[~side].mean()) >= 0.5)

    def weights(self, in_group: np.ndarray) -> np.ndarray:
        """Each unit's share of its side, where there is no variance between units."""
        weights = np.zeros(len(in_group))
        weights[self.pairs] = 1 / (1 / self.trusted[self.pairs]).sum(axis=1, keepdims=True)
        if sides := self._unpaired_sides(in_group):
            precision = 1 / sum(1 / self.trusted[units].sum() for units in sides)
            for units in sides:
                weights[units] = precision * self.trusted[units] / self.trusted[units].sum()
        return weights / max(weights.sum() / 2, 1e-30)

    def contrast(self, in_group: np.ndarray) -> np.ndarray:
        """The units' weights in the difference: the positive ones sum to 1, the others to -1."""
        return np.where(in_group, 1, -1) * self.weights(in_group)

    def z(self, statistics: np.ndarray, variances: np.ndarray, in_group: np.ndarray) -> np.ndarray:
        """The z-score of the group's excess, for each row of two arrays of sets × units."""
        weighted = precision = np.zeros(len(statistics))
        if len(self.pairs):
            first, second = self.pairs.T
            signs = np.where(in_group[first], 1, -1)
            differences = signs * (statistics[:, first] - statistics[:, second])
            ((mean, variance),) = _means([(differences, variances[:, self.pairs].sum(axis=2))])
            weighted, precision = mean / variance, 1 / variance
        if sides := self._unpaired_sides(in_group):
            means = _means([(statistics[:, units], variances[:, units]) for units in sides])
            variance = means[0][1] + means[1][1]
            weighted = weighted + (means[0][0] - means[1][0]) / variance
            precision = precision + 1 / variance
        return weighted / np.sqrt(precision)

    def _unpaired_sides(self, in_group: np.ndarray) -> list[np.ndarray]:
        sides = [self.unpaired[in_group[self.unpaired]], self.unpaired[~in_group[self.unpaired]]]
        return sides if len(sides[0]) and len(sides[1]) else []


def _means(parts: list[tuple[np.ndarray, np.ndarray]]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each part's mean and the variance of that, with one variance between units for all parts."""
    excess = scale = 0.0
    for values, variances in parts:
        weights = 1 / variances
        total = weights.sum(axis=1)
        centred = values - (np.vecdot(weights, values) / total)[:, None]
        excess = excess + np.vecdot(weights, centred**2) - (values.shape[1] - 1)
        scale = scale + total - np.vecdot(weights, weights) / total
    between = np.where(np.greater(scale, 1e-9), np.maximum(excess, 0) / np.maximum(scale, 1e-9), 0)
    found = []
    for values, variances in parts:
        weights = 1 / (variances + between[:, None])
        found.append((np.vecdot(weights, values) / weights.sum(axis=1), 1 / weights.sum(axis=1)))
    return found
