"""The difference ``D = R¹ − R²`` as the scan reads it: from the values, or from a whole matrix.

Its diagonal counts as 0, so a member's sum over a set leaves the member out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .scan_kernels import add_powers, signed_sums, within_sums
from .sides import transposed

_TILE_ROWS, _TILE_COLUMNS = 384, 384


@dataclass(frozen=True)
class ValueDifferences:
    """``D = U diag(weights) Uᵀ``, which is never held whole."""

    #: Both groups' standardised values, genes × observations.
    values: np.ndarray
    #: ``values.T``, as BLAS reads it fastest.
    by_observation: np.ndarray
    weights: np.ndarray
    #: Whether :meth:`powers` may give sums of squares, which cost no product of all genes.
    rough: bool = False

    @classmethod
    def of(cls, parts: Sequence[np.ndarray], *, rough: bool = False) -> ValueDifferences:
        sizes = [part.shape[1] for part in parts]
        weights = np.repeat(np.array([1 / sizes[0], -1 / sizes[1]], np.float32), sizes)
        values = np.hstack(parts)
        return cls(values, transposed(values), weights, rough)

    def powers(self) -> np.ndarray:
        """Each gene's sums of the eighth powers of its positive, and its negative, differences."""
        n_genes, n_obs = self.values.shape
        if self.rough and 4 * n_obs < n_genes:
            weighted = self.values * self.weights
            squares = np.vecdot(weighted @ (self.values.T @ self.values), weighted)
            return np.array([squares, squares])
        powers = np.zeros((2, n_genes), np.float32)
        for row in range(0, n_genes, _TILE_ROWS):
            weighted = self.values[row : row + _TILE_ROWS] * self.weights
            for column in range(row, n_genes, _TILE_COLUMNS):
                tile = weighted @ self.by_observation[:, column : column + _TILE_COLUMNS]
                add_powers(tile, row, column, powers)
        return powers

    def sums(self, members: np.ndarray, arms: np.ndarray) -> np.ndarray:
        """Sets × genes: each gene's signed sum over a set's members."""
        return (signed_sums(self.values, members, arms) * self.weights) @ self.by_observation

    def within(self, members: np.ndarray, arms: np.ndarray) -> np.ndarray:
        """Each set's signed sum over its pairs."""
        return signed_sums(self.values, members, arms) ** 2 @ self.weights / 2


@dataclass(frozen=True)
class MatrixDifferences:
    """``D`` itself; the methods are those of :class:`ValueDifferences`."""

    matrix: np.ndarray
    rough = False

    def powers(self) -> np.ndarray:
        powers = np.zeros((2, len(self.matrix)), np.float32)
        add_powers(self.matrix, 0, 0, powers)
        return powers

    def sums(self, members: np.ndarray, arms: np.ndarray) -> np.ndarray:
        return signed_sums(self.matrix, members, arms)

    def within(self, members: np.ndarray, arms: np.ndarray) -> np.ndarray:
        return within_sums(self.matrix, members, arms)


Differences: TypeAlias = ValueDifferences | MatrixDifferences
