"""Kernels for values and correlations that are held sample by sample, in one byte each."""

from __future__ import annotations

import numpy as np

from ..jit import kernel

f32 = np.float32

#: The bytes that stand for a standard deviation, and for a correlation of 1.
VALUE_STEPS, CORRELATION_STEPS = 24, 100

# A gene that hardly varies in a unit is not blown up to the scale of the others.
_LEAST_VARIANCE = 0.1
_BLOCK = 64


@kernel
def _standardise(row: np.ndarray) -> None:
    total, squares = f32(0), f32(0)
    for obs in range(len(row)):
        total += row[obs]
    mean = total / f32(len(row))
    for obs in range(len(row)):
        row[obs] -= mean
        squares += row[obs] * row[obs]
    factor = f32(1 / np.sqrt(max(float(squares) / len(row), _LEAST_VARIANCE)))
    for obs in range(len(row)):
        row[obs] *= factor


@kernel
def to_bytes(values: np.ndarray, limit: float, out: np.ndarray) -> np.ndarray:
    """Standardise each row of one unit, clipped at ``±limit``, into ``out``; return variances."""
    row, variances = np.empty(values.shape[1], f32), np.empty(len(values), f32)
    for gene in range(len(values)):
        source, target, squares = values[gene], out[gene], f32(0)
        for obs in range(len(row)):
            row[obs] = source[obs]
        _standardise(row)
        for obs in range(len(row)):
            row[obs] = min(max(row[obs], f32(-limit)), f32(limit))
        _standardise(row)
        for obs in range(len(row)):
            steps = np.rint(min(max(row[obs] * f32(VALUE_STEPS), f32(-127)), f32(127)))
            target[obs] = np.int8(steps)
            squares += steps * steps
        variances[gene] = squares / (len(row) * VALUE_STEPS**2)
    return variances


@kernel
def gather_scaled(
    steps: np.ndarray, columns: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    """Write ``steps[:, columns] * factors``."""
    for gene in range(len(steps)):
        source, target = steps[gene], out[gene]
        for i in range(len(columns)):
            target[i] = factors[i] * f32(source[np.uint64(columns[i])])


@kernel
def pack(matrix: np.ndarray, out: np.ndarray) -> None:
    """Write the entries below the diagonal, row after row, as bytes."""
    for i in range(len(matrix)):
        row, target = matrix[i], out[i * (i - 1) // 2 :]
        for j in range(i):
            steps = min(max(row[j] * f32(CORRELATION_STEPS), f32(-127)), f32(127))
            target[j] = np.int8(np.rint(steps))


@kernel
def mix(packed: np.ndarray, weights: np.ndarray, genes: np.ndarray, out: np.ndarray) -> None:
    """Write the weighted sum of the ``packed`` matrices over ``genes``, with 0 on its diagonal."""
    size, last = len(genes), len(packed) - 1
    row = np.empty(genes[-1] if size else 0, f32)
    # Matrices are added four at a time; a weight of 0 fills up the last four.
    w = np.zeros(len(packed) + 3, f32)
    w[: len(packed)] = weights / CORRELATION_STEPS
    for low in range(0, size, _BLOCK):
        high = min(low + _BLOCK, size)
        for i in range(low, high):
            gene, target = genes[i], out[i]
            start, row[:gene] = gene * (gene - 1) // 2, 0
            for m in range(0, len(packed), 4):
                a, b = packed[m][start:], packed[min(m + 1, last)][start:]
                c, d = packed[min(m + 2, last)][start:], packed[min(m + 3, last)][start:]
                wa, wb, wc, wd = w[m], w[m + 1], w[m + 2], w[m + 3]
                for j in range(gene):
                    row[j] += wa * f32(a[j]) + wb * f32(b[j]) + wc * f32(c[j]) + wd * f32(d[j])
            for j in range(i):
                target[j] = row[np.uint64(genes[j])]
            target[i] = 0
        # The rows are mirrored while they are still in the cache.
        for j in range(high):
            target = out[j]
            for i in range(max(low, j + 1), high):
                target[np.uint64(i)] = out[np.uint64(i), np.uint64(j)]
