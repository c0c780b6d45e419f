"""What one read of a whole matrix tells of its observations and genes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .matrix import TILE_VALUES, Matrix
from .survey_kernels import survey_dense, survey_sparse

# Detections are counted by sample up to this many samples × genes.
_MOST_COUNTS = 2**23
# A sample was filled with zeros if it has none of so many genes, each of which it should have so
# often, at the rate of the other samples and at least that rate. Sex and genotype take fewer genes.
_LEAST_GENES, _LEAST_EXPECTED, _LEAST_RATE = 8, 12, 0.3
# In such a sample, every other gene that it should have this often counts as absent too.
_LIKELY = 5


@dataclass(frozen=True)
class Survey:
    """Sums over a matrix's finite values."""

    #: For each observation: the total, the number, and the number above the observation's least.
    totals: np.ndarray
    n_finite: np.ndarray
    n_detected: np.ndarray
    #: For each gene, whether it has a NaN.
    incomplete: np.ndarray
    has_negative: bool
    #: Samples × genes: in how many observations a gene is not 0.
    by_sample: np.ndarray

    @classmethod
    def of(cls, matrix: Matrix, samples: np.ndarray | None) -> Survey:
        """``samples`` numbers the matrix's rows."""
        if samples is None or (samples.max() + 1) * matrix.shape[1] > _MOST_COUNTS:
            samples = np.zeros(matrix.shape[0], np.int64)
        least = TILE_VALUES * (16 if sparse.issparse(matrix.source) else 1)
        size = max(least, 4 * (samples.max() + 1) * matrix.shape[1])
        rows, gaps, seen = matrix.reduce(_sums, samples, _combine, size, keep_sparse=True)
        totals, n_finite, n_detected, lowest = np.vstack(rows).T
        return cls(totals, n_finite, n_detected, gaps > 0, bool((lowest < 0).any()), seen)

    def absent(self, sizes: np.ndarray) -> np.ndarray:
        """Samples × genes: zeros that stand for no measurement, in samples of these ``sizes``."""
        seen, sizes = self.by_sample, sizes[:, None]
        if len(seen) < len(sizes):
            return np.zeros((len(sizes), seen.shape[1]), bool)
        # A sample without counts of a rare gene must lower its rate, and one that lacks it not.
        rates = seen.sum(axis=0) / np.maximum((sizes * (seen > 0)).sum(axis=0), 1)
        expected = np.where(seen == 0, sizes * rates, 0)
        strong = (expected >= _LEAST_EXPECTED) & (rates >= _LEAST_RATE)
        return (strong.sum(axis=1) >= _LEAST_GENES)[:, None] & (expected >= _LIKELY)


def _sums(samples: np.ndarray, tile: Any, positions: slice) -> list[Any]:
    rows, gaps = np.zeros((tile.shape[0], 4)), np.zeros(tile.shape[1], np.int64)
    seen = np.zeros((samples.max() + 1, tile.shape[1]), np.int32)
    results = samples[positions].astype(np.int64), rows, gaps, seen
    if sparse.issparse(tile):
        indices, starts = (
            part.astype(np.int32, copy=False) for part in (tile.indices, tile.indptr)
        )
        survey_sparse(tile.data, indices, starts, *results)
    else:
        survey_dense(tile, *results)
    return [[rows], gaps, seen]


def _combine(left: list[Any], right: list[Any]) -> list[Any]:
    return [a + b for a, b in zip(left, right, strict=True)]
