"""How relabelled levels are weighted, and how much their correlations vary under the null.

This is :mod:`..sample_sizes` for many levels: null correlations in levels ``g`` and ``h`` have the
covariance ``|K_gh|² / (tr K_gg tr K_hh)``, which for the observed labels is 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..stats.design import Design
from ..stats.sample_sizes import LEAST_SIZE, unit_grams

_VALUES_AT_ONCE = 2**21


@dataclass(frozen=True)
class Contrasts:
    """Arrays end in the axis of the draws."""

    #: Levels × draws: ``n − 3``, and the coefficients of the weighted slope.
    weights: np.ndarray
    slopes: np.ndarray
    #: The null means of a pair's weighted sum of squares over the levels, and of its squared slope.
    spread: np.ndarray
    slope_variance: np.ndarray

    @classmethod
    def of(cls, design: Design, labellings: np.ndarray, positions: np.ndarray) -> Contrasts:
        unit = design.unit
        member = sparse.csr_array((np.ones(len(unit)), (unit, np.arange(len(unit)))))
        by_unit = np.bincount(unit), member @ design.removed, *unit_grams(design.removed, unit)
        step = max(1, _VALUES_AT_ONCE // (max(by_unit[2].shape) * len(positions)))
        parts = [
            _contrasts(labellings[start : start + step], positions, *by_unit)
            for start in range(0, len(labellings), step)
        ]
        return cls(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))


def _contrasts(
    labellings: np.ndarray,
    positions: np.ndarray,
    counts: np.ndarray,
    totals: sparse.csr_array,
    grams: sparse.csr_array,
    first: np.ndarray,
    second: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """A level overlaps what was removed by ``O = G − t tᵀ``. Arrays are draws × levels × ..."""
    shape = len(labellings), len(positions)
    chosen = labellings[:, None] == np.arange(shape[1])[:, None]
    chosen = chosen.reshape(-1, len(counts)).astype(float)
    n = (chosen @ counts).reshape(shape)
    gram = (chosen @ grams).reshape(*shape, -1)
    total = (chosen @ totals).reshape(*shape, -1) / np.sqrt(n)[..., None]
    outer, dots = total[..., first] * total[..., second], total @ total.transpose(0, 2, 1)
    norms = np.diagonal(dots, axis1=1, axis2=2)
    overlap = gram[..., first == second].sum(axis=-1) - norms
    squared = np.vecdot(gram, gram - 2 * outer) + norms**2
    trace = np.maximum(n - 1 - overlap, 1e-9)
    variance = np.maximum(n - 1 - 2 * overlap + squared, 1e-9) / trace**2
    weights = np.maximum(1 + 1 / variance, LEAST_SIZE) - 3

    def shared(coefficients: np.ndarray) -> np.ndarray:
        """What the covariances add to the variance of a sum over the levels."""
        a = coefficients / np.maximum(trace, 1)
        summed, summed_outer = ((a[:, None] @ part)[:, 0] for part in (gram, outer))
        whole = np.vecdot(summed, summed - 2 * summed_outer) + np.einsum(
            "bg,bgh,bh->b", a, dots**2, a
        )
        return whole - np.vecdot(a * a, squared)

    weight = weights.sum(axis=1)
    centred = positions - (weights @ positions / weight)[:, None]
    precision = np.vecdot(weights, centred**2)
    slopes = weights * centred / precision[:, None]
    spread = np.maximum(shape[1] - 1 - shared(weights) / weight, 1e-3)
    return weights.T, slopes.T, spread, np.maximum(1 / precision + shared(slopes), 1e-3 / precision)
