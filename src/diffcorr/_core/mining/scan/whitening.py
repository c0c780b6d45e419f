"""Partly whitened data, in which no factor is much stronger than the rest.

Large factors, which both groups share, differ between them by chance more than a weak module does
in truth. Shrinking them reads the pooled observations alone, so all permutations share the result.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..kernels import standardise
from ..settings import MOST_OBS_FOR_EXACT_SVD, MOST_WHITENED, POWER_ITERATIONS, SPARE_DIRECTIONS
from .kernels import normal_scores

_GENES_PER_STEP = 256


def whitened_scores(values: np.ndarray, n_first: int) -> np.ndarray:
    """The normal scores within two groups, one of the first columns, partly whitened together."""
    return whiten(
        np.hstack([_scores(part) for part in np.hsplit(values, [n_first])]), MOST_WHITENED
    )


def whiten(values: np.ndarray, most: int) -> np.ndarray:
    """Lower at most ``most`` singular values to the next one, and standardise again, in place."""
    count = min(len(values) // 4, values.shape[1] // 2, most)
    variances, directions = _leading(values, count + 1)
    # Copies of few genes or observations have fewer components than their shape suggests.
    count = min(count, int((variances > 1e-4 * variances[0]).sum()) - 1)
    if count > 0:
        directions = np.ascontiguousarray(directions[:, :count], np.float32)
        excess = (1 - np.sqrt(variances[count] / variances[:count])).astype(np.float32)
        for start in range(0, len(values), _GENES_PER_STEP):
            block = values[start : start + _GENES_PER_STEP]
            block -= (block @ directions * excess) @ directions.T
    return standardise(values)


def _leading(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest squared singular values, and their directions among the observations."""
    if values.shape[1] > MOST_OBS_FOR_EXACT_SVD:
        width = min(count + SPARE_DIRECTIONS, len(values))
        basis = np.random.default_rng(0).standard_normal((len(values), width), np.float32)
        for _ in range(POWER_ITERATIONS):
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
    return standardise(scores)
