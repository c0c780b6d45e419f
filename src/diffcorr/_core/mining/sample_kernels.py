"""Kernels for values and correlations that are held sample by sample, in one byte each."""

from __future__ import annotations

import numpy as np

from ..jit import kernel

f32 = np.float32

#: The bytes that stand for a standard deviation, and for a correlation of 1.
VALUE_STEPS, CORRELATION_STEPS = 24, 100

# A gene that hardly varies in a unit is not blown up to the scale of the others.
_LEAST_VARIANCE = 0.1
_BLOCK = 16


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
    # A few rows are built apart and then written both ways, which keeps the writes in the cache.
    block = np.zeros((_BLOCK, size), f32)
    for low in range(0, size, _BLOCK):
        count = min(_BLOCK, size - low)
        for b in range(count):
            gene, own = genes[low + b], block[b]
            start, row[:gene] = gene * (gene - 1) // 2, 0
            for m in range(0, len(packed), 2):
                first, second = packed[m][start:], packed[min(m + 1, last)][start:]
                u = f32(weights[m] / CORRELATION_STEPS)
                v = f32(weights[m + 1] / CORRELATION_STEPS if m < last else 0)
                for j in range(gene):
                    row[j] += u * f32(first[j]) + v * f32(second[j])
            target = out[low + b]
            for j in range(low + b):
                target[j] = own[j] = row[np.uint64(genes[j])]
            target[low + b] = 0
        for j in range(low + count):
            target = out[j][low:]
            for b in range(max(0, j + 1 - low), count):
                target[np.uint64(b)] = block[np.uint64(b), np.uint64(j)]
