"""The observations that are read where there are too many."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..passes import together
from ..preparation import Group
from ..stats.design import Design
from ..stats.size_matching import matched_sizes, places_within
from .settings import (
    ALWAYS_SEARCHED,
    LEAST_PER_SAMPLE,
    MOST_SIZE_RATIO,
    SIZES_ALIKE,
    TYPICAL_SIZE_RATIO,
)


def subsample(design: Design, max_obs: int, rng: np.random.Generator) -> np.ndarray:
    """A random choice of the design's observations, in order; all of them where that is cheap.

    Samples of several observations are all kept, and cut to one limit whatever their group, so
    that they stay exchangeable and the small ones lose nothing.
    """
    in_group = design.in_group[design.unit]
    sizes = np.bincount(design.unit)
    smaller = min(in_group.sum(), (~in_group).sum())
    most = min(max_obs, max(MOST_SIZE_RATIO * smaller, ALWAYS_SEARCHED))
    if sizes.max() == 1 and len(design.pairs) == 0:
        return at_most(in_group.astype(int), most, rng)
    small, large = sorted(np.median(sizes[side]) for side in (design.in_group, ~design.in_group))
    if design.random_effects and len(design.unpaired) and large > TYPICAL_SIZE_RATIO * small:
        sizes = matched_sizes(sizes, design.in_group, SIZES_ALIKE)
    limit, too_many = LEAST_PER_SAMPLE, sizes.max() + 1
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


def take_observations(groups: Sequence[Group], kept: np.ndarray) -> list[Group]:
    """The groups cut down to ``kept``, ordered positions among all their observations."""
    starts = np.cumsum([0, *(group.n_obs for group in groups)])
    parts = np.split(kept, np.searchsorted(kept, starts[1:-1]))
    return [g.take(rows - start) for g, rows, start in zip(groups, parts, starts, strict=False)]


def loaded(groups: Sequence[Group]) -> list[np.ndarray]:
    """Each group's prepared values, in one reading of the source."""
    return together([group.load for group in groups], lazy=groups[0].matrix.lazy)
