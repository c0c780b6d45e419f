"""The sample sizes of relabelled groups.

Prepared observations are not independent: they lie in the space that preparation left. Let ``K``
be the projector on that space, in blocks for the two relabelled groups, each centred again. A null
correlation in group 1 has variance ``|K₁₁|² / (tr K₁₁)²``, and covariance
``|K₁₂|² / (tr K₁₁ tr K₂₂)`` with that in group 2. The sizes are those at which two independent
groups' correlations would differ as much. For the observed labels ``K₁₂ = 0``, and they are the
counts less the degrees of freedom spent; for other labels, anything simpler would make the draws
less noisy than the data.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

_VALUES_AT_ONCE = 2**21

# A variance of 1/(n − 3) has no meaning for a relabelled group of a few tiny samples.
LEAST_SIZE = 3.5


def relabelled_sizes(
    removed: sparse.csr_array, unit: np.ndarray, labellings: np.ndarray
) -> np.ndarray:
    """Both groups' sizes, draws × 2, from the directions ``removed`` from the observations."""
    member = sparse.csr_array((np.ones(len(unit)), (unit, np.arange(len(unit)))))
    counts, totals = np.bincount(unit), member @ removed
    grams, first, second = unit_grams(removed, unit)
    step, parts = max(1, _VALUES_AT_ONCE // max(grams.shape)), [np.empty((0, 2))]
    for start in range(0, len(labellings), step):
        chosen = labellings[start : start + step].astype(float)
        sides = [
            (side @ counts, side @ grams, (side @ totals) / np.sqrt(side @ counts)[:, None])
            for side in (chosen, 1 - chosen)
        ]
        parts.append(_sizes(sides, first, second))
    return np.vstack(parts)


def unit_grams(
    removed: sparse.csr_array, unit: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Each unit's cross-products of the removed directions, and each entry's two directions."""
    columns, shape = removed.tocsc(), (unit.max() + 1, len(unit))
    blocks = []
    for low, high in zip(columns.indptr, columns.indptr[1:], strict=False):
        rows = columns.indices[low:high]
        weights = sparse.csr_array((columns.data[low:high], (unit[rows], rows)), shape)
        blocks.append(weights @ removed)
    wide = sparse.hstack(blocks, format="coo")
    entries, entry = np.unique(wide.col, return_inverse=True)
    grams = sparse.csr_array((wide.data, (wide.row, entry)), (shape[0], len(entries)))
    return grams, *np.divmod(entries, len(blocks))


def _sizes(
    sides: Sequence[tuple[np.ndarray, ...]], first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """A side is its count ``n``, and ``G`` and ``t`` such that it overlaps by ``O = G − t tᵀ``."""

    def inner(left: tuple[np.ndarray, ...], right: tuple[np.ndarray, ...]) -> np.ndarray:
        (_, g, t), (_, h, u) = left, right
        mixed = np.vecdot(g, u[:, first] * u[:, second]) + np.vecdot(h, t[:, first] * t[:, second])
        return np.vecdot(g, h) - mixed + np.vecdot(t, u) ** 2

    traces, variances = [], []
    for side in sides:
        n, gram, total = side
        overlap = gram[:, first == second].sum(axis=1) - np.vecdot(total, total)
        traces.append(np.maximum(n - 1 - overlap, 1e-9))
        variances.append(
            np.maximum(n - 1 - 2 * overlap + inner(side, side), 1e-9) / traces[-1] ** 2
        )
    shared = 2 * inner(*sides) / (traces[0] * traces[1]) / (variances[0] + variances[1])
    sizes = np.maximum(1 + 1 / np.column_stack(variances), LEAST_SIZE)
    return 3 + (sizes - 3) / np.maximum(1 - shared, 1e-3)[:, None]
