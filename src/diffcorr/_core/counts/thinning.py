"""The thinning that matches the sides of a comparison, fitted in a few passes over the counts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..matrix import Matrix, dense
from .matching import ROUNDS, keep_probabilities
from .thinning_kernels import thin_rows

# A round of matching reads the counts twice. Past this many values, one round has to do.
_MOST_VALUES_TO_REPEAT = 2**29
_MOST_VALUES_TO_HOLD = 2**24
_OUTSIDE_KEY = np.ones(1, np.uint64)


@dataclass(frozen=True)
class Library:
    """One side's counts of all genes."""

    matrix: Matrix
    #: What each observation's library holds beyond those genes, where they are only a panel.
    outside: np.ndarray
    #: What the random numbers of each observation and each gene are made from.
    row_keys: np.ndarray
    gene_keys: np.ndarray
    #: What each gene's counts weigh in the matching: 0 for a feature that is no part of a library,
    #: and over 1 to make up for missing values.
    weights: np.ndarray | float = 1.0

    __array_ufunc__ = None  # So that ``weights @ library`` comes here.

    @property
    def shape(self) -> tuple[int, int]:
        """What is :attr:`outside` counts as one more gene."""
        return self.matrix.shape[0], self.matrix.shape[1] + 1

    def take(self, rows: np.ndarray) -> Library:
        matrix = self.matrix.take(rows)
        return replace(
            self, matrix=matrix, outside=self.outside[rows], row_keys=self.row_keys[rows]
        )

    def load(self) -> sparse.csr_array:
        """The finite counts in memory, with :attr:`outside` as a last column."""
        tiles = [tile for _, tile in self.matrix.map(_finite_csr, None, keep_sparse=True)]
        counts = sparse.vstack(tiles, "csr")
        counts.data *= np.broadcast_to(self.weights, counts.shape[1])[counts.indices]
        return sparse.hstack([counts, sparse.csr_array(self.outside[:, None])], "csr")

    def __matmul__(self, by_gene: np.ndarray) -> np.ndarray:
        return row_sums(self.matrix, self.weights * by_gene[:-1]) + by_gene[-1] * self.outside

    def __rmatmul__(self, by_row: np.ndarray) -> np.ndarray:
        sums = self.matrix.reduce(_gene_sums, by_row, keep_sparse=True)
        return np.append(self.weights * sums, by_row @ self.outside)


@dataclass(frozen=True)
class Thinning:
    """A count is kept with the probability ``by_row ⊗ by_gene``."""

    by_row: np.ndarray
    by_gene: np.ndarray
    row_keys: np.ndarray
    gene_keys: np.ndarray
    #: What is kept of :attr:`Library.outside`.
    outside: np.ndarray

    @classmethod
    def of(cls, library: Library, by_row: np.ndarray, by_gene: np.ndarray) -> Thinning:
        """``by_gene`` ends with the factor of what is outside."""
        outside, n_obs = library.outside.astype(np.float64), len(by_row)
        column, starts = np.zeros(n_obs, np.int32), np.arange(n_obs + 1, dtype=np.int32)
        thin_rows(outside, column, starts, by_row, by_gene[-1:], library.row_keys, _OUTSIDE_KEY)
        by_gene = by_gene[:-1] * (np.asarray(library.weights) > 0)
        return cls(by_row, by_gene, library.row_keys, library.gene_keys, outside)

    def __call__(self, tile: Any, positions: slice) -> np.ndarray:
        """As a :class:`.Transform`."""
        return self.apply(tile, positions).toarray()

    def take(self, rows: np.ndarray | slice, genes: np.ndarray | slice) -> Thinning:
        return Thinning(
            self.by_row[rows],
            self.by_gene[genes],
            self.row_keys[rows],
            self.gene_keys[genes],
            self.outside[rows],
        )

    def apply(self, tile: Any, positions: np.ndarray | slice) -> sparse.csr_array:
        """The thinned counts of a tile, which may be overwritten."""
        counts = as_csr(tile)
        factors = self.by_row[positions], self.by_gene, self.row_keys[positions], self.gene_keys
        starts = counts.indptr.astype(np.int32, copy=False)
        thin_rows(counts.data, counts.indices.astype(np.int32, copy=False), starts, *factors)
        return counts


def matched(libraries: Sequence[Library]) -> list[Thinning]:
    """Thin each side to the lowest level of each gene, and to one distribution of depth."""
    factors = zip(libraries, matching_factors(libraries), strict=True)
    return [Thinning.of(library, *own) for library, own in factors]


def matching_factors(
    libraries: Sequence[Library], weights: Sequence[np.ndarray] | None = None
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Those of :func:`matched`, by row and by gene, with any ``weights`` of the observations."""
    n_values = sum(int(np.prod(library.shape)) for library in libraries)
    rounds = ROUNDS if n_values <= _MOST_VALUES_TO_REPEAT else 1
    if len(libraries) == 1:
        by_row, by_gene = [np.ones(libraries[0].shape[0])], np.ones((1, libraries[0].shape[1]))
    else:
        tie_breaks = [library.row_keys for library in libraries]
        parts = [side.load() if n_values <= _MOST_VALUES_TO_HOLD else side for side in libraries]
        by_row, by_gene = keep_probabilities(parts, True, tie_breaks, rounds, weights)
    return list(zip(by_row, by_gene, strict=True))


def row_sums(matrix: Matrix, by_gene: np.ndarray) -> np.ndarray:
    """Each observation's finite counts, summed with the weights ``by_gene``."""
    return np.concatenate([part for _, part in matrix.map(_row_sums, by_gene, keep_sparse=True)])


def as_csr(tile: Any) -> sparse.csr_array:
    """A tile as a float64 CSR array with one entry for each count. It may share the tile's data."""
    counts = sparse.csr_array(tile if sparse.issparse(tile) else dense(tile), dtype=np.float64)
    counts.sum_duplicates()
    return counts


def finite(tile: Any) -> Any:
    """The tile, overwritten with 0 where it is NaN or infinite."""
    values = tile.data if sparse.issparse(tile) else tile
    values[~np.isfinite(values)] = 0
    return tile


def _finite_csr(_: None, tile: Any, __: slice) -> sparse.csr_array:
    return sparse.csr_array(finite(tile))


def _row_sums(by_gene: np.ndarray, tile: Any, _: slice) -> np.ndarray:
    return finite(tile) @ by_gene


def _gene_sums(by_row: np.ndarray, tile: Any, positions: slice) -> np.ndarray:
    return finite(tile).T @ by_row[positions]
