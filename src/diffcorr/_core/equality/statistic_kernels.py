"""Kernels that reduce a chunk of ``d²``, pairs × draws, to the statistics of the tests."""

from __future__ import annotations

import numpy as np
from numpy import float32

from ..jit import kernel
from .threshold import MEDIAN

_ZERO, _ONE = float32(0), float32(1)
_MEDIAN_SQUARE = float32(MEDIAN**2)


@kernel
def add_set_statistics(
    squares: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    in_rows: np.ndarray,
    in_columns: np.ndarray,
    thresholds: np.ndarray,
    weight: int,
    totals: np.ndarray,
) -> None:
    """Add to each set's ``Σ d²``, ``max d²``, count below the median, ``Σ d`` and exceedances.

    ``squares`` are signed. ``in_rows`` and ``in_columns`` say which genes each set holds.
    """
    parts = np.zeros(totals.shape[1:], float32)
    for which in range(len(totals)):
        touched = False
        for pair in range(len(squares)):
            if in_rows[which, first[pair]] and in_columns[which, second[pair]]:
                _add_pair(squares[pair], thresholds[which], weight, parts)
                touched = True
        for k in range(len(parts) if touched else 0):
            total, part = totals[which, k], parts[k]
            for b in range(len(part)):
                total[b] = max(total[b], part[b]) if k == 1 else total[b] + part[b]
                part[b] = 0


@kernel
def _add_pair(squares: np.ndarray, thresholds: np.ndarray, weight: int, parts: np.ndarray) -> None:
    total, largest, below, signed = parts[0], parts[1], parts[2], parts[3]
    for b in range(len(squares)):
        value, top = abs(squares[b]), largest[b]
        signed[b] += np.copysign(np.sqrt(value), squares[b])
        total[b] += value
        largest[b] = value if value > top else top
        below[b] += _ONE if value < _MEDIAN_SQUARE else _ZERO
    for k in range(len(thresholds)):
        u, exceedance = thresholds[k], parts[4 + k]
        if weight:
            for b in range(len(squares)):
                excess = np.sqrt(abs(squares[b])) - u
                exceedance[b] += excess * excess if excess > _ZERO else _ZERO
        else:
            for b in range(len(squares)):
                value = abs(squares[b])
                exceedance[b] += value if value > u * u else _ZERO


@kernel
def add_gene_sums(squares: np.ndarray, genes: np.ndarray, totals: np.ndarray) -> None:
    """Add each pair's ``d²`` to the row of ``totals`` that ``genes`` names."""
    for pair in range(len(squares)):
        row, total = squares[pair], totals[genes[pair]]
        for b in range(len(row)):
            total[b] += row[b]


@kernel
def pool_scores(
    squares: np.ndarray, prior: float32, counts: np.ndarray, observed: np.ndarray
) -> None:
    """Count every ``|d| / sqrt(prior + Σ_draws d²)``, which is at most 1, in equal bins.

    ``observed`` gets each pair's bin in draw 0.
    """
    bins = np.empty(squares.shape[1], np.uint32)
    top = float32(len(counts) - 2)
    for pair in range(len(squares)):
        row, total = squares[pair], prior
        for b in range(len(row)):
            total += row[b]
        scale = top * top / total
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
