"""The moment test's variances, for only those genes that a step-up rule could reject.

Lower bounds on the two groups' variances, and then the variances, are filled in one after another.
Each lowers the ceiling on a gene's z-score, and so leaves fewer genes for the next.

The screening bound on a non-member's ``v`` costs no product with the set. In the terms of
:mod:`.moment_kernels`, ``Y = r̄ + M U_i`` is linear in the gene. Its part along ``W`` is ``r̄ A``,
with one ``A`` for all genes; the rest is no longer than the norm of ``M`` off ``W`` allows, and
that norm is at most ``tr((M Mᵀ)⁴)^⅛``. So ``√v`` is within half of that of the root mean square of
``U_i W − ½ r̄ (U_i² + A)``.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...jit import kernel
from ..correlations import Correlations
from .moment_kernels import dot, influence_variance, rows_of, squares_less, total_of

f32 = np.float32

# Copies of one gene have no variance, and a difference that is rounding error.
MIN_VARIANCE = 1e-6
_GENES_PER_BLOCK = 2048
# For each gene, a pass over the transposed data is about this much faster than reading its row.
_TIMES_FASTER_FOR_ALL = 3


@kernel
def screened_variances(
    groups: tuple[Correlations, ...],
    means: tuple[np.ndarray, ...],
    dofs: np.ndarray,
    members: np.ndarray,
    signs: np.ndarray,
    difference: np.ndarray,
    critical: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The members and the genes that could be rejected, and their ``v`` as a row for each group.

    ``means`` are all genes' ``r̄`` in those ``groups``, and ``difference`` is what is tested.
    """
    is_member, genes, count = np.zeros(len(difference), np.bool_), np.arange(len(difference)), 0
    for j in members:
        is_member[j] = True
    for gene in range(len(difference)):
        genes[count] = gene
        count += (difference[gene] > 0) | is_member[gene]
    table, flags = np.zeros((2, count)), np.empty(count, np.bool_)
    for i in range(count):
        flags[i] = is_member[genes[i]]
    for step in range(2 * len(groups)):
        g = step % len(groups)
        if step < len(groups):
            found = variance_bounds(groups[g], members, signs, genes[:count], means[g])
        else:
            found = influence_variance(
                groups[g].values, members, signs, genes[:count], flags[:count]
            )
        ceilings = np.empty(count, f32)
        for i in range(count):
            table[g, i] = found[i]
            variance = (table[0, i] + MIN_VARIANCE) / dofs[0] + table[1, i] / dofs[-1]
            ceilings[i] = np.inf if flags[i] else difference[genes[i]] / np.sqrt(f32(variance))
        left = _could_be_rejected(ceilings, critical)
        count = len(left)
        for i in range(count):
            genes[i], flags[i] = genes[left[i]], flags[left[i]]
            table[0, i], table[1, i] = table[0, left[i]], table[1, left[i]]
    return genes[:count], table[: len(groups), :count]


@kernel
def _could_be_rejected(z_ceiling: np.ndarray, critical: np.ndarray) -> np.ndarray:
    """The positions that a step-up rule could reject, if no z-score is above its ceiling.

    ``critical[r]`` is the z-score that the rule asks of the gene of rank ``r + 1``.
    """
    left, count = np.arange(len(z_ceiling)), len(z_ceiling)
    while count > 0:
        bar, kept = critical[count - 1], 0
        for i in range(count):
            left[kept] = left[i]
            kept += z_ceiling[left[i]] >= bar
        if kept == count:
            break
        count = kept
    return left[:count]


@kernel
def _parts(
    U: np.ndarray, members: np.ndarray, signs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """``W``, ``A`` and the bound on the norm, which is infinite if ``W`` has no direction."""
    n, k = U.shape[1], len(members)
    total, along = total_of(U, members, signs), np.ones(n, f32)
    spread = dot(total, total)
    if spread < 1e-4 * n * k:
        return total / f32(k), along, np.inf
    block = rows_of(U, members, signs)
    squares = squares_less(block, f32(1))
    for j in range(k):
        row, square = block[j], squares[j]
        share, scale = dot(row, total) / spread, f32(1 / (n * k))
        for obs in range(n):
            along[obs] += share * square[obs]
            row[obs] = (row[obs] - share * total[obs]) * scale
    if k <= n:
        gram = np.dot(np.dot(squares, squares.T), np.dot(block, block.T))
    else:
        mixing = np.dot(squares.T, block)
        gram = np.dot(mixing, mixing.T)
    gram = np.dot(gram, gram)
    trace = 0.0
    for a in range(len(gram)):
        for b in range(len(gram)):
            trace += float(gram[a, b]) * float(gram[b, a])
    return total / f32(k), along, abs(trace) ** 0.125


@kernel
def _bound(mean_square: Any, r: Any, spread: Any, norm: Any) -> Any:
    off = np.sqrt(max(f32(1e-4), f32(1) - r * r / spread))
    root = np.sqrt(max(mean_square, f32(0))) - f32(0.5) * norm * off
    return f32(0.99) * root * root if root > 0 else f32(0)


@kernel
def variance_bounds(
    R: Correlations, members: np.ndarray, signs: np.ndarray, genes: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """The bound for ``genes``, given all genes' ``r̄``; 0 where it would cost more than it saves."""
    U, transposed = R.values, R.transposed
    n, k = U.shape[1], len(members)
    bounds = np.zeros(len(genes))
    if len(genes) < k + 2 * min(k, n):
        return bounds
    W, A, norm = _parts(U, members, signs)
    spread, squares = dot(W, W) / f32(n), np.zeros(len(U), f32)
    if len(transposed) and _TIMES_FASTER_FOR_ALL * len(genes) > len(U):
        _add_all_squares(transposed, W, A, mean, squares)
    else:
        for gene in genes:
            u, half, squared = U[gene], f32(0.5) * mean[gene], f32(0)
            for obs in range(n):
                psi = u[obs] * W[obs] - half * (u[obs] * u[obs] + A[obs])
                squared += psi * psi
            squares[gene] = squared
    for i in range(len(genes)):
        gene = np.uint64(genes[i])
        bounds[i] = _bound(squares[gene] / f32(n), mean[gene], spread, f32(norm))
    return bounds


@kernel
def _add_all_squares(
    transposed: np.ndarray, W: np.ndarray, A: np.ndarray, mean: np.ndarray, squares: np.ndarray
) -> None:
    n, n_genes = transposed.shape
    for start in range(0, n_genes, _GENES_PER_BLOCK):
        genes = slice(start, start + _GENES_PER_BLOCK)
        r, squared = mean[genes], squares[genes]
        for obs in range(0, n, 2):
            other = min(obs + 1, n - 1)
            a, b = transposed[obs][genes], transposed[other][genes]
            wa, wb, aa, ab, counts = W[obs], W[other], A[obs], A[other], f32(other > obs)
            for i in range(len(r)):
                half = f32(0.5) * r[i]
                first = a[i] * (wa - half * a[i]) - half * aa
                second = b[i] * (wb - half * b[i]) - half * ab
                squared[i] += first * first + counts * second * second
