"""Gene pairs in tiles, each small enough for one task."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

Shape = Literal["full", "upper", "diagonal"]

# Pairs are ordered in strips of this many rows, so that a few genes at a time stay in the cache.
_STRIP = 8
# Listed pairs are the diagonal of a product, of which the rest is wasted.
_LISTED_EDGE = 32


@dataclass(frozen=True)
class Tile:
    """Pairs of a gene of ``rows`` and a gene of ``columns``: all, or a part of that matrix."""

    rows: np.ndarray
    columns: np.ndarray
    shape: Shape

    def __len__(self) -> int:
        n_rows = len(self.rows)
        if self.shape == "full":
            return n_rows * len(self.columns)
        return n_rows * (n_rows - 1) // 2 if self.shape == "upper" else n_rows

    @property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's position in ``rows``, and its position in ``columns``."""
        return _positions(len(self.rows), len(self.columns), self.shape)

    def genes(self, pairs: np.ndarray | int | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The first and the second gene of the tile's ``pairs``."""
        first, second = self.positions
        return self.rows[first[pairs]], self.columns[second[pairs]]


def within(genes: np.ndarray, edge: int) -> list[Tile]:
    """Every pair of two of ``genes``."""
    parts = _split(genes, edge)
    tiles = [
        Tile(rows, columns, "full" if offset else "upper")
        for start, rows in enumerate(parts)
        for offset, columns in enumerate(parts[start:])
    ]
    return [tile for tile in tiles if len(tile)]


def touching(chosen: np.ndarray, n_genes: int, edge: int) -> list[Tile]:
    """Every pair of ``n_genes`` genes that holds one of ``chosen``."""
    others = _split(np.setdiff1d(np.arange(n_genes), chosen), edge)
    outer = [Tile(rows, columns, "full") for rows in _split(chosen, edge) for columns in others]
    return within(chosen, edge) + outer


def listed(pairs: np.ndarray) -> list[Tile]:
    """The pairs that are the rows of ``pairs``."""
    return [
        Tile(part[:, 0].copy(), part[:, 1].copy(), "diagonal")
        for part in _split(pairs, _LISTED_EDGE)
    ]


def _split(items: np.ndarray, most: int) -> list[np.ndarray]:
    return np.array_split(items, -(-len(items) // most)) if len(items) else []


@lru_cache(maxsize=64)
def _positions(n_rows: int, n_columns: int, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    if shape == "diagonal":
        return np.arange(n_rows, dtype=np.uint16), np.arange(n_rows, dtype=np.uint16)
    strip, second, row = np.indices((-(-n_rows // _STRIP), n_columns, _STRIP), np.uint16)
    first = _STRIP * strip + row
    keep = first < (second if shape == "upper" else n_rows)
    return first[keep], second[keep]
