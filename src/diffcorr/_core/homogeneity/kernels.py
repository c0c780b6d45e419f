"""Kernels of :mod:`.pooled` and :mod:`.by_sample`. Inner loops run over draws, and vectorise."""

from __future__ import annotations

import numpy as np
from numpy import float32

from ..jit import kernel
from ..math_kernels import atanh_difference, clip


@kernel
def add_level_statistics(
    sums: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    weights: np.ndarray,
    slopes: np.ndarray,
    most: float32,
    out: np.ndarray,
) -> None:
    """Add each pair's ``Σ_g w_g (z_g − z̄)²``, its slope, and that squared, to the rows of ``out``.

    ``sums`` of ``x_i x_j`` are pairs × levels × draws. ``rows`` and ``columns`` hold each gene's
    ``a`` and ``b`` likewise, with which ``r_ij = a_i a_j Σ x_i x_j − b_i b_j``.
    """
    n_levels, n_draws = weights.shape
    weight = weights.sum(axis=0)
    base, total = np.empty(n_draws, float32), np.empty(n_draws, float32)
    squares, slope = np.empty(n_draws, float32), np.empty(n_draws, float32)
    for pair in range(len(sums)):
        total[:], squares[:], slope[:] = 0, 0, 0
        for level in range(n_levels):
            r, i, j = sums[pair, level], rows[first[pair], level], columns[second[pair], level]
            for b in range(n_draws):
                r[b] = clip(r[b] * i[0, b] * j[0, b] - i[1, b] * j[1, b], most)
            if level == 0:
                base[:] = r
                continue
            w, c = weights[level], slopes[level]
            for b in range(n_draws):
                z = atanh_difference(r[b], base[b])
                total[b] += w[b] * z
                squares[b] += w[b] * z * z
                slope[b] += c[b] * z
        for b in range(n_draws):
            out[0, b] += squares[b] - total[b] * total[b] / weight[b]
            out[1, b] += slope[b]
            out[2, b] += slope[b] * slope[b]


@kernel
def agreements(
    gram: np.ndarray,
    starts: np.ndarray,
    labels: np.ndarray,
    inverse: np.ndarray,
    mean_inverse: float32,
    centred: np.ndarray,
) -> np.ndarray:
    """``Σ B / sqrt(Σ B²)`` over all pairs of samples, where ``B = Σ_uv A_uv gram_uv``.

    Sample ``s`` has the units ``starts[s]:starts[s + 1]``. In the first row of the result, ``A`` is
    ``inverse`` for units of one label, less ``mean_inverse``; in the second, the product of the
    units' ``centred`` positions. Those arrays are units × draws.
    """
    n_draws = labels.shape[1]
    sums, squares = np.zeros((2, n_draws)), np.zeros((2, n_draws))
    alike, along = np.empty(n_draws, float32), np.empty(n_draws, float32)
    for s in range(len(starts) - 1):
        for t in range(s):
            alike[:], along[:] = 0, 0
            for u in range(starts[s], starts[s + 1]):
                own, weight, x = labels[u], inverse[u], centred[u]
                for v in range(starts[t], starts[t + 1]):
                    product, other, y = gram[u, v], labels[v], centred[v]
                    for b in range(n_draws):
                        alike[b] += product * (
                            weight[b] * float32(own[b] == other[b]) - mean_inverse
                        )
                        along[b] += product * x[b] * y[b]
            for b in range(n_draws):
                sums[0, b] += alike[b]
                sums[1, b] += along[b]
                squares[0, b] += np.float64(alike[b]) ** 2
                squares[1, b] += np.float64(along[b]) ** 2
    return sums / np.sqrt(squares + 1e-30)
