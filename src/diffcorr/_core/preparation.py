"""One group's data with means and covariates removed and each gene scaled to mean square 1."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from .block_scales import block_gains
from .matrix import TILE_VALUES, Matrix, add
from .missing import filled
from .nuisance import Nuisance
from .preparation_kernels import add_by_stratum, add_moments, centre, rescale

Result = TypeVar("Result")

#: The fewest observations, after those spent on means and covariates, that a group may have.
MIN_OBS = 5


def least_detected(n_obs: int) -> float:
    """In how many of ``n_obs`` observations a gene must be off its minimum to be used."""
    return max(min(10, n_obs / 2), 0.02 * n_obs)


@dataclass(frozen=True)
class Standardiser:
    """Turns a tile of a group's values into prepared values. Arrays end in the gene axis."""

    strata: np.ndarray
    basis: Any
    means: np.ndarray
    slopes: np.ndarray
    #: The residual's root mean square; 0 for a constant gene, whose prepared values are 0.
    scale: np.ndarray
    blocks: np.ndarray
    #: Blocks × genes: the factors that bring each block's residuals to ``scale``.
    gains: np.ndarray
    #: What is added to the prepared values last.
    shift: np.ndarray | float = 0.0
    #: Whether values are missing. Their residuals are 0, so they add nothing to a correlation.
    incomplete: bool = False

    @property
    def inverse_scale(self) -> np.ndarray:
        return np.divide(1, self.scale, out=np.zeros_like(self.scale), where=self.scale > 0)

    def residuals(self, tile: np.ndarray, positions: slice | np.ndarray) -> np.ndarray:
        """Remove means and covariates from ``tile``, in place."""
        centre(tile, self.strata[positions], self.means)
        if self.basis.shape[1]:
            tile -= self.basis[positions] @ self.slopes
        if self.incomplete:
            tile[np.isnan(tile)] = 0
        return tile

    def __call__(
        self, tile: np.ndarray, positions: slice | np.ndarray, dtype: DTypeLike = np.float32
    ) -> np.ndarray:
        """Prepared values, genes × observations. ``tile`` is overwritten."""
        tile = self.residuals(tile, positions)
        rescale(tile, self.blocks[positions], self.gains * self.inverse_scale)
        if np.ndim(self.shift):
            tile += self.shift
        return np.ascontiguousarray(tile.T, dtype=dtype)


@dataclass(frozen=True)
class Group:
    """A group's prepared data, computed from the source matrix whenever it is read."""

    matrix: Matrix
    standardise: Standardiser
    #: The sample size after preparation; see :attr:`Nuisance.n`.
    n: int
    finite: np.ndarray
    #: NaN for a gene that is missing too often.
    minimum: np.ndarray
    #: In how many observations each gene is off its minimum.
    n_detected: np.ndarray
    #: Where ``matrix`` does not tell what was detected: the counts that it was made from.
    counts: Matrix | None = None

    @property
    def n_obs(self) -> int:
        return self.matrix.shape[0]

    @property
    def incomplete(self) -> bool:
        return self.standardise.incomplete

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
            old.blocks[by_row],
            np.ascontiguousarray(old.gains[:, by_gene]),
            old.shift[by_gene] if isinstance(old.shift, np.ndarray) else old.shift,
            old.incomplete,
        )
        return Group(
            self.matrix.take(rows, genes),
            standardise,
            self.n if rows is None else round(self.n * len(standardise.strata) / self.n_obs),
            self.finite[by_gene],
            self.minimum[by_gene],
            self.n_detected[by_gene],
            self.counts and self.counts.take(rows, genes),
        )

    def detections(self) -> np.ndarray:
        """Observations × genes: what :attr:`n_detected` counts."""
        if len(self.minimum) == 0:
            return np.empty(self.matrix.shape, bool)
        matrix, floor = (self.counts, 0) if self.counts else (self.matrix, self.minimum)
        return np.vstack([tile for _, tile in matrix.map(_above, floor)])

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


def usable_in_all(groups: Sequence[Group]) -> np.ndarray:
    """The genes that pass the filter in every group."""
    return np.all([group.usable for group in groups], axis=0)


def prepare(
    matrix: Matrix,
    nuisance: Nuisance,
    detected: np.ndarray | None = None,
    may_lack: np.ndarray | bool = True,
) -> Group:
    """Fit the preparation of one group, in two passes over ``matrix``.

    ``detected``, blocks × genes, is for values whose minimum does not tell what was detected.
    Genes that ``may_lack`` values are fitted where they are measured, in memory.
    """
    sums, slopes, minimum, maximum = matrix.reduce(_first_sums, nuisance, _combine_first_sums)
    if (lacking := np.isnan(minimum) & may_lack).any():
        values = matrix.take(genes=lacking).load()
        minimum[lacking], maximum[lacking] = np.fmin.reduce(values), np.fmax.reduce(values)
        fitted = np.isfinite(minimum) & np.isfinite(maximum) & lacking
        values = np.ascontiguousarray(filled(values[:, fitted[lacking]], nuisance))
        sums[:, fitted], slopes[:, fitted] = _first_sums(nuisance, values, slice(None))[:2]
    finite = np.isfinite(minimum) & np.isfinite(maximum)
    means = np.where(finite, sums, 0) / np.bincount(nuisance.strata)[:, None]
    ones, slopes = np.ones(len(finite)), np.where(finite, slopes, 0)
    unscaled = Standardiser(
        nuisance.strata, nuisance.basis, means, slopes, ones, nuisance.blocks, ones[None]
    )
    unscaled = replace(unscaled, incomplete=bool(lacking.any()))
    off_minimum, squares = matrix.reduce(_second_sums, (unscaled, minimum))
    detected = off_minimum if detected is None else detected
    n_detected = detected.sum(axis=0).astype(int)
    scale = np.sqrt(squares.sum(axis=0) / matrix.shape[0])
    # What is left of a gene that the strata or covariates explain is the input's rounding error.
    with np.errstate(invalid="ignore"):
        rounding = 1e-6 * (maximum - minimum) + 1e-12 * np.abs(maximum)
    scale[~finite | (n_detected == 0) | ~(scale > rounding)] = 0
    gains = np.ones(squares.shape)
    if len(gains) > 1:
        kept = scale > 0
        gains[:, kept] = block_gains(nuisance, detected[:, kept], squares[:, kept], rounding[kept])
    standardise = replace(unscaled, scale=scale, gains=gains)
    return Group(matrix, standardise, nuisance.n, finite, minimum, n_detected)


def _above(floor: np.ndarray | float, tile: np.ndarray, _: slice) -> np.ndarray:
    return tile > floor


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
    detected, squares = np.zeros((2, standardise.blocks.max() + 1, tile.shape[1]))
    above = tile > minimum
    residuals = standardise.residuals(tile, positions)
    add_moments(above, residuals, standardise.blocks[positions], detected, squares)
    return [detected, squares]


def _prepared_tile(
    shared: tuple[Standardiser, DTypeLike], tile: np.ndarray, positions: slice
) -> np.ndarray:
    standardise, dtype = shared
    return standardise(tile, positions, dtype)


def _on_prepared_tile(shared: tuple[Any, ...], tile: np.ndarray, positions: slice) -> Any:
    standardise, function, argument = shared
    return function(argument, standardise(tile, positions), positions)
