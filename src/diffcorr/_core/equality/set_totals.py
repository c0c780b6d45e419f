"""Each gene set's statistics in every draw. A set within a larger one shares that one's pairs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .differences import squared_differences
from .products import Products, Source
from .statistic_kernels import add_set_statistics
from .tiles import within

# A family is cut off where its sets × draws reach this, which bounds the memory of a task.
_SETS_TIMES_DRAWS = 2**18


class _Family(NamedTuple):
    """A set and some sets within it, as a tile needs them."""

    #: The largest set's genes in increasing order, and which of them each set holds.
    genes: np.ndarray
    holds: np.ndarray
    thresholds: np.ndarray
    weight: int


def set_totals(
    source: Source,
    sets: Sequence[np.ndarray],
    thresholds: np.ndarray,
    weight: int,
    n_jobs: int | None,
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each set's number, and the totals of :func:`.add_set_statistics` × draws."""
    tiles, families, ends = [], [], []
    for members in _nested(sets, _SETS_TIMES_DRAWS // len(source.draws)):
        genes = np.sort(sets[members[0]])
        holds = np.zeros((len(members), len(genes)), bool)
        for row, which in zip(holds, members, strict=True):
            row[np.searchsorted(genes, sets[which])] = True
        own = within(genes, source.draws.edge)
        tiles += own
        families += [_Family(genes, holds, thresholds[members].astype(np.float32), weight)] * len(
            own
        )
        ends += [*[[]] * (len(own) - 1), members]
    parts = source.map(_tile_totals, tiles, families, n_jobs=n_jobs, progress="Testing gene sets")
    earlier = None
    for totals, finished in zip(parts, ends, strict=True):
        if earlier is not None:
            largest = np.maximum(totals[:, 1], earlier[:, 1])
            totals = totals + earlier
            totals[:, 1] = largest
        yield from zip(finished, totals, strict=False)
        earlier = None if finished else totals


def _nested(sets: Sequence[np.ndarray], most: int) -> list[list[int]]:
    """The sets' numbers in families of up to ``most``, each led by a set that holds the others."""
    families: list[list[int]] = []
    by_gene: defaultdict[int, list[tuple[set[int], list[int]]]] = defaultdict(list)
    for which in sorted(range(len(sets)), key=lambda which: -len(sets[which])):
        genes = set(sets[which].tolist())
        candidates = min((by_gene[gene] for gene in genes), key=len)
        family = next((f for held, f in candidates if len(f) < most and genes <= held), [])
        if not family:
            families.append(family)
            for gene in genes:
                by_gene[gene].append((genes, family))
        family.append(which)
    return families


def _tile_totals(products: Products, family: _Family) -> np.ndarray:
    tile, (n_sets, n_thresholds) = products.tile, family.thresholds.shape
    in_rows, in_columns = (
        family.holds.take(np.searchsorted(family.genes, genes), axis=1)
        for genes in (tile.rows, tile.columns)
    )
    first, second = tile.positions
    totals = np.zeros((n_sets, 4 + n_thresholds, len(products.draws)))
    for pairs, squares in squared_differences(products, signed=True):
        add_set_statistics(
            squares,
            first[pairs],
            second[pairs],
            in_rows,
            in_columns,
            family.thresholds,
            family.weight,
            totals,
        )
    return totals
