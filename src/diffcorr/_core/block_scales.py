"""Bringing the levels, samples and batches of a group to one scale."""

from __future__ import annotations

import numpy as np

from .nuisance import Nuisance

# A gene detected less often in a block has no scale of its own there: dividing by it would turn
# those few values into outliers.
_LEAST_DETECTED_TO_SCALE = 5


def block_gains(
    nuisance: Nuisance, detected: np.ndarray, squares: np.ndarray, rounding: np.ndarray
) -> np.ndarray:
    """Factors that give all blocks one mean square, and leave that of the group as it is.

    A block in which a gene has no scale of its own takes its level's, or else the group's.
    """
    sizes = np.bincount(nuisance.blocks)[:, None]
    level = np.empty(len(sizes), int)
    level[nuisance.blocks] = nuisance.levels
    variance = np.tile(squares.sum(axis=0) / sizes.sum(), (len(sizes), 1))
    for part in (level, np.arange(len(sizes))):
        n, seen, total = (_sums_within(values, part) for values in (sizes, detected, squares))
        own = (seen >= np.minimum(_LEAST_DETECTED_TO_SCALE, n - 1)) & (total > n * rounding**2)
        variance[own] = (total / n)[own]
    return np.sqrt(squares.sum(axis=0) / (squares / variance).sum(axis=0) / variance)


def _sums_within(values: np.ndarray, part: np.ndarray) -> np.ndarray:
    sums = np.zeros((part.max() + 1, values.shape[1]))
    np.add.at(sums, part, values)
    return sums[part]
