"""How noisy a difference of two null correlations is, under each of many labellings.

Prepared observations are not independent: they lie in the space that preparation left. Let ``K``
be the projector on that space, in blocks for the two relabelled groups, each centred again. A null
correlation in group 1 has variance ``|K₁₁|² / (tr K₁₁)²``, as in :meth:`.Design.sizes`, and
covariance ``|K₁₂|² / (tr K₁₁ tr K₂₂)`` with that in group 2. For the observed labels ``K₁₂ = 0``.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..resampling import Design

_VALUES_AT_ONCE = 2**21

# Fisher's variance 1/(n − 3) has no meaning for a relabelled group of a few tiny samples.
_LEAST_SIZE = 3.5


def fisher_precision(n_group: np.ndarray | int, n_reference: np.ndarray | int) -> np.ndarray:
    """The inverse variance of the difference of two independent Fisher transforms."""
    return 1 / (1 / np.subtract(n_group, 3) + 1 / np.subtract(n_reference, 3))


def relabelled_precision(design: Design, labellings: np.ndarray) -> np.ndarray:
    """What stands for :func:`fisher_precision` under each row of ``labellings``."""
    if not len(labellings):
        return np.empty(0)
    n_obs = len(design.unit)
    member = sparse.csr_array((np.ones(n_obs), (design.unit, np.arange(n_obs))))
    counts, totals = np.bincount(design.unit), member @ design.removed
    grams, first, second = _grams(design)
    step, parts = max(1, _VALUES_AT_ONCE // max(grams.shape)), []
    for start in range(0, len(labellings), step):
        chosen = labellings[start : start + step].astype(float)
        sides = [
            (side @ counts, side @ grams, (side @ totals) / np.sqrt(side @ counts)[:, None])
            for side in (chosen, 1 - chosen)
        ]
        parts.append(_precision(sides, first, second))
    return np.concatenate(parts)


def _grams(design: Design) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Each unit's cross-products of the removed directions, and each entry's two directions."""
    columns, shape = design.removed.tocsc(), (len(design.in_group), len(design.unit))
    blocks = []
    for low, high in zip(columns.indptr, columns.indptr[1:], strict=False):
        rows = columns.indices[low:high]
        weights = sparse.csr_array((columns.data[low:high], (design.unit[rows], rows)), shape)
        blocks.append(weights @ design.removed)
    wide = sparse.hstack(blocks, format="coo")
    entries, entry = np.unique(wide.col, return_inverse=True)
    grams = sparse.csr_array((wide.data, (wide.row, entry)), (shape[0], len(entries)))
    return grams, *np.divmod(entries, len(blocks))


def _precision(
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
    n_group, n_reference = (np.maximum(1 + 1 / variance, _LEAST_SIZE) for variance in variances)
    return fisher_precision(n_group, n_reference) / np.maximum(1 - shared, 1e-3)
