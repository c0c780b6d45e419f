"""A set's mean correlation in each level, with its standard error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Profile:
    """The arrays have one value for each level."""

    corr: np.ndarray
    #: From how much the level's units differ; NaN where it has one.
    se: np.ndarray
    #: The variance of one observation's influence on the mean Fisher z.
    variance: float

    @classmethod
    def of(cls, levels: Sequence[np.ndarray], units: Sequence[np.ndarray]) -> Profile:
        """From each level's values, genes × observations, and its observations' units from 0."""
        corr, se, squares = np.array(list(map(_level, levels, units))).T
        counts = np.array([len(own) for own in units])
        scale = max(1 - np.average(corr, weights=counts) ** 2, 1e-3)
        return cls(corr, se, max(squares.sum() / counts.sum() / scale**2, 1e-12))


def _level(values: np.ndarray, units: np.ndarray) -> tuple[float, float, float]:
    """An observation's influence is its pairs' mean of ``x_i x_j − r (x_i² + x_j²) / 2``."""
    (n_genes, n_obs), centred = values.shape, values - values.mean(axis=1, keepdims=True)
    centred /= np.sqrt(np.vecdot(centred, centred) / n_obs)[:, None]
    total = centred.sum(axis=0)
    row_sums = centred @ total / n_obs
    n_pairs = n_genes * (n_genes - 1)
    influence = (total**2 - row_sums @ np.square(centred, out=centred)).astype(float) / n_pairs
    # Each unit against the mean of the others: the jackknife, which allows for a large unit.
    sizes = np.bincount(units)
    variance = np.nan
    if len(sizes) > 1:
        variance = (np.bincount(units, influence) ** 2 / (n_obs - sizes)).sum() / n_obs
    return float(row_sums.sum() - n_genes) / n_pairs, np.sqrt(variance), influence @ influence
