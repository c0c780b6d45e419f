"""Kernels of :mod:`.products`. Values are genes × observations."""

from __future__ import annotations

import numpy as np

from ..jit import kernel

_SEGMENT = 1024


@kernel
def add_unit_products(
    left: np.ndarray,
    right: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to ``out[u, pair]`` the pair's products over observations ``starts[u]:starts[u + 1]``."""
    for unit in range(len(starts) - 1):
        total = out[unit]
        for low in range(starts[unit], starts[unit + 1], _SEGMENT):
            high = min(low + _SEGMENT, starts[unit + 1])
            block = np.dot(_segment(left, rows, low, high), _segment(right, columns, low, high).T)
            for pair in range(len(first)):
                total[pair] += block[first[pair], second[pair]]


@kernel
def _segment(values: np.ndarray, genes: np.ndarray, low: int, high: int) -> np.ndarray:
    segment = np.empty((len(genes), high - low), np.float32)
    for row in range(len(genes)):
        source, target = values[genes[row]][low:high], segment[row]
        for obs in range(len(target)):
            target[obs] = source[obs]
    return segment


@kernel
def observation_products(
    x: np.ndarray, y: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray
) -> None:
    """``out[pair]`` is ``x_i x_j`` in each observation of ``x``, then ``y_i y_j`` likewise."""
    n = x.shape[1]
    for pair in range(len(first)):
        xi, xj, yi, yj = x[first[pair]], x[second[pair]], y[first[pair]], y[second[pair]]
        of_x, of_y = out[pair][:n], out[pair][n:]
        for obs in range(n):
            of_x[obs] = xi[obs] * xj[obs]
        for obs in range(len(of_y)):
            of_y[obs] = yi[obs] * yj[obs]


@kernel
def matched_products(
    x: np.ndarray, y: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray
) -> None:
    """``out[pair]`` is ``x_i x_j − y_i y_j`` and ``x_i y_j − y_i x_j`` in each sample."""
    for pair in range(len(first)):
        xi, xj, yi, yj = x[first[pair]], x[second[pair]], y[first[pair]], y[second[pair]]
        own, crossed = out[pair, 0], out[pair, 1]
        for obs in range(len(own)):
            own[obs] = xi[obs] * xj[obs] - yi[obs] * yj[obs]
            crossed[obs] = xi[obs] * yj[obs] - yi[obs] * xj[obs]
