"""Kernels of the moment test, on prepared float32 data ``U``, genes × observations.

For a gene ``i`` and the set ``B`` of the ``k`` members other than ``i``::

    r̄ = mean_j r_ij      W_l = mean_j U_jl      Y_l = mean_j r_ij U_jl²
    ψ_l = U_il W_l − ½ r̄ U_il² − ½ Y_l          v = mean_l ψ_l²

Each member enters times its entry in ``signs``, which has one for every gene.
"""

from __future__ import annotations

import math

import numpy as np

from ...jit import kernel
from ..correlations import Correlations

f32 = np.float32

_GENES_PER_TILE = 128


@kernel
def dot(x: np.ndarray, y: np.ndarray) -> np.float32:
    total = f32(0)
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@kernel
def rows_of(U: np.ndarray, genes: np.ndarray, signs: np.ndarray) -> np.ndarray:
    block = np.empty((len(genes), U.shape[1]), f32)
    for j in range(len(genes)):
        source, target, sign = U[genes[j]], block[j], signs[genes[j]]
        for obs in range(len(source)):
            target[obs] = sign * source[obs]
    return block


@kernel
def total_of(U: np.ndarray, members: np.ndarray, signs: np.ndarray) -> np.ndarray:
    total = np.zeros(U.shape[1], f32)
    for j in members:
        u, sign = U[j], signs[j]
        for obs in range(len(u)):
            total[obs] += sign * u[obs]
    return total


@kernel
def mean_correlations(R: Correlations, members: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Every gene's ``r̄``, without its own sign."""
    k = len(members)
    if len(R.matrix):
        mean, scale = total_of(R.matrix, members, signs), f32(1 / k)
    else:
        total, scale = total_of(R.values, members, signs), f32(1 / (k * R.values.shape[1]))
        mean = np.dot(total, R.transposed) if len(R.transposed) else np.dot(R.values, total)
    for i in range(len(mean)):
        mean[i] *= scale
    for j in members:
        mean[j] = (k * mean[j] - signs[j] * R.diagonal[j]) / (k - 1)
    return mean


@kernel
def squares_less(block: np.ndarray, less: np.float32) -> np.ndarray:
    squares = np.empty(block.shape, f32)
    for j in range(block.shape[0]):
        for obs in range(block.shape[1]):
            squares[j, obs] = block[j, obs] * block[j, obs] - less
    return squares


@kernel
def influence_variance(
    U: np.ndarray, members: np.ndarray, signs: np.ndarray, genes: np.ndarray, is_member: np.ndarray
) -> np.ndarray:
    """``v`` of ``genes``, with the products behind ``Y`` taken in the cheaper order."""
    n, k = U.shape[1], len(members)
    block, total = rows_of(U, members, signs), total_of(U, members, signs)
    squares = squares_less(block, f32(0))
    through_observations = n * (k + len(genes)) < 2 * k * len(genes)
    mixing = np.dot(block.T, squares) if through_observations else squares
    result = np.empty(len(genes))
    for start in range(0, len(genes), _GENES_PER_TILE):
        tile = rows_of(U, genes[start : start + _GENES_PER_TILE], signs)
        # Row i holds n Σ_j r_ij U_jl², over all members.
        sums = np.dot(tile if through_observations else np.dot(tile, block.T), mixing)
        for i in range(len(tile)):
            u, y = tile[i], sums[i]
            itself = f32(is_member[start + i])  # A member's own terms come out of each sum.
            r_itself = itself * dot(u, u) / f32(n)
            r_sum = dot(u, total) / f32(n) - r_itself
            of_square, of_y = itself + f32(0.5) * (r_sum - r_itself), f32(0.5 / n)
            squared = f32(0)
            for obs in range(n):
                psi = u[obs] * (total[obs] - of_square * u[obs]) - of_y * y[obs]
                squared += psi * psi
            result[start + i] = squared / (n * (k - itself) ** 2)
    return result


@kernel
def student_tail(t: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """The upper tail of Student's t, for 20 degrees of freedom or more.

    Hill's (1970) series turns ``t`` into the normal deviate of the same tail.
    """
    tail = np.empty(len(t))
    for i in range(len(t)):
        a = dof[i] - 0.5
        b, y = 48 * a * a, a * np.log1p(t[i] * t[i] / dof[i])
        higher = (((0.4 * y + 3.3) * y + 24) * y + 85.5) / (0.8 * y * y + 100 + b)
        z = np.sqrt(y) * (1 + (y + 3 - higher) / b)
        tail[i] = 0.5 * math.erfc(math.copysign(z, t[i]) / math.sqrt(2))
    return tail
