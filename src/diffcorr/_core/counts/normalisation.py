"""Thinned counts as values to correlate: Pearson residuals of cells, or log-CPM of bulk data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..matrix import Matrix
from ..nuisance import Nuisance
from .residual_kernels import pearson_residuals
from .thinning import Thinning, finite

# Counts are bulk counts from this mean of those above 0. Single cells have 1 to 10.
_BULK_MEAN = 30
BULK_TOTAL = 1e6
# A sample's rate is steadied by that of the whole side, which counts as this many cells.
_PRIOR_CELLS = 20


@dataclass(frozen=True)
class Normalised:
    """The :class:`.Transform` from one side's raw counts to its normalised ones."""

    thinning: Thinning
    #: Each observation's library size after thinning.
    sizes: np.ndarray
    strata: np.ndarray
    #: Strata × genes: each gene's share of a library, and that share steadied.
    rates: np.ndarray
    steadied: np.ndarray
    #: Blocks × genes: in how many observations a count is left.
    detected: np.ndarray
    #: Whether they become log-CPM, and not Pearson residuals.
    logged: bool

    def __call__(self, tile: Any, positions: slice) -> np.ndarray:
        values, sizes = self.thinning(tile, positions), self.sizes[positions]
        if self.logged:
            return np.log1p(values * (BULK_TOTAL / np.maximum(sizes, 1e-9))[:, None])
        pearson_residuals(values, sizes, self.strata[positions], self.rates, self.steadied)
        return values

    def take(self, rows: np.ndarray | slice, genes: np.ndarray | slice) -> Normalised:
        return Normalised(
            self.thinning.take(rows, genes),
            self.sizes[rows],
            self.strata[rows],
            np.ascontiguousarray(self.rates[:, genes]),
            np.ascontiguousarray(self.steadied[:, genes]),
            self.detected[:, genes],
            self.logged,
        )


def normalised(
    matrices: Sequence[Matrix],
    thinnings: Sequence[Thinning],
    nuisances: Sequence[Nuisance],
    *,
    to_rank: bool = False,
) -> list[Normalised]:
    """For each side, from one pass over its counts of all genes.

    Residuals are not ranked: those of all undetected genes would follow the library size.
    """
    sides = list(map(_side, matrices, thinnings, nuisances))
    total = sum((side.sizes - side.thinning.outside).sum() for side in sides)
    bulk = is_bulk(total, sum(side.detected.sum() for side in sides))
    return [replace(side, logged=bulk or to_rank) for side in sides]


def is_bulk(total: float, n_detected: float) -> bool:
    """Whether counts with this sum, of which so many are above 0, are too high to be of cells."""
    return bool(total >= _BULK_MEAN * max(n_detected, 1))


def _side(matrix: Matrix, thinning: Thinning, nuisance: Nuisance) -> Normalised:
    strata = nuisance.alike
    shared = thinning, strata, nuisance.blocks
    sums, detected, unseen, parts = matrix.reduce(_sums, shared, _combine, keep_sparse=True)
    sizes = np.concatenate(parts) + thinning.outside
    sums, totals = sums.toarray(), np.bincount(strata, sizes)[:, None] + 1e-30
    if unseen.nnz:  # A gene's rate is that in the libraries where it is measured.
        totals = np.maximum(totals - unseen.toarray(), 1e-9)
    prior = _PRIOR_CELLS / len(sizes)
    steadied = (sums + prior * sums.sum(axis=0)) / (totals + prior * totals.sum(axis=0))
    return Normalised(
        thinning, sizes, strata, sums / totals, steadied, detected.toarray(), logged=False
    )


def _sums(
    shared: tuple[Thinning, np.ndarray, np.ndarray], tile: Any, positions: slice
) -> list[Any]:
    thinning, strata, blocks = shared
    counts, members = thinning.apply(tile, positions), _members(strata, positions)
    gaps = np.flatnonzero(np.isnan(counts.data))
    sums, sizes = members @ finite(counts), counts.sum(axis=1)
    rows = np.searchsorted(counts.indptr, gaps, side="right") - 1
    entries = (sizes + thinning.outside[positions])[rows], (rows, counts.indices[gaps])
    unseen = members @ sparse.csr_array(entries, counts.shape)
    counts.data[counts.data > 0] = 1
    return [sums, _members(blocks, positions) @ counts, unseen, [sizes]]


def _combine(left: list[Any], right: list[Any]) -> list[Any]:
    return [a + b for a, b in zip(left, right, strict=True)]


def _members(labels: np.ndarray, positions: slice) -> sparse.csr_array:
    own = labels[positions]
    entries = np.ones(len(own)), (own, np.arange(len(own)))
    return sparse.csr_array(entries, (labels.max() + 1, len(own)))
