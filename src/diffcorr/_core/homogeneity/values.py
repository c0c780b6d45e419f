"""The prepared values of all levels in one array, and their sums within each unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..equality.product_kernels import add_unit_products
from ..equality.tiles import Tile
from ..preparation import Group


@dataclass(frozen=True)
class UnitValues:
    #: Genes × observations, in the order of their units.
    values: np.ndarray
    #: Where each unit starts, and where the last ends.
    starts: np.ndarray
    #: Genes × units: ``Σ x`` and ``Σ x²``.
    sums: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, levels: Sequence[Group], unit: np.ndarray) -> UnitValues:
        """``unit`` numbers the observations of ``levels``, one level after the other."""
        place = np.argsort(np.argsort(unit, kind="stable"))
        values = np.empty((levels[0].matrix.shape[1], len(unit)), np.float32)
        ends = np.cumsum([level.n_obs for level in levels])
        for level, places in zip(levels, np.split(place, ends[:-1]), strict=True):
            values[:, places] = level.load()
        starts = np.append(0, np.bincount(unit).cumsum())
        squares = np.array([np.add.reduceat(gene * gene, starts[:-1]) for gene in values])
        return cls(values, starts, np.add.reduceat(values, starts[:-1], axis=1), squares)

    def products(self, tile: Tile) -> np.ndarray:
        """Units × pairs: ``Σ x_i x_j``."""
        sums = np.zeros((len(self.starts) - 1, len(tile)), np.float32)
        both = self.values, self.values, tile.rows, tile.columns
        add_unit_products(*both, *tile.positions, self.starts, sums)
        return sums
