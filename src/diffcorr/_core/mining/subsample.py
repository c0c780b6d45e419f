"""The observations that permutation calibration reads where there are too many."""

from __future__ import annotations

import numpy as np

from ..stats.design import Design
from ..stats.size_matching import matched_sizes, places_within

# A group this many times the size of the other adds little precision and much time.
_MAX_RATIO = 10
_ALWAYS_AFFORDABLE = 1000
_MIN_PER_SAMPLE = 10
# Random effects allow for a few large samples, but the search for the best set feels sizes that go
# with the group. So where the median sizes differ by this ratio, and a group would keep under this
# share of its observations, the sizes are matched as well.
_TYPICAL_RATIO, _ALIKE = 1.5, 0.5


def subsample(design: Design, max_obs: int, rng: np.random.Generator) -> np.ndarray:
    """A random choice of the design's observations, in order; all of them where that is cheap.

    Samples of several observations are all kept, and cut to one limit whatever their group, so
    that they stay exchangeable and the small ones lose nothing.
    """
    in_group = design.in_group[design.unit]
    sizes = np.bincount(design.unit)
    smaller = min(in_group.sum(), (~in_group).sum())
    most = min(max_obs, max(_MAX_RATIO * smaller, _ALWAYS_AFFORDABLE))
    if sizes.max() == 1 and len(design.pairs) == 0:
        return at_most(in_group.astype(int), most, rng)
    small, large = sorted(np.median(sizes[side]) for side in (design.in_group, ~design.in_group))
    if design.random_effects and len(design.unpaired) and large > _TYPICAL_RATIO * small:
        sizes = matched_sizes(sizes, design.in_group, _ALIKE)
    limit, too_many = _MIN_PER_SAMPLE, sizes.max() + 1
    while too_many - limit > 1:
        middle = (limit + too_many) // 2
        totals = np.bincount(design.in_group, np.minimum(sizes, middle))
        limit, too_many = (middle, too_many) if totals.max() <= most else (limit, middle)
    return np.flatnonzero(ranks_within(design.unit, rng) < np.minimum(sizes, limit)[design.unit])


def at_most(labels: np.ndarray, limit: int, rng: np.random.Generator) -> np.ndarray:
    """The positions of at most ``limit`` random observations of each label, in order."""
    return np.flatnonzero(ranks_within(labels, rng) < limit)


def ranks_within(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each observation's place in a random order of those with its label."""
    return places_within(labels, rng.random(len(labels)))
