"""A set's mean correlation in each level, with its standard error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..stats.coherence import coupling, influence, standardised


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
    values, n_obs = standardised(values.astype(float)), len(units)
    influences = influence(values)
    # Each unit against the mean of the others: the jackknife, which allows for a large unit.
    sizes = np.bincount(units)
    variance = np.nan
    if len(sizes) > 1:
        variance = (np.bincount(units, influences) ** 2 / (n_obs - sizes)).sum() / n_obs
    return float(coupling(values).mean()), np.sqrt(variance), influences @ influences
