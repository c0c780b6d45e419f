"""The standardised difference ``d`` of each pair's correlations: observed, and in every draw."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..math_kernels import most_correlation
from .difference_kernels import (
    allow_for_pairing,
    gene_tables,
    paired_squares,
    unpaired_differences,
    unpaired_squares,
)
from .products import Products

# Pairs × draws are computed this many at a time, which fit in a core's cache.
_CHUNK_VALUES = 2**16


def observed_differences(products: Products) -> np.ndarray:
    """Three rows: each pair's correlation in the group and in the reference, and its ``d``.

    The groups must not have been aligned.
    """
    draws, (n_kinds, n_pairs) = products.draws, products.observed.shape
    correlations = products.observed / np.resize(draws.counts[:, 0], n_kinds)[:, None]
    result = np.empty((3, n_pairs), np.float32)
    np.clip(correlations[:2], -1, 1, out=result[:2])
    unpaired_differences(correlations, draws.precision[0], result[2])
    if draws.matched:
        first, second = products.tile.genes()
        cross = products.genes.cross
        allow_for_pairing(correlations, cross[first], cross[second], result[2])
    return result


def squared_differences(
    products: Products, *, signed: bool = False
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield a few of the tile's pairs at a time, and their ``d²``, pairs × draws.

    The array is reused for the next pairs. If ``signed``, each value has the sign of its ``d``.
    """
    tile, draws = products.tile, products.draws
    rows = _tables(products, tile.rows)
    columns = rows if tile.shape == "upper" else _tables(products, tile.columns)
    first, second = tile.positions
    observed = np.ascontiguousarray(products.observed.T)
    n_pairs, n_kinds, n_units = products.by_unit.shape
    by_unit = products.by_unit.reshape(n_pairs * n_kinds, n_units)
    step = min(len(tile), max(8, max(_CHUNK_VALUES, 2**9 * n_units) // len(draws)))
    moved = np.empty((n_kinds * step, len(draws)), np.float32)
    squares = np.empty((step, len(draws)), np.float32)
    compute = paired_squares if draws.matched else unpaired_squares
    most = most_correlation(draws.counts[:, 0].min())
    for start in range(0, len(tile), step):
        pairs = slice(start, min(start + step, len(tile)))
        part = by_unit[n_kinds * start : n_kinds * pairs.stop]
        np.matmul(part, draws.moves, out=moved[: len(part)])
        out = squares[: pairs.stop - start]
        genes = first[pairs], second[pairs]
        compute(observed[pairs], moved, rows, columns, *genes, draws.precision, most, signed, out)
        yield pairs, out


def _tables(products: Products, genes: np.ndarray) -> np.ndarray:
    draws, sums = products.draws, products.genes
    moved = sums.by_unit[genes].reshape(2 * len(genes), len(draws.moves)) @ draws.moves
    scale, shift = sums.alignment.scale[genes], sums.alignment.shift[genes]
    return gene_tables(
        moved.reshape(len(genes), 2, -1), scale, shift, sums.cross[genes], draws.counts
    )
