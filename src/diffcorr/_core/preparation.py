"""One group's data with means and covariates removed and each gene scaled to mean square 1."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from .matrix import TILE_VALUES, Matrix, add
from .preparation_kernels import add_by_stratum, centre

Result = TypeVar("Result")

#: The fewest observations, after those spent on means and covariates, that a group may have.
MIN_OBS = 5


def least_detected(n_obs: int) -> float:
    """In how many of ``n_obs`` observations a gene must be off its minimum to be used."""
    return max(min(10, n_obs / 2), 0.02 * n_obs)


@dataclass(frozen=True)
class Nuisance:
    """What is removed from a group: a mean for each stratum, then the covariates.

    ``strata`` numbers each observation's stratum from 0, and ``basis`` is an orthonormal basis of
    the covariates once they are centred within strata.
    """

    strata: np.ndarray
    basis: np.ndarray

    @classmethod
    def of(cls, strata: np.ndarray, covariates: np.ndarray | None = None) -> Nuisance:
        """From any stratum labels and an observations × covariates array of any rank."""
        strata = np.unique(strata, return_inverse=True)[1]
        if covariates is None or covariates.shape[1] == 0:
            return cls(strata, np.empty((len(strata), 0)))
        varying = covariates[:, np.ptp(covariates, axis=0) > 0]
        columns = np.ascontiguousarray(varying - varying.mean(axis=0))
        columns /= np.linalg.norm(columns, axis=0)
        sums = np.zeros((strata.max() + 1, columns.shape[1]))
        add_by_stratum(columns, strata, sums)
        centre(columns, strata, sums / np.bincount(strata)[:, None])
        basis, strength, _ = np.linalg.svd(columns, full_matrices=False)
        return cls(strata, basis[:, strength > 1e-7])

    @property
    def n(self) -> int:
        """The sample size: observations, less what is spent beyond one mean."""
        return len(self.strata) - int(self.strata.max()) - self.basis.shape[1]

    def directions(self) -> sparse.csr_array:
        """An orthonormal basis of all that is removed, observations × directions."""
        n_obs = len(self.strata)
        weights = 1 / np.sqrt(np.bincount(self.strata))[self.strata]
        means = sparse.csr_array((weights, (np.arange(n_obs), self.strata)))
        return sparse.hstack([means, sparse.csr_array(self.basis)], format="csr")


@dataclass(frozen=True)
class Standardiser:
    """Turns a tile of a group's values into prepared values. Arrays end in the gene axis."""

    strata: np.ndarray
    basis: np.ndarray
    means: np.ndarray
    slopes: np.ndarray
    #: The residual's root mean square; 0 for a constant gene, whose prepared values are 0.
    scale: np.ndarray

    @property
    def inverse_scale(self) -> np.ndarray:
        return np.divide(1, self.scale, out=np.zeros_like(self.scale), where=self.scale > 0)

    def residuals(self, tile: np.ndarray, positions: slice | np.ndarray) -> np.ndarray:
        """Remove means and covariates from ``tile``, in place."""
        centre(tile, self.strata[positions], self.means)
        if self.basis.shape[1]:
            tile -= self.basis[positions] @ self.slopes
        return tile

    def __call__(
        self, tile: np.ndarray, positions: slice | np.ndarray, dtype: DTypeLike = np.float32
    ) -> np.ndarray:
        """Prepared values, genes × observations. ``tile`` is overwritten."""
        tile = self.residuals(tile, positions)
        tile *= self.inverse_scale
        return np.ascontiguousarray(tile.T, dtype=dtype)


@dataclass(frozen=True)
class Group:
    """A group's prepared data, computed from the source matrix whenever it is read."""

    matrix: Matrix
    standardise: Standardiser
    #: The sample size after preparation; see :attr:`Nuisance.n`.
    n: int
    finite: np.ndarray
    minimum: np.ndarray
    #: In how many observations each gene is off its minimum.
    n_detected: np.ndarray

    @property
    def n_obs(self) -> int:
        return self.matrix.shape[0]

    @property
    def constant(self) -> np.ndarray:
        return self.standardise.scale == 0

    @property
    def rare(self) -> np.ndarray:
        return self.n_detected < least_detected(self.n_obs)

    @property
    def usable(self) -> np.ndarray:
        return self.finite & ~self.constant & ~self.rare

    def take(self, rows: np.ndarray | None = None, genes: np.ndarray | None = None) -> Group:
        """Some observations and genes, still centred and scaled as part of the whole group."""
        old = self.standardise
        by_row: slice | np.ndarray = slice(None) if rows is None else rows
        by_gene: slice | np.ndarray = slice(None) if genes is None else genes
        standardise = Standardiser(
            old.strata[by_row],
            old.basis[by_row],
            np.ascontiguousarray(old.means[:, by_gene]),
            old.slopes[:, by_gene],
            old.scale[by_gene],
        )
        return Group(
            self.matrix.take(rows, genes),
            standardise,
            self.n if rows is None else round(self.n * len(standardise.strata) / self.n_obs),
            self.finite[by_gene],
            self.minimum[by_gene],
            self.n_detected[by_gene],
        )

    def load(self, dtype: DTypeLike = np.float32) -> np.ndarray:
        """The prepared values, genes × observations. Every gene must be finite."""
        values = np.empty(self.matrix.shape[::-1], dtype)
        for positions, tile in self.matrix.map(_prepared_tile, (self.standardise, dtype)):
            values[:, positions] = tile
        return values

    def reduce(
        self,
        function: Callable[[Any, np.ndarray, slice], Result],
        shared: Any,
        combine: Callable[[Result, Result], Result] = add,
        tile_values: int = TILE_VALUES,
    ) -> Result:
        """As :meth:`.Matrix.reduce`, over prepared float32 tiles, genes × observations."""
        job = (self.standardise, function, shared)
        return self.matrix.reduce(_on_prepared_tile, job, combine, tile_values)

    def correlate(self, weights: np.ndarray) -> np.ndarray:
        """``R @ weights`` for a whole group, in one pass, without ``R`` or dense data."""
        inverse_scale = self.standardise.inverse_scale[:, None]
        shared = (self.standardise, weights * inverse_scale)
        products = self.matrix.reduce(
            _products, shared, tile_values=4 * TILE_VALUES, keep_sparse=True
        )
        return products * inverse_scale / self.n_obs


def usable_in_all(groups: Sequence[Group]) -> np.ndarray:
    """The genes that pass the filter in every group."""
    return np.all([group.usable for group in groups], axis=0)


def prepare(matrix: Matrix, nuisance: Nuisance) -> Group:
    """Fit the preparation of one group, in two passes over ``matrix``."""
    sums, slopes, minimum, maximum = matrix.reduce(_first_sums, nuisance, _combine_first_sums)
    finite = np.isfinite(minimum) & np.isfinite(maximum)
    means = np.where(finite, sums, 0) / np.bincount(nuisance.strata)[:, None]
    unscaled = Standardiser(
        nuisance.strata, nuisance.basis, means, np.where(finite, slopes, 0), np.ones(len(finite))
    )
    n_detected, squares = matrix.reduce(_second_sums, (unscaled, minimum))
    scale = np.sqrt(squares / matrix.shape[0])
    # What is left of a gene that the strata or covariates explain is the input's rounding error.
    with np.errstate(invalid="ignore"):
        rounding = 1e-6 * (maximum - minimum) + 1e-12 * np.abs(maximum)
    scale[~finite | (n_detected == 0) | ~(scale > rounding)] = 0
    return Group(matrix, replace(unscaled, scale=scale), nuisance.n, finite, minimum, n_detected)


def _first_sums(nuisance: Nuisance, tile: np.ndarray, positions: slice) -> list[np.ndarray]:
    sums = np.zeros((nuisance.strata.max() + 1, tile.shape[1]))
    add_by_stratum(tile, nuisance.strata[positions], sums)
    with np.errstate(invalid="ignore"):
        return [sums, nuisance.basis[positions].T @ tile, tile.min(axis=0), tile.max(axis=0)]


def _combine_first_sums(left: list[np.ndarray], right: list[np.ndarray]) -> list[np.ndarray]:
    with np.errstate(invalid="ignore"):
        sums = add(left[:2], right[:2])
    return [*sums, np.minimum(left[2], right[2]), np.maximum(left[3], right[3])]


def _second_sums(
    shared: tuple[Standardiser, np.ndarray], tile: np.ndarray, positions: slice
) -> list[np.ndarray]:
    standardise, minimum = shared
    n_detected = np.count_nonzero(tile > minimum, axis=0)
    residuals = standardise.residuals(tile, positions)
    return [n_detected, np.einsum("lg,lg->g", residuals, residuals)]


def _prepared_tile(
    shared: tuple[Standardiser, DTypeLike], tile: np.ndarray, positions: slice
) -> np.ndarray:
    standardise, dtype = shared
    return standardise(tile, positions, dtype)


def _on_prepared_tile(shared: tuple[Any, ...], tile: np.ndarray, positions: slice) -> Any:
    standardise, function, argument = shared
    return function(argument, standardise(tile, positions), positions)


def _products(shared: tuple[Standardiser, np.ndarray], tile: Any, positions: slice) -> np.ndarray:
    standardise, weights = shared
    scores = tile @ weights
    scores -= (standardise.means @ weights)[standardise.strata[positions]]
    scores -= standardise.basis[positions] @ (standardise.slopes @ weights)
    # Over all tiles the scores are orthogonal to what was removed, so the raw values serve here.
    return tile.T @ scores
