"""One group's correlations, as both searches read them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .factors import fit_factor
from .kernels import standardise
from .scan.kernels import add_powers, signed_sums, within_sums

_ABSENT = np.empty((0, 0), np.float32)
# For few observations, BLAS is several times faster on a transposed copy.
_MOST_OBS_TO_TRANSPOSE, _MOST_VALUES_TO_TRANSPOSE = 256, 2**22
#: A matrix of so many genes has 25 MB.
MOST_GENES_IN_MATRIX = 2500
# With fewer observations, a product with the values costs less than adding up rows of the matrix.
_LEAST_OBS_FOR_MATRIX = 600
_TILE = 384


class Correlations(NamedTuple):
    """``R``, known by a ``matrix`` or by ``values``, genes × observations, as ``U Uᵀ / n``.

    Both give the same results. What is not held is an empty array, so that kernels can take either.
    Sets are the rows of ``members``, with each member's sign in ``signs``.
    """

    values: np.ndarray
    transposed: np.ndarray
    matrix: np.ndarray
    diagonal: np.ndarray

    @classmethod
    def of_values(cls, values: np.ndarray) -> Correlations:
        n_obs = values.shape[1]
        few = n_obs <= _MOST_OBS_TO_TRANSPOSE and values.size <= _MOST_VALUES_TO_TRANSPOSE
        diagonal = np.vecdot(values, values) / np.float32(n_obs)
        return cls(values, values.T.copy() if few else _ABSENT, _ABSENT, diagonal)

    @classmethod
    def of_matrix(cls, matrix: np.ndarray) -> Correlations:
        return cls(_ABSENT, _ABSENT, matrix, matrix.diagonal().copy())

    @property
    def n_genes(self) -> int:
        return len(self.diagonal)

    def multiplied_out(self) -> Correlations:
        n_obs = self.values.shape[1]
        matrix = self.values @ self.values.T
        matrix *= np.float32(1 / n_obs)
        return self.of_matrix(matrix)

    def minus(self, other: Correlations) -> Correlations:
        """The difference from one of the same form, for :meth:`sums` and :meth:`powers`."""
        if len(self.matrix):
            return self.of_matrix(self.matrix - other.matrix)
        values, sizes = (
            np.hstack([self.values, other.values]),
            [len(self.values.T), len(other.values.T)],
        )
        weights = np.repeat(np.divide([sum(sizes), -sum(sizes)], sizes, dtype=np.float32), sizes)
        weighted = np.multiply(values.T, weights[:, None], order="C")
        return Correlations(values, weighted, _ABSENT, self.diagonal - other.diagonal)

    def take(self, genes: np.ndarray) -> Correlations:
        if len(self.matrix):
            return self.of_matrix(self.matrix[np.ix_(genes, genes)])
        return self.of_values(self.values[genes])

    def times(self, rows: np.ndarray) -> np.ndarray:
        """``rows @ R``."""
        return rows @ self.matrix if len(self.matrix) else self._with_genes(rows @ self.values)

    def sums(self, members: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Sets × genes: each gene's signed sum of correlations with the members but itself."""
        if len(self.matrix):
            sums = signed_sums(self.matrix, members, signs)
        else:
            sums = self._with_genes(signed_sums(self.values, members, signs))
        sums[np.arange(len(members))[:, None], members] -= signs * self.diagonal[members]
        return sums

    def rows(self, genes: np.ndarray) -> np.ndarray:
        """Those of ``R``, with 0 for each gene's entry with itself."""
        return self.sums(genes[:, None], np.ones((len(genes), 1), np.float32))

    def variances(self, members: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """The variance of each set's signed sum."""
        if len(self.matrix):
            return within_sums(self.matrix, members, signs)
        totals = signed_sums(self.values, members, signs)
        return np.vecdot(totals, totals) / self.values.shape[1]

    def powers(self) -> np.ndarray:
        """Each gene's sums of the eighth powers of its positive, and of its negative, entries."""
        powers = np.zeros((2, self.n_genes), np.float32)
        if len(self.matrix):
            add_powers(self.matrix, 0, 0, powers)
        for row in range(0, len(self.values), _TILE):
            scaled = self.values[row : row + _TILE] / np.float32(self.values.shape[1])
            for column in range(row, self.n_genes, _TILE):
                tile = scaled @ self._by_observation[:, column : column + _TILE]
                add_powers(tile, row, column, powers)
        return powers

    @property
    def _by_observation(self) -> np.ndarray:
        return self.transposed if len(self.transposed) else self.values.T

    def _with_genes(self, rows: np.ndarray) -> np.ndarray:
        return (rows / np.float32(self.values.shape[1])) @ self._by_observation


def for_many_sets(groups: Sequence[Correlations]) -> Sequence[Correlations]:
    """The same groups, multiplied out if that makes :meth:`~Correlations.sums` cheaper."""
    n_obs = sum(group.values.shape[1] for group in groups)
    if groups[0].n_genes > MOST_GENES_IN_MATRIX or n_obs < _LEAST_OBS_FOR_MATRIX:
        return groups
    return [group.multiplied_out() for group in groups]


@dataclass(frozen=True)
class GroupData:
    """A group's correlations, and what is needed to tell how precise they are."""

    correlations: Correlations
    #: Standardised values that give the variance of one observation's contribution. That needs no
    #: great precision, so they may be a subsample.
    observations: Correlations
    #: The sample size.
    n: float

    @classmethod
    def of(cls, values: np.ndarray, n: float) -> GroupData:
        """From all its values, which are standardised in place."""
        correlations = Correlations.of_values(standardise(values))
        return cls(correlations, correlations, n)

    @property
    def values(self) -> np.ndarray:
        return self.observations.values

    @property
    def dof(self) -> float:
        """``n − 3``, by which a variance is divided."""
        return max(float(self.n) - 3, 1.0)

    def take(self, genes: np.ndarray) -> GroupData:
        observations = self.observations.take(genes)
        whole = self.correlations is self.observations
        return GroupData(
            observations if whole else self.correlations.take(genes), observations, self.n
        )

    def without_factor(self, members: np.ndarray, signs: np.ndarray) -> GroupData:
        """What is left of :attr:`values` once one factor of ``members`` is removed."""
        values = self.values.copy()
        fit_factor(values, members, signs).remove(values)
        return self.of(values, self.n)
