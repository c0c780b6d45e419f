"""A test for each of millions of pairs, of which only the top are kept.

Each pair's evidence is put in one of many narrow bins. The counts of the bins give the
Benjamini–Hochberg adjustment over all pairs, and the pooled permutation null, in fixed memory.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..cliques.coupling import pair_correlations
from ..comparison import TwoGroups
from ..stats.pvalues import benjamini_hochberg
from .differences import observed_differences, squared_differences
from .draws import observed_only
from .products import Products, Source
from .statistic_kernels import count_bins, pool_scores
from .tiles import Tile, listed

_POOLED_BINS = 2**14
# Bins of |z|, up to where a normal tail is too small for a float.
_BINS_PER_Z, _MOST_Z = 2**16, 37

_PAIRS_TIMES_DRAWS = 2 * 10**8
_LEAST_PERMS, _MOST_PERMS = 199, 9999


@dataclass(frozen=True)
class TopPairs:
    """The pairs with most evidence, best first. Arrays end in the pair axis."""

    genes: np.ndarray
    #: The correlation in the group, that in the reference, and ``d``.
    values: np.ndarray
    pval: np.ndarray
    #: The p-value and the count of each bin that holds any of all pairs tested.
    bin_pvals: np.ndarray
    bin_counts: np.ndarray
    #: Each top pair's place among those.
    bins: np.ndarray

    @property
    def n_significant(self) -> int:
        """How many of all pairs tested have an adjusted p-value of at most 0.05."""
        adjusted = benjamini_hochberg(self.bin_pvals, self.bin_counts)
        return int(self.bin_counts[adjusted <= 0.05].sum())


def adjusted_pvals(tops: Sequence[TopPairs]) -> list[np.ndarray]:
    """The p-values of each of ``tops``, adjusted over all the pairs that any of them tested."""
    pvals, counts = (
        np.concatenate(parts)
        for parts in zip(*((t.bin_pvals, t.bin_counts) for t in tops), strict=True)
    )
    parts = np.split(benjamini_hochberg(pvals, counts), np.cumsum([len(t.bin_pvals) for t in tops]))
    return [part[top.bins] for part, top in zip(parts, tops, strict=False)]


def correlations_of(data: TwoGroups, genes: np.ndarray, n_jobs: int | None) -> np.ndarray:
    """The correlations in the group and in the reference of the pairs ``genes[:, i]``."""
    if data.group.incomplete or data.reference.incomplete:
        return np.array([pair_correlations(side, genes) for side in (data.group, data.reference)])
    source = Source.of(data, observed_only(data), align=False)
    return np.hstack(
        [values[:2] for _, values, _ in source.map(_normal_bins, listed(genes.T), n_jobs=n_jobs)]
    )


def default_perms(n_pairs: int) -> int:
    """The fewer pairs there are to pool, the more draws each needs and can afford."""
    return int(np.clip(_PAIRS_TIMES_DRAWS // n_pairs, _LEAST_PERMS, _MOST_PERMS))


def compare_pairs(
    source: Source, tiles: Sequence[Tile], n_top: int, n_jobs: int | None, *, pooled: bool
) -> TopPairs:
    """Test the tiles' pairs against the ``pooled`` draws, or else against the normal."""
    observed = np.zeros(_POOLED_BINS if pooled else _MOST_Z * _BINS_PER_Z + 1, np.int64)
    pool, top = np.zeros(_POOLED_BINS, np.int64), _Top(n_top)
    function = _pooled_bins if pooled else _normal_bins
    parts = source.map(function, tiles, n_jobs=n_jobs, progress="Testing pairs")
    for (bins, values, counts), tile in zip(parts, tiles, strict=True):
        count_bins(bins, observed)
        pool += counts
        top.offer(tile, bins, values)
    bins, genes, values = top.best()

    filled = np.flatnonzero(observed)
    if pooled:
        tail = np.cumsum(pool[::-1])[::-1] / pool.sum()
        by_bin = np.maximum(tail[filled], source.draws.least_pooled_pval)
    else:
        by_bin = 2 * special.ndtr(-filled / _BINS_PER_Z)
    position = np.searchsorted(filled, bins)
    size = np.minimum(np.abs(values[2], dtype=float), _MOST_Z)
    pval = by_bin[position] if pooled else 2 * special.ndtr(-size)
    return TopPairs(genes, values, pval, by_bin, observed[filled], position)


def _normal_bins(products: Products, _: None) -> tuple[np.ndarray, np.ndarray, np.ndarray | int]:
    values = observed_differences(products)
    return (np.minimum(np.abs(values[2]), _MOST_Z) * _BINS_PER_Z).astype(np.int32), values, 0


def _pooled_bins(products: Products, _: None) -> tuple[np.ndarray, np.ndarray, np.ndarray | int]:
    bins, counts = np.empty(len(products.tile), np.int32), np.zeros(_POOLED_BINS, np.int64)
    prior = np.float32(len(products.draws) * products.draws.moderation)
    for pairs, squares in squared_differences(products):
        pool_scores(squares, prior, counts, bins[pairs])
    return bins, observed_differences(products), counts


class _Top:
    """The ``size`` pairs in the highest bins so far; within a bin, those of largest ``|d|``."""

    def __init__(self, size: int) -> None:
        self._size, self._least_bin, self._n_held = size, 0, 0
        self._held: list[tuple[np.ndarray, ...]] = []

    def offer(self, tile: Tile, bins: np.ndarray, values: np.ndarray) -> None:
        pairs = np.flatnonzero(bins >= self._least_bin)
        self._held.append((bins[pairs], np.array(tile.genes(pairs), np.int32), values[:, pairs]))
        self._n_held += len(pairs)
        if self._n_held > 2 * self._size:
            self._held, self._n_held = [self.best()], self._size
            self._least_bin = self._held[0][0][-1]

    def best(self) -> tuple[np.ndarray, ...]:
        """The bins, genes and values, best first."""
        bins, genes, values = (np.hstack(parts) for parts in zip(*self._held, strict=True))
        order = np.lexsort((-np.abs(values[2]), -bins))[: self._size]
        return bins[order], genes[:, order], values[:, order]
