"""How high a gene set is in each observation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..matrix import Matrix, without_gaps
from .members import Members


def activities(
    matrix: Matrix, sets: Sequence[Members], factors: np.ndarray | None, usable: np.ndarray
) -> np.ndarray:
    """The mean of each set's signed z-scores, observations × sets, in two passes.

    With ``factors``, one for each row, the values are counts and become ``log(1 + factor · x)``.
    Only ``usable`` genes that vary take part, and a missing value is at its gene's mean.
    """
    first = without_gaps(_values(factors, matrix.take(np.arange(1)).load(), slice(0, 1))[0])
    with np.errstate(invalid="ignore"):
        n, sums, squares = matrix.reduce(_moments, (factors, first))
        shift = sums / n
        variance = squares / n - shift**2
    varies = np.isfinite(variance) & (variance > 0) & np.isfinite(first) & usable
    weights = np.zeros((matrix.shape[1], len(sets)))
    for column, members in enumerate(sets):
        kept = varies[members.positions]
        genes = members.positions[kept]
        weights[genes, column] = members.signs[kept] / np.sqrt(variance[genes]) / len(genes)
    weights = weights[varies]
    parts = matrix.take(genes=varies).map(_weighted, (factors, (first + shift)[varies], weights))
    return np.where(weights.any(axis=0), np.vstack([part for _, part in parts]), np.nan)


def _values(factors: np.ndarray | None, tile: np.ndarray, positions: slice) -> np.ndarray:
    return tile if factors is None else np.log1p(tile * factors[positions, None])


def _moments(
    shared: tuple[np.ndarray | None, np.ndarray], tile: np.ndarray, positions: slice
) -> list[np.ndarray]:
    factors, origin = shared
    with np.errstate(invalid="ignore"):
        values = _values(factors, tile, positions) - origin
        return [(~np.isnan(tile)).sum(axis=0), np.nansum(values, 0), np.nansum(values**2, 0)]


def _weighted(
    shared: tuple[np.ndarray | None, np.ndarray, np.ndarray], tile: np.ndarray, positions: slice
) -> np.ndarray:
    factors, means, weights = shared
    return without_gaps(_values(factors, tile, positions) - means) @ weights
