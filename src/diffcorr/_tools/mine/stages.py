"""A matrix as it comes out of a chain of changes, each of which acts on a few whole rows.

Nothing but the final matrix is ever held whole.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ..._core.matrix import Matrix, in_row_chunks, is_dask
from ..._core.sparse_formats import in_format_of

#: ``stage(block, start)``: a new floating-point block of the same kind, of the rows from ``start``.
Stage: TypeAlias = Callable[[Any, int], Any]

_VALUES_PER_SLAB = 2**24
_MOST_VALUES_HELD = 2**27


def floating(dtype: np.dtype) -> np.dtype:
    return np.result_type(dtype, np.float32)


def after(source: Any, stages: Sequence[Stage], n_added: int = 0) -> Any:
    """A new matrix of the kind of ``source``, with at most ``n_added`` more stored entries."""
    if is_dask(source):
        import dask

        source = in_row_chunks(source)
        starts = np.cumsum((0, *source.chunks[0]))
        empty = np.empty((0, source.shape[1]), source.dtype)
        meta = source._meta.astype(_through(empty, 0, stages).dtype)
        # As a plain argument, the chain would be copied to a worker once for every chunk.
        chain = dask.delayed(_Chain(stages, starts), traverse=False)
        return source.map_blocks(_chunk, chain, meta=meta)
    if sparse.issparse(source):
        slabs = _slabs(source, stages)
        return in_format_of(source, _stacked(slabs, source.shape, source.nnz + n_added))
    result = None
    for start, slab in _slabs(source, stages):
        result = np.empty_like(slab, shape=source.shape) if result is None else result
        result[start : start + len(slab)] = slab
    return result


def parts_after(
    source: Any,
    stages: Sequence[Stage],
    picks: Sequence[tuple[np.ndarray, np.ndarray]],
    n_jobs: int | None,
) -> list[Matrix]:
    """The rows and genes of each pick, read in one pass and held, unless they are too many."""
    if not stages and not is_dask(source):
        whole = Matrix.whole(source, n_jobs)
        return [whole.take(rows, genes) for rows, genes in picks]
    if not is_dask(source):
        slabs = [_picked(slab, start, picks) for start, slab in _slabs(source, stages)]
    elif sum(len(rows) * len(genes) for rows, genes in picks) > _MOST_VALUES_HELD:
        return [Matrix(after(source, stages), rows, genes, n_jobs) for rows, genes in picks]
    else:
        every = Matrix.whole(after(source, stages), n_jobs)
        slabs = [own for _, own in every.map(_picked_from_tile, picks, keep_sparse=True)]
    stack = sparse.vstack if sparse.issparse(slabs[0][0]) else np.vstack
    return [Matrix.whole(stack(parts), n_jobs) for parts in zip(*slabs, strict=True)]


class _Chain:
    """The stages of a lazy matrix, in a form that Dask does not look into."""

    def __init__(self, stages: Sequence[Stage], starts: np.ndarray) -> None:
        self.stages, self.starts = stages, starts


def _chunk(block: Any, chain: _Chain, block_id: tuple[int, ...]) -> Any:
    return _through(block, int(chain.starts[block_id[0]]), chain.stages)


def _through(block: Any, start: int, stages: Sequence[Stage]) -> Any:
    for stage in stages:
        block = stage(block, start)
    return block if stages else block.astype(floating(block.dtype))


def _slabs(source: Any, stages: Sequence[Stage]) -> Iterator[tuple[int, Any]]:
    by_row, step = Matrix.whole(source).source, max(1, _VALUES_PER_SLAB // source.shape[1])
    for start in range(0, source.shape[0], step):
        yield start, _through(by_row[start : start + step], start, stages)


def _stacked(
    slabs: Iterator[tuple[int, Any]], shape: tuple[int, int], most: int
) -> sparse.csr_array:
    index = np.int32 if most < 2**31 else np.int64
    data, indices, indptr = None, np.empty(most, index), np.zeros(shape[0] + 1, index)
    for start, slab in slabs:
        data = np.empty(most, slab.dtype) if data is None else data
        entries = slice(indptr[start], indptr[start] + slab.nnz)
        data[entries], indices[entries] = slab.data, slab.indices
        indptr[start : start + len(slab.indptr)] = indptr[start] + slab.indptr
    return sparse.csr_array((data, indices, indptr), shape)


def _picked(block: Any, start: int, picks: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[Any]:
    parts = []
    for rows, genes in picks:
        low, high = np.searchsorted(rows, [start, start + block.shape[0]])
        parts.append(block[:, genes][rows[low:high] - start])
    return parts


def _picked_from_tile(
    picks: Sequence[tuple[np.ndarray, np.ndarray]], tile: Any, at: slice
) -> list[Any]:
    return _picked(tile, at.start, picks)
