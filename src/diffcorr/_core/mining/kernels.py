"""Kernels that build a group's correlations from values: float32, genes × observations."""

from __future__ import annotations

import numpy as np

from ..jit import kernel

f32 = np.float32

#: The 16-bit integer that stands for a correlation of 1.
_STEPS = 32_000
_BLOCK = 64


@kernel
def gather(values: np.ndarray, genes: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """``values[genes][:, columns]``."""
    result = np.empty((len(genes), len(columns)), f32)
    for row in range(len(genes)):
        source, target = values[genes[row]], result[row]
        for i in range(len(columns)):
            target[i] = source[np.uint64(columns[i])]
    return result


@kernel
def _standardise(row: np.ndarray, least_variance: float) -> float:
    total, squares = f32(0), f32(0)
    for obs in range(len(row)):
        total += row[obs]
    mean = total / f32(len(row))
    for obs in range(len(row)):
        row[obs] -= mean
        squares += row[obs] * row[obs]
    variance = float(squares) / len(row)
    factor = f32(1 / np.sqrt(max(variance, least_variance)) if variance > 1e-10 else 0.0)
    for obs in range(len(row)):
        row[obs] *= factor
    return float(variance * factor * factor)


@kernel
def standardise(values: np.ndarray) -> np.ndarray:
    """Give each row mean 0 and mean square 1, in place; a constant row becomes 0."""
    for gene in range(len(values)):
        _standardise(values[gene], 0.0)
    return values


@kernel
def standardise_within(
    values: np.ndarray, bounds: np.ndarray, limit: float, least_variance: float
) -> np.ndarray:
    """Standardise, clip at ``±limit`` and standardise again, between each two ``bounds``, in place.

    Returns the variances that are left, genes × parts.
    """
    variances = np.empty((len(values), len(bounds) - 1), f32)
    for gene in range(len(values)):
        for part in range(len(bounds) - 1):
            row = values[gene][bounds[part] : bounds[part + 1]]
            _standardise(row, least_variance)
            for obs in range(len(row)):
                row[obs] = min(max(row[obs], f32(-limit)), f32(limit))
            variances[gene, part] = _standardise(row, least_variance)
    return variances


@kernel
def pack(products: np.ndarray, n_obs: int, out: np.ndarray) -> None:
    """Write the lower triangle of ``products / n_obs``, row after row, as 16-bit integers."""
    for i in range(len(products)):
        row, target = products[i], out[i * (i + 1) // 2 :]
        for j in range(i + 1):
            target[j] = np.int16(np.rint(row[j] * f32(_STEPS / n_obs)))


@kernel
def mix(packed: np.ndarray, weights: np.ndarray, genes: np.ndarray) -> np.ndarray:
    """The weighted sum of the ``packed`` matrices, over the ordered ``genes``."""
    size, used = len(genes), np.flatnonzero(weights)
    result, row = np.empty((size, size), f32), np.empty(genes[-1] + 1 if size else 0, f32)
    # Matrices are added four at a time; a weight of 0 fills up the last four.
    w, at = np.zeros(len(used) + 3, f32), np.full(len(used) + 3, used[-1])
    for m in range(len(used)):
        w[m], at[m] = weights[used[m]] / _STEPS, used[m]
    for low in range(0, size, _BLOCK):
        high = min(low + _BLOCK, size)
        for i in range(low, high):
            gene, target = genes[i], result[i]
            start, row[: gene + 1] = gene * (gene + 1) // 2, 0
            for m in range(0, len(used), 4):
                a, b = packed[at[m]][start:], packed[at[m + 1]][start:]
                c, d = packed[at[m + 2]][start:], packed[at[m + 3]][start:]
                wa, wb, wc, wd = w[m], w[m + 1], w[m + 2], w[m + 3]
                for j in range(gene + 1):
                    row[j] += wa * f32(a[j]) + wb * f32(b[j]) + wc * f32(c[j]) + wd * f32(d[j])
            for j in range(i + 1):
                target[j] = row[np.uint64(genes[j])]
        # The rows are mirrored while they are still in the cache.
        for j in range(high):
            target = result[j]
            for i in range(max(low, j + 1), high):
                target[np.uint64(i)] = result[np.uint64(i), np.uint64(j)]
    return result
