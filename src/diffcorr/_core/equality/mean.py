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
    design, members = data.design, [Members(genes, np.ones(len(genes))) for genes in sets]
    units = UnitStatistics.of([data.group, data.reference], design, members)
    labellings = np.vstack([draws.design.in_group, draws.permutations.in_group])
    # Each unit of the data, as one of those that were permuted, which may be blocks.
    block = draws.design.unit[np.unique(design.unit, return_index=True)[1]]
    if units.of_samples:
        return permuted(units, design, labellings[:, block]).T
    weights, order = 1 / units.variances, np.argsort(block, kind="stable")
    weighted = weights * (units.values - units.values.mean(axis=1, keepdims=True))
    terms = np.array([weights, weighted, weights**2, weights * weighted, weighted**2])
    sums = np.add.reduceat(terms[..., order], np.flatnonzero(np.diff(block[order], prepend=-1)), 2)
    means, variance = [], 1e-12
    for side in (labellings, ~labellings):  # Welch's statistic.
        total, first, by_one, by_value, by_square = sums @ side.T.astype(float)
        means.append(mean := first / total)
        variance += np.maximum(by_square - 2 * mean * by_value + mean**2 * by_one, 0) / total**2
    return (means[0] - means[1]) / np.sqrt(variance)
