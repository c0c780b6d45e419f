"""Kernels of the scan. Sets are the rows of ``members``, with each member's sign in ``signs``."""

from __future__ import annotations

import numpy as np

from ...jit import kernel

f32 = np.float32

_GENES_PER_LOOK = 32


@kernel
def signed_sums(rows: np.ndarray, members: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """For each set, the signed sum of its members' ``rows``."""
    sums = np.zeros((len(members), rows.shape[1]), f32)
    for s in range(len(members)):
        total = sums[s]
        for j in range(members.shape[1]):
            row, sign = rows[members[s, j]], f32(signs[s, j])
            for i in range(len(total)):
                total[i] += sign * f32(row[i])
    return sums


@kernel
def within_sums(matrix: np.ndarray, members: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """For each set, the signed sum of the symmetric ``matrix`` over its members."""
    sums = np.zeros(len(members), f32)
    for s in range(len(members)):
        for a in range(members.shape[1]):
            row = matrix[members[s, a]]
            sums[s] += row[members[s, a]]
            for b in range(a):
                sums[s] += f32(2) * signs[s, a] * signs[s, b] * row[members[s, b]]
    return sums


@kernel
def add_powers(tile: np.ndarray, first_row: int, first_column: int, powers: np.ndarray) -> None:
    """Add the eighth powers of a symmetric matrix's ``tile`` to both genes of each pair.

    Only entries above the diagonal count. Positive ones go to the first row of ``powers``, and
    negative ones to the second.
    """
    for i in range(len(tile)):
        skipped = max(0, first_row + i + 1 - first_column)
        row = tile[i][skipped:]
        up, down = powers[0][first_column + skipped :], powers[1][first_column + skipped :]
        row_up, row_down = f32(0), f32(0)
        for j in range(len(row)):
            # The addition keeps the power a normal number; smaller ones are very slow.
            power = row[j] * row[j] + f32(1e-8)
            power *= power
            power *= power
            positive = power if row[j] > 0 else f32(0)
            negative = f32(0) if row[j] > 0 else power
            row_up, row_down = row_up + positive, row_down + negative
            up[j] += positive
            down[j] += negative
        powers[0, first_row + i] += row_up
        powers[1, first_row + i] += row_down


@kernel
def largest(values: np.ndarray, count: int, sign: int) -> np.ndarray:
    """In each row, the positions of the largest of ``sign · values``, or with 0 of their sizes."""
    positions, top = np.empty((len(values), count), np.int64), np.empty(count, f32)
    keys = np.empty(values.shape[1], f32)
    for s in range(len(values)):
        row, found = values[s], positions[s]
        for i in range(len(row)):
            keys[i] = f32(sign) * row[i] if sign else abs(row[i])
        top[:], found[:], bar = -np.inf, 0, f32(-np.inf)
        for start in range(0, len(keys), _GENES_PER_LOOK):
            some, n_above = keys[start : start + _GENES_PER_LOOK], np.int32(0)
            for i in range(len(some)):
                n_above += np.int32(some[i] > bar)
            for i in range(len(some) if n_above else 0):
                if some[i] > bar:
                    j = count - 1
                    while j > 0 and top[j - 1] < some[i]:
                        top[j], found[j], j = top[j - 1], found[j - 1], j - 1
                    top[j], found[j] = some[i], start + i
                    bar = top[count - 1]
    return positions


@kernel
def distinct(
    members: np.ndarray, order: np.ndarray, count: int, n_genes: int, most_shared: float
) -> np.ndarray:
    """The first ``count`` sets in ``order`` with under that share of genes in an earlier one."""
    kept, n_kept = np.empty(count, np.int64), 0
    is_member = np.zeros(n_genes, np.uint8)
    for s in order:
        is_member[members[s]], most = 1, 0
        for other in kept[:n_kept]:
            shared = 0
            for gene in members[other]:
                shared += is_member[gene]
            most = max(most, shared)
        is_member[members[s]] = 0
        if most < most_shared * members.shape[1]:
            kept[n_kept], n_kept = s, n_kept + 1
            if n_kept == count:
                break
    return kept[:n_kept]


@kernel
def normal_scores(
    values: np.ndarray, order: np.ndarray, by_twice_rank: np.ndarray, out: np.ndarray
) -> None:
    """Give each value the score of its mid-rank in its row; values within rounding are ties."""
    for gene in range(len(values)):
        row, ranked, low = values[gene], order[gene], 0
        for high in range(1, len(row) + 1):
            if high == len(row) or row[ranked[high]] - row[ranked[low]] > 1e-5:
                for rank in range(low, high):
                    out[gene, ranked[rank]] = by_twice_rank[low + high - 1]
                low = high
