"""The statistic ``"mean"``: the studentised difference in a set's coherence."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..cliques.members import Members
from ..coherence.model import permuted
from ..coherence.units import UnitStatistics
from ..comparison import TwoGroups
from .draws import Draws


def mean_differences(data: TwoGroups, sets: Sequence[np.ndarray], draws: Draws) -> np.ndarray:
    """Sets × labellings, the observed one first."""
    members = [Members(genes, np.ones(len(genes))) for genes in sets]
    # The units that were permuted may be blocks; without permutations they are whole groups.
    design = draws.design if len(draws) > 1 else data.design
    labellings = np.array([design.in_group, *draws.permutations.in_group])
    units = UnitStatistics.of([data.group, data.reference], design, members)
    if units.of_samples:
        return permuted(units, design, labellings).T
    weights = 1 / units.variances
    weighted = weights * (units.values - units.values.mean(axis=1, keepdims=True))
    sums = np.array([weights, weighted, weights**2, weights * weighted, weighted**2])
    means, variance = [], 1e-12
    for side in (labellings, ~labellings):  # Welch's statistic.
        total, first, by_one, by_value, by_square = sums @ side.T.astype(float)
        means.append(mean := first / total)
        variance += np.maximum(by_square - 2 * mean * by_value + mean**2 * by_one, 0) / total**2
    return (means[0] - means[1]) / np.sqrt(variance)
