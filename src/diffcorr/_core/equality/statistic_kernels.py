"""Kernels that reduce a chunk of ``d²``, pairs × draws, to the statistics of the tests."""

from __future__ import annotations

import numpy as np
from numpy import float32

from ..jit import kernel

_ZERO = float32(0)


@kernel
def add_set_statistics(
    squares: np.ndarray, thresholds: np.ndarray, weight: int, totals: np.ndarray
) -> None:
    """Add to each draw's ``Σ d²``, ``max d²`` and, for each threshold, sum of exceedances."""
    parts = np.zeros(totals.shape, float32)
    total, largest = parts[0], parts[1]
    for row in squares:
        for b in range(len(row)):
            value, top = row[b], largest[b]
            total[b] += value
            largest[b] = value if value > top else top
        if weight:
            for b in range(len(row)):
                row[b] = np.sqrt(row[b])
        for k in range(len(thresholds)):
            u, exceedance = thresholds[k], parts[2 + k]
            if weight:
                for b in range(len(row)):
                    excess = row[b] - u
                    exceedance[b] += excess * excess if excess > _ZERO else _ZERO
            else:
                for b in range(len(row)):
                    value = row[b]
                    exceedance[b] += value if value > u * u else _ZERO
    for k in range(len(totals)):
        for b in range(totals.shape[1]):
            totals[k, b] = max(totals[k, b], parts[k, b]) if k == 1 else totals[k, b] + parts[k, b]


@kernel
def add_gene_sums(squares: np.ndarray, genes: np.ndarray, totals: np.ndarray) -> None:
    """Add each pair's ``d²`` to the row of ``totals`` that ``genes`` names."""
    for pair in range(len(squares)):
        row, total = squares[pair], totals[genes[pair]]
        for b in range(len(row)):
            total[b] += row[b]


@kernel
def pool_scores(squares: np.ndarray, counts: np.ndarray, observed: np.ndarray) -> None:
    """Count every ``|d| / sqrt(Σ_draws d²)``, which is at most 1, in equal bins.

    ``observed`` gets each pair's bin in draw 0.
    """
    bins = np.empty(squares.shape[1], np.uint32)
    top = float32(len(counts) - 2)
    for pair in range(len(squares)):
        row, total = squares[pair], _ZERO
        for b in range(len(row)):
            total += row[b]
        scale = top * top / total if total > 1e-12 else _ZERO
        for b in range(len(row)):
            bins[b] = np.int32(np.sqrt(scale * row[b]))
        for b in range(len(row)):
            counts[bins[b]] += 1
        observed[pair] = bins[0]


@kernel
def count_bins(bins: np.ndarray, counts: np.ndarray) -> None:
    """Add one to ``counts`` at each of ``bins``."""
    for index in bins:
        counts[index] += 1
