"""Counts that no longer tell of library size, for methods that read only their order."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .normalisation import BULK_TOTAL, is_bulk
from .thinning import Library, Thinning, finite

#: Thinning to the very least depth would leave too little, so this share of cells is left out.
SHALLOW_SHARE = 0.1


@dataclass(frozen=True)
class OneDepth:
    """The :class:`.Transform` to counts thinned to one depth, or for bulk data to CPM.

    Dividing low counts by a size would order equal counts of any two genes alike.
    """

    thinning: Thinning
    #: What each observation is multiplied by afterwards; NaN for one that is too shallow.
    factors: np.ndarray

    @classmethod
    def of(cls, library: Library) -> OneDepth:
        n_obs, n_genes = library.shape
        sizes = library @ np.ones(n_genes)
        keep, factors = np.ones(n_obs), np.where(sizes > 0, 1.0, np.nan)
        n_detected = library.matrix.reduce(_n_detected, None, keep_sparse=True)
        if is_bulk((sizes - library.outside).sum(), n_detected):
            factors *= BULK_TOTAL / np.maximum(sizes, 1e-9)
        else:
            depth = max(np.quantile(sizes, SHALLOW_SHARE, method="lower"), 1e-9)
            keep, factors[sizes < depth] = depth / np.maximum(sizes, depth), np.nan
        return cls(Thinning.of(library, keep, np.ones(n_genes)), factors)

    def __call__(self, tile: Any, positions: slice) -> np.ndarray:
        return self.thinning(tile, positions) * self.factors[positions, None]

    def take(self, rows: np.ndarray | slice, genes: np.ndarray | slice) -> OneDepth:
        return OneDepth(self.thinning.take(rows, genes), self.factors[rows])


def _n_detected(_: None, tile: Any, __: slice) -> int:
    return int((finite(tile) > 0).sum())
