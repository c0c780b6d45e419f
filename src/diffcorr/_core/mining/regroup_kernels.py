"""Kernels that build a group from chosen observations."""

from __future__ import annotations

import numpy as np

from ..jit import kernel


@kernel
def gather(
    values: np.ndarray, genes: np.ndarray, observations: np.ndarray, out: np.ndarray, start: int
) -> None:
    """Copy ``values[genes][:, observations]`` into the columns of ``out`` from ``start`` on."""
    for row in range(len(genes)):
        source, target = values[genes[row]], out[row]
        for column in range(len(observations)):
            target[np.uint64(start + column)] = source[np.uint64(observations[column])]


@kernel
def standardise(values: np.ndarray) -> None:
    """Give each row mean 0 and mean square 1, in place; a constant row becomes 0."""
    n = values.shape[1]
    for row in values:
        total = np.float32(0)
        for obs in range(n):
            total += row[obs]
        mean, squares = total / np.float32(n), np.float32(0)
        for obs in range(n):
            row[obs] -= mean
            squares += row[obs] * row[obs]
        factor = np.float32(np.sqrt(n / squares) if squares > 1e-10 * n else 0.0)
        for obs in range(n):
            row[obs] *= factor
