"""The scan's second view: data in which no factor is much stronger than the rest.

Large factors, which both groups share, differ between them by chance more than a weak module does
in truth. Shrinking them reads the pooled observations alone, so all permutations share the result.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from .regroup_kernels import normal_scores, standardise

_MOST_COMPONENTS = 64
_MOST_OBS_FOR_EXACT = 400
_EXTRA_DIRECTIONS, _N_ITERATIONS = 8, 2
_GENES_PER_STEP = 256


def flattened(parts: list[np.ndarray]) -> list[np.ndarray]:
    """From each group's values, genes × observations: their normal scores, flattened together."""
    values = np.hstack([_scores(part) for part in parts])
    flatten(values)
    return [np.ascontiguousarray(part) for part in np.hsplit(values, [parts[0].shape[1]])]


def flatten(values: np.ndarray) -> None:
    """Lower the leading singular values to the next one, and standardise again, in place."""
    count = min(len(values) // 4, values.shape[1] // 2, _MOST_COMPONENTS)
    variances, directions = _leading(values, count + 1)
    # Copies of few genes or observations have fewer components than their shape suggests.
    count = min(count, int((variances > 1e-4 * variances[0]).sum()) - 1)
    if count > 0:
        directions = np.ascontiguousarray(directions[:, :count], np.float32)
        excess = (1 - np.sqrt(variances[count] / variances[:count])).astype(np.float32)
        for start in range(0, len(values), _GENES_PER_STEP):
            block = values[start : start + _GENES_PER_STEP]
            block -= (block @ directions * excess) @ directions.T
    standardise(values)


def _leading(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest squared singular values, and their directions among the observations."""
    if values.shape[1] > _MOST_OBS_FOR_EXACT:
        width = min(count + _EXTRA_DIRECTIONS, len(values))
        basis = np.random.default_rng(0).standard_normal((len(values), width), np.float32)
        for _ in range(_N_ITERATIONS):
            basis = np.linalg.qr(values @ (basis.T @ values).T)[0]
        _, singular, directions = np.linalg.svd(basis.T @ values, full_matrices=False)
        return singular[:count] ** 2, directions[:count].T
    variances, directions = np.linalg.eigh((values.T @ values).astype(np.float64))
    return variances[::-1][:count], directions[:, ::-1][:, :count]


def _scores(values: np.ndarray) -> np.ndarray:
    n_obs = values.shape[1]
    by_twice_rank = special.ndtri((np.arange(2 * n_obs - 1) + 1) / (2 * n_obs)).astype(np.float32)
    scores = np.empty(values.shape, np.float32)
    for start in range(0, len(values), _GENES_PER_STEP):
        rows = slice(start, start + _GENES_PER_STEP)
        normal_scores(values[rows], np.argsort(values[rows]), by_twice_rank, scores[rows])
    standardise(scores)
    return scores
