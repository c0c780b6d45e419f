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
def standardise(values: np.ndarray) -> np.ndarray:
    """Give each row mean 0 and mean square 1, in place; a constant row becomes 0.

    Returns two rows: the means and the standard deviations from before.
    """
    n, moments = values.shape[1], np.empty((2, len(values)), np.float32)
    for gene in range(len(values)):
        row, total = values[gene], np.float32(0)
        for obs in range(n):
            total += row[obs]
        mean, squares = total / np.float32(n), np.float32(0)
        for obs in range(n):
            row[obs] -= mean
            squares += row[obs] * row[obs]
        factor = np.float32(np.sqrt(n / squares) if squares > 1e-10 * n else 0.0)
        for obs in range(n):
            row[obs] *= factor
        moments[0, gene], moments[1, gene] = mean, 1 / factor if factor else 0
    return moments


@kernel
def other_correlations(
    products: np.ndarray,
    genes: np.ndarray,
    known: np.ndarray,
    moments: np.ndarray,
    n: int,
    other_moments: np.ndarray,
    n_other: int,
    result: np.ndarray,
) -> None:
    """Write the other side's correlations of ``genes``, from one's and both sides' ``products``.

    A side with the ``moments`` ``m`` and ``s`` adds ``n (s_i s_j r_ij + m_i m_j)`` to the products.
    """
    (m, s), a = (moments[0], moments[1]), np.zeros(len(genes), np.float32)
    for i in range(len(genes)):
        a[i] = 1 / other_moments[1, i] if other_moments[1, i] else 0
    other_mean, share, inverse = other_moments[0], np.float32(n / n_other), np.float32(1 / n_other)
    for i in range(len(genes)):
        total, r, out = products[genes[i]], known[i], result[i]
        for j in range(len(out)):
            out[j] = total[np.uint64(genes[j])]
        m_i, s_i, a_i, other_i = m[i], s[i], a[i], other_mean[i]
        for j in range(len(out)):
            left = inverse * out[j] - share * (s_i * s[j] * r[j] + m_i * m[j])
            out[j] = (left - other_i * other_mean[j]) * a_i * a[j]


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
