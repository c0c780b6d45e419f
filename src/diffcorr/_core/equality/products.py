"""Each unit's sums of products for a tile of pairs: from memory, or added up over chunks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from ..comparison import TwoGroups
from ..parallel import run_tasks
from ..preparation import Group
from .alignment import Alignment
from .draws import Draws
from .product_kernels import add_unit_products, matched_products, observation_products
from .tiles import Tile

Result = TypeVar("Result")

# The most prepared values to hold at once, of a matrix that is in memory and of one that is not.
_MAX_LOADED = 2**27
_MAX_LOADED_FROM_DISK = 2**22
# Past that, each pass over the matrix adds up this many sums, in tiles of this many values.
_SUMS_PER_PASS = 2**24
_VALUES_PER_TILE = 2**23

# Up to this many observations, a product for each is cheaper than a matrix product for each unit.
_MAX_OBS_ONE_BY_ONE = 512
# A task takes tiles until it has this many pairs × draws, or this many pairs.
_WORK_PER_TASK = 2**21
_PAIRS_PER_TASK = 2**17


@dataclass(frozen=True)
class GeneSums:
    """What is known of each gene alone."""

    #: Genes × 2 × units: each unit's part of ``Σ x`` and ``Σ x²``.
    by_unit: np.ndarray
    #: The correlation between the two groups of a matched design; otherwise 0.
    cross: np.ndarray
    #: The group's observed SD and mean; the reference's are 1 and 0.
    alignment: Alignment


@dataclass(frozen=True)
class Products:
    """The sums from which a tile's correlations follow in every draw; see :class:`.Draws`."""

    tile: Tile
    draws: Draws
    #: ``Σ x_i x_j`` and ``Σ y_i y_j`` of each pair; if matched, also ``Σ x_i y_j``, ``Σ y_i x_j``.
    observed: np.ndarray
    #: Pairs × 1 × units: each unit's part of the first; if matched, × 2, for the third as well.
    by_unit: np.ndarray
    genes: GeneSums


TileFunction = Callable[[Products, Any], Result]


@dataclass(frozen=True)
class Source:
    """A comparison made ready for its draws."""

    #: The comparison, if its values are read chunk by chunk and not held.
    data: TwoGroups | None
    draws: Draws
    #: Both sides' values, genes × observations in the order of their units; or empty.
    values: tuple[np.ndarray, ...]
    genes: GeneSums

    @classmethod
    def of(cls, data: TwoGroups, draws: Draws, *, align: bool) -> Source:
        """Load the prepared values where they are few, and otherwise leave them where they are."""
        alignment = Alignment.of(data) if align else Alignment.none(data)
        data = alignment.apply(data)
        matrix, n_obs = data.group.matrix, len(data.design.unit)
        most = _MAX_LOADED if matrix.in_memory else _MAX_LOADED_FROM_DISK
        sides = list(zip((data.group, data.reference), draws.units, strict=True))
        cross = np.zeros(matrix.shape[1], np.float32)
        if not draws.matched and n_obs > _MAX_OBS_ONE_BY_ONE and n_obs * len(cross) > most:
            moments = np.dstack([side.reduce(_tile_moments, units) for side, units in sides])
            return cls(data, draws, (), GeneSums(moments, cross, alignment))
        x, y = (_by_unit(side.load(), units) for side, units in sides)
        if draws.matched:
            moments = np.stack([x - y, x * x - y * y], axis=1)[:, :, : len(draws.moves)]
            cross = np.vecdot(x, y) / (x.shape[1] * alignment.scale)
        elif len(draws) > 1 and n_obs <= _MAX_OBS_ONE_BY_ONE:
            draws = _one_by_one(draws)
            moments = np.stack([both := np.hstack([x, y]), both * both], axis=1)
        else:
            starts = map(_starts, draws.units)
            moments = np.dstack(list(map(_moments, (x, y), starts)))
        return cls(None, draws, (x, y), GeneSums(moments, cross, alignment))

    def map(
        self,
        function: TileFunction[Result],
        tiles: Sequence[Tile],
        arguments: Sequence[Any] | None = None,
        *,
        n_jobs: int | None,
        progress: str | None = None,
    ) -> Iterator[Result]:
        """Yield ``function(products, argument)`` for each tile and its argument, in order."""
        work = list(zip(tiles, arguments or [None] * len(tiles), strict=True))
        if self.data is None:
            tasks = _batches(work, min(_PAIRS_PER_TASK, _WORK_PER_TASK // len(self.draws)))
            shared = (self, function)
            done = run_tasks(_from_values, shared, tasks, n_jobs=n_jobs, progress=progress)
            yield from chain.from_iterable(done)
            return
        sides = list(zip((self.data.group, self.data.reference), self.draws.units, strict=True))
        shared = (replace(self, data=None), function)
        for batch in _batches(work, _SUMS_PER_PASS // len(self.draws.moves)):
            sums = [_summed(side, units, [tile for tile, _ in batch]) for side, units in sides]
            summed = list(zip(batch, *sums, strict=True))
            yield from run_tasks(_from_sums, shared, summed, n_jobs=n_jobs, progress=progress)


def _from_values(shared: tuple[Source, TileFunction[Result]], work: list[Any]) -> list[Result]:
    source, function = shared
    return [function(_loaded_products(source, tile), argument) for tile, argument in work]


def _from_sums(shared: tuple[Source, TileFunction[Result]], work: tuple[Any, ...]) -> Result:
    (source, function), ((tile, argument), *sums) = shared, work
    return function(_summed_products(source, tile, sums), argument)


def _summed_products(source: Source, tile: Tile, sums: list[np.ndarray]) -> Products:
    observed = np.array([side.sum(axis=0) for side in sums])
    return Products(tile, source.draws, observed, np.vstack(sums).T[:, None], source.genes)


def _loaded_products(source: Source, tile: Tile) -> Products:
    draws, (x, y) = source.draws, source.values
    if not draws.matched and len(draws.moves) < x.shape[1] + y.shape[1]:
        sides = zip((x, y), draws.units, strict=True)
        sums = [_unit_products(v, v, _starts(units), tile) for v, units in sides]
        return _summed_products(source, tile, sums)
    factors = [(x, x), (y, y), (x, y), (y, x)][: 4 if draws.matched else 2]
    observed = np.vstack(
        [_unit_products(a, b, np.array([0, a.shape[1]]), tile) for a, b in factors]
    )
    by_unit = np.empty((len(tile), 1 + draws.matched, len(draws.moves)), np.float32)
    if draws.matched:
        matched_products(x, y, *tile.genes(), by_unit)
    else:
        observation_products(x, y, *tile.genes(), by_unit.reshape(len(tile), -1))
    return Products(tile, draws, observed, by_unit, source.genes)


def _unit_products(
    left: np.ndarray, right: np.ndarray, starts: np.ndarray, tile: Tile
) -> np.ndarray:
    sums = np.zeros((len(starts) - 1, len(tile)), np.float32)
    add_unit_products(left, right, tile.rows, tile.columns, *tile.positions, starts, sums)
    return sums


def _summed(side: Group, units: np.ndarray, tiles: list[Tile]) -> list[np.ndarray]:
    """One pass over the tiles' genes: for each tile, units × pairs."""
    genes = np.unique(np.concatenate([part for t in tiles for part in (t.rows, t.columns)]))
    local = [
        Tile(np.searchsorted(genes, t.rows), np.searchsorted(genes, t.columns), t.shape)
        for t in tiles
    ]
    return side.take(genes=genes).reduce(
        _tile_products, (units, local), tile_values=_VALUES_PER_TILE
    )


def _tile_products(
    shared: tuple[np.ndarray, list[Tile]], values: np.ndarray, positions: slice
) -> list[np.ndarray]:
    units, tiles = shared
    values, starts = _by_unit(values, units[positions]), _starts(units, positions)
    return [_unit_products(values, values, starts, tile) for tile in tiles]


def _tile_moments(units: np.ndarray, values: np.ndarray, positions: slice) -> np.ndarray:
    return _moments(_by_unit(values, units[positions]), _starts(units, positions))


def _moments(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    moments = np.empty((len(values), 2, len(starts) - 1), np.float32)
    for unit, part in enumerate(np.split(values, starts[1:-1], axis=1)):
        moments[:, 0, unit], moments[:, 1, unit] = part.sum(axis=1), np.vecdot(part, part)
    return moments


def _by_unit(values: np.ndarray, units: np.ndarray) -> np.ndarray:
    if (np.diff(units) >= 0).all():
        return values
    return np.take(values, np.argsort(units, kind="stable"), axis=1)


def _starts(units: np.ndarray, positions: slice = slice(None)) -> np.ndarray:
    return np.append(0, np.bincount(units[positions], minlength=units.max() + 1).cumsum())


def _one_by_one(draws: Draws) -> Draws:
    """The same draws, with each observation a unit that moves when its old unit does."""
    group, reference = (np.sort(units) for units in draws.units)
    moves = draws.moves[np.append(group, group[-1] + 1 + reference)]
    return replace(draws, units=(np.arange(len(group)), np.arange(len(reference))), moves=moves)


def _batches(work: list[tuple[Tile, Any]], n_pairs: int) -> list[list[tuple[Tile, Any]]]:
    """Runs of tiles, each of at most ``n_pairs`` pairs unless one tile has more."""
    batches: list[list[tuple[Tile, Any]]] = []
    room = 0
    for item in work:
        if len(item[0]) > room:
            batches.append([])
            room = n_pairs
        batches[-1].append(item)
        room -= len(item[0])
    return batches
