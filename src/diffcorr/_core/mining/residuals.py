"""A matrix on its own scale, with cliques' factors removed within groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..matrix import Matrix, dense, in_row_chunks, is_dask
from ..nuisance import Nuisance
from ..parallel import single_threaded_blas
from ..preparation import Standardiser, prepare
from .factors import Factor
from .sides import whole_side

_ROWS_PER_STEP = 4096


@dataclass(frozen=True)
class Removal:
    """What comes out of the ``genes`` of one group's ``rows``. Means and covariates stay."""

    rows: np.ndarray
    genes: np.ndarray
    standardise: Standardiser
    factors: tuple[Factor, ...]

    @classmethod
    def fit(
        cls,
        matrix: Matrix,
        nuisance: Nuisance,
        cliques: Sequence[np.ndarray],
        most_held: int,
        rng: np.random.Generator,
    ) -> Removal:
        """One factor for each clique in turn; members are positions among the matrix's genes."""
        genes = np.unique(np.concatenate(cliques))
        group = prepare(matrix.take(genes=genes), nuisance)
        with single_threaded_blas:
            side = whole_side(group, most_held, rng)
            for members in cliques:
                side = side.without_factor(np.searchsorted(genes, members))
        return cls(matrix.rows, matrix.genes[genes], group.standardise, side.factors)

    def changes(self, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """What to add to ``values``, the genes of the group's observations at ``positions``."""
        before = self.standardise(values.astype(np.float64, order="C"), positions, np.float64)
        after, shrinkage = before.copy(), np.ones(len(before))
        for factor in self.factors:
            factor.remove(after)
            shrinkage[factor.members] *= factor.scale
        gains = self.standardise.gains[self.standardise.blocks[positions]]
        return (after.T * shrinkage - before.T) * self.standardise.scale / gains


def without_factors(source: Any, removals: Sequence[Removal]) -> Any:
    """A new floating-point matrix of the kind of ``source``: dense, sparse or lazy."""
    if not is_dask(source):
        return _Subtraction(removals)(source, 0)
    source = in_row_chunks(source)
    starts = np.cumsum((0, *source.chunks[0]))
    meta = source._meta.astype(_floating(source.dtype))
    return source.map_blocks(_subtract_from_chunk, _Subtraction(removals), starts, meta=meta)


class _Subtraction:
    """Applies removals to a block of whole rows."""

    def __init__(self, removals: Sequence[Removal]) -> None:
        self._removals = removals

    def __call__(self, block: Any, start: int) -> Any:
        result = block.astype(_floating(block.dtype))
        if len(self._removals) == 0:
            return result
        genes = self._removals[0].genes
        columns = result[:, genes].tocsr() if sparse.issparse(block) else result[:, genes]
        change = np.zeros(columns.shape, result.dtype)
        for removal in self._removals:
            low, high = np.searchsorted(removal.rows, [start, start + block.shape[0]])
            for first in range(low, high, _ROWS_PER_STEP):
                positions = np.arange(first, min(first + _ROWS_PER_STEP, high))
                rows = removal.rows[positions] - start
                with single_threaded_blas:
                    change[rows] = removal.changes(dense(columns[rows]), positions)
        if not sparse.issparse(block):
            result[:, genes] += change
            return result
        narrow = sparse.csr_array(change)
        indices = genes.astype(narrow.indices.dtype)[narrow.indices]
        return result + type(block)(
            sparse.csr_array((narrow.data, indices, narrow.indptr), block.shape)
        )


def _subtract_from_chunk(
    block: Any, subtraction: _Subtraction, starts: np.ndarray, block_id: tuple[int, ...]
) -> Any:
    return subtraction(block, int(starts[block_id[0]]))


def _floating(dtype: np.dtype) -> np.dtype:
    return np.result_type(dtype, np.float32)
