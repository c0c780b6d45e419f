"""Kernels of the moment test, on prepared float32 data ``U``, genes × observations.

For a gene ``i`` and the set ``B`` of the ``k`` members other than ``i``::

    r̄ = mean_j r_ij      W_l = mean_j U_jl      Y_l = mean_j r_ij U_jl²
    ψ_l = U_il W_l − ½ r̄ U_il² − ½ Y_l          τ = mean_l ψ_l²
"""

from __future__ import annotations

import numpy as np

from ..jit import kernel

f32 = np.float32

_GENES_PER_TILE = 128


@kernel
def _dot(x: np.ndarray, y: np.ndarray) -> np.float32:
    total = f32(0)
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@kernel
def _gather(U: np.ndarray, genes: np.ndarray) -> np.ndarray:
    block = np.empty((len(genes), U.shape[1]), f32)
    for j in range(len(genes)):
        source, target = U[genes[j]], block[j]
        for obs in range(len(source)):
            target[obs] = source[obs]
    return block


@kernel
def _total(U: np.ndarray, members: np.ndarray) -> np.ndarray:
    total = np.zeros(U.shape[1], f32)
    for j in members:
        u = U[j]
        for obs in range(len(u)):
            total[obs] += u[obs]
    return total


@kernel
def _squares(block: np.ndarray, less: np.float32) -> np.ndarray:
    squares = np.empty(block.shape, f32)
    for j in range(block.shape[0]):
        for obs in range(block.shape[1]):
            squares[j, obs] = block[j, obs] * block[j, obs] - less
    return squares


@kernel
def tau(U: np.ndarray, members: np.ndarray, genes: np.ndarray, is_member: np.ndarray) -> np.ndarray:
    """``τ`` of ``genes``, with the products behind ``Y`` taken in the cheaper order."""
    n, k = U.shape[1], len(members)
    block, total = _gather(U, members), _total(U, members)
    squares = _squares(block, f32(0))
    through_observations = n * (k + len(genes)) < 2 * k * len(genes)
    mixing = np.dot(block.T, squares) if through_observations else squares
    result = np.empty(len(genes))
    for start in range(0, len(genes), _GENES_PER_TILE):
        tile = _gather(U, genes[start : start + _GENES_PER_TILE])
        # Row i holds n Σ_j r_ij U_jl², over all members.
        sums = np.dot(tile if through_observations else np.dot(tile, block.T), mixing)
        for i in range(len(tile)):
            u, y = tile[i], sums[i]
            own = f32(is_member[start + i])  # A member's own terms come out of each sum.
            r_own = own * _dot(u, u) / f32(n)
            r_sum = _dot(u, total) / f32(n) - r_own
            of_square, of_y = own + f32(0.5) * (r_sum - r_own), f32(0.5 / n)
            squared = f32(0)
            for obs in range(n):
                psi = u[obs] * (total[obs] - of_square * u[obs]) - of_y * y[obs]
                squared += psi * psi
            result[start + i] = squared / (n * (k - own) ** 2)
    return result


@kernel
def tau_floor(
    U: np.ndarray, members: np.ndarray, genes: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """A lower bound on ``τ`` of non-members that costs no product with the set.

    ``Y = r̄ + M U_i`` is linear in the gene. Its part along ``W`` is ``r̄ (1 + G)``, with one ``G``
    for all genes; the rest is no longer than the norm of ``M`` off ``W`` allows, and that norm is
    at most ``tr((M Mᵀ)⁴)^⅛``.
    """
    n, k = U.shape[1], len(members)
    floor = np.zeros(len(genes))
    total = _total(U, members)
    spread = _dot(total, total)
    if len(genes) < k + 2 * min(k, n) or spread < 1e-4 * n * k:
        return floor  # The bound would cost more than it saves, or W has no direction.
    block = _gather(U, members)
    squares = _squares(block, f32(1))
    along = np.zeros(n, f32)
    for j in range(k):
        share = _dot(block[j], total) / spread
        for obs in range(n):
            along[obs] += share * squares[j, obs]
            block[j, obs] = (block[j, obs] - share * total[obs]) / f32(n * k)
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
    norm = abs(trace) ** 0.125
    for obs in range(n):
        total[obs] /= f32(k)
        along[obs] += f32(1)
    for i in range(len(genes)):
        u, r = U[genes[i]], mean[genes[i]]
        half, squared = f32(0.5 * r), f32(0)
        for obs in range(n):
            psi = u[obs] * total[obs] - half * (u[obs] * u[obs] + along[obs])
            squared += psi * psi
        off = np.sqrt(max(1e-4, 1 - r * r * n * k * k / spread))
        floor[i] = 0.99 * max(0.0, np.sqrt(squared / n) - 0.5 * norm * off) ** 2
    return floor


@kernel
def within_reach(z_ceiling: np.ndarray, critical: np.ndarray) -> np.ndarray:
    """Which genes a step-up rule could reject, if no z-score is above its ceiling.

    ``critical[r]`` is the z-score that the rule asks of the gene of rank ``r + 1``.
    """
    count = len(z_ceiling)
    reach = np.zeros(count, np.bool_)
    while count > 0:
        bar, left = critical[count - 1], 0
        for i in range(len(z_ceiling)):
            reach[i] = z_ceiling[i] >= bar
            left += reach[i]
        if left >= count:
            break
        count = left
    return reach
