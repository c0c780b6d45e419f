"""A selection of observations and genes of any matrix, read one tile of rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy import sparse

from .by_columns import is_csc_file, row_slabs
from .parallel import Sealed, call_as_task, run_tasks
from .passes import compute

Result = TypeVar("Result")

#: ``function(shared, tile, positions)``: a dense tile, and the selected rows that it holds.
TileFunction = Callable[[Any, Any, slice], Result]

TILE_VALUES = 2**20
_TILES_PER_TASK = 4
_MAX_CHUNK_VALUES = 2**26
_FAN_IN = 8


def is_dask(source: object) -> bool:
    """Whether ``source`` is a Dask array, found without importing Dask."""
    return hasattr(source, "__dask_graph__")


def add(left: Any, right: Any) -> Any:
    """Add two arrays, or two tuples or lists of arrays element by element."""
    if isinstance(left, tuple | list):
        return [add(a, b) for a, b in zip(left, right, strict=True)]
    return left + right


def dense(block: Any) -> np.ndarray:
    """``block`` as a NumPy array, with NaN for masked values."""
    if np.ma.is_masked(block):
        block = block.astype(np.result_type(block.dtype, np.float32)).filled(np.nan)
    return block.toarray() if sparse.issparse(block) else np.asarray(block)


def without_gaps(tile: Any) -> Any:
    """A dense or sparse tile, overwritten with 0 where it is NaN."""
    values = tile.data if sparse.issparse(tile) else tile
    values[np.isnan(values)] = 0
    return tile


def in_row_chunks(source: Any) -> Any:
    """A Dask array whose chunks hold whole rows and fit in a worker's memory."""
    most_rows = max(1, _MAX_CHUNK_VALUES // source.shape[1])
    return source.rechunk((most_rows if source.chunksize[0] > most_rows else source.chunks[0], -1))


class Transform(Protocol):
    """A change of a matrix's values, made on each tile as it is read."""

    def __call__(self, tile: Any, positions: slice) -> np.ndarray:
        """The new values of a dense or CSR tile, which may be overwritten, in float64."""

    def take(self, rows: np.ndarray | slice, genes: np.ndarray | slice) -> Transform:
        """The same change of a narrower selection."""


@dataclass(frozen=True)
class Matrix:
    """Rows and columns of an array, a CSR matrix, a matrix in a file or a Dask array.

    Nothing is read until asked for, and the source is never written to. ``rows`` is increasing.
    Masked values are read as NaN.
    """

    source: Any
    rows: np.ndarray
    genes: np.ndarray
    n_jobs: int | None = None
    transform: Transform | None = None

    @classmethod
    def whole(cls, source: Any, n_jobs: int | None = None) -> Matrix:
        """All of ``source``."""
        if sparse.issparse(source):
            source = source.tocsr()
        return cls(source, np.arange(source.shape[0]), np.arange(source.shape[1]), n_jobs)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.genes)

    @property
    def lazy(self) -> bool:
        return is_dask(self.source)

    @property
    def in_memory(self) -> bool:
        return isinstance(self.source, np.ndarray) or sparse.issparse(self.source)

    def take(self, rows: np.ndarray | None = None, genes: np.ndarray | None = None) -> Matrix:
        """A narrower selection, by positions or masks within this one."""
        by_row: np.ndarray | slice = slice(None) if rows is None else rows
        by_gene: np.ndarray | slice = slice(None) if genes is None else genes
        transform = self.transform and self.transform.take(by_row, by_gene)
        return replace(self, rows=self.rows[by_row], genes=self.genes[by_gene], transform=transform)

    def spaced(self, most: int) -> Matrix:
        """At most so many rows, evenly spaced."""
        return self.take(np.arange(0, len(self.rows), -(-len(self.rows) // most)))

    def load(self) -> np.ndarray:
        """The selection as a float64 array, observations × genes."""
        values = np.empty(self.shape)
        for positions, tile in self.map(_keep_tile, None):
            values[positions] = tile
        return values

    def column_means(self) -> np.ndarray:
        """Each gene's mean, with 0 for a missing value."""
        return self.reduce(_column_sums, None, keep_sparse=True) / len(self.rows)

    def map(
        self, function: TileFunction[Result], shared: Any, *, keep_sparse: bool = False
    ) -> Iterator[tuple[slice, Result]]:
        """Yield each tile's positions and ``function(shared, tile, positions)``, in row order."""
        job = _Job(function, shared, self.genes, TILE_VALUES, None, keep_sparse, self.transform)
        parts = compute(self._dask_parts(job)) if is_dask(self.source) else self._local_parts(job)
        for part in parts:
            yield from part

    def reduce(
        self,
        function: TileFunction[Result],
        shared: Any,
        combine: Callable[[Result, Result], Result] = add,
        tile_values: int = TILE_VALUES,
        *,
        keep_sparse: bool = False,
    ) -> Result:
        """Combine ``function(shared, tile, positions)`` over all tiles, in row order.

        A tile is a fresh float64 array of about ``tile_values`` values, or with ``keep_sparse``
        a CSR matrix where the source is sparse.
        """
        job = _Job(function, shared, self.genes, tile_values, combine, keep_sparse, self.transform)
        if not is_dask(self.source):
            return reduce(combine, self._local_parts(job))
        import dask

        parts = self._dask_parts(job)
        while len(parts) > 1:
            batches = (parts[i : i + _FAN_IN] for i in range(0, len(parts), _FAN_IN))
            parts = [dask.delayed(reduce)(combine, batch) for batch in batches]
        return compute(parts)[0]

    def _local_parts(self, job: _Job) -> Iterator[Any]:
        step = job.tile_rows * _TILES_PER_TASK
        if is_csc_file(self.source):
            job = replace(job, genes=np.arange(len(self.genes)))
            for offset, slab in row_slabs(self.source, self.rows, self.genes, step):
                yield from Matrix.whole(slab, self.n_jobs)._in_steps(job, step, offset)
            return
        if not self.in_memory:  # A file is read by whole rows, however few genes are wanted.
            step = min(step, max(1, _MAX_CHUNK_VALUES // self.source.shape[1]))
        yield from self._in_steps(job, step, 0)

    def _in_steps(self, job: _Job, step: int, offset: int) -> Iterator[Any]:
        starts = range(0, len(self.rows), step)
        tasks = [(offset + start, self.rows[start : start + step]) for start in starts]
        return run_tasks(_read_part, (job, self.source), tasks, n_jobs=self.n_jobs, local=True)

    def _dask_parts(self, job: _Job) -> list[Any]:
        import dask

        source = in_row_chunks(self.source)
        held = dask.delayed(Sealed(job), traverse=False)
        starts = np.cumsum((0, *source.chunks[0]))
        cuts = np.searchsorted(self.rows, starts)
        chunks = zip(source.to_delayed().ravel(), starts, cuts, cuts[1:], strict=False)
        task = dask.delayed(call_as_task)
        # Of passes that share the chunks, Dask would finish one, and hold them all for the next.
        with dask.annotate(priority=1):
            return [
                task(_run_part, held, chunk, self.rows[low:high] - start, int(low))
                for chunk, start, low, high in chunks
                if high > low
            ]


@dataclass(frozen=True)
class _Job:
    function: TileFunction[Any]
    shared: Any
    genes: np.ndarray
    tile_values: int
    combine: Callable[[Any, Any], Any] | None
    keep_sparse: bool
    transform: Transform | None

    @property
    def tile_rows(self) -> int:
        return max(16, self.tile_values // max(1, len(self.genes)))


def _read_part(shared: tuple[_Job, Any], task: tuple[int, np.ndarray]) -> Any:
    (job, source), (offset, rows) = shared, task
    if isinstance(source, np.ndarray) or sparse.issparse(source):
        return _run_part(job, source, rows, offset)
    return _run_part(job, source[rows], np.arange(len(rows)), offset)


def _run_part(job: _Job, block: Any, rows: np.ndarray, offset: int) -> Any:
    if sparse.issparse(block):
        block = block.tocsr()

    def results() -> Iterator[tuple[slice, Any]]:
        for start in range(0, len(rows), job.tile_rows):
            tile = _tile(block, rows[start : start + job.tile_rows], job.genes)
            positions = slice(offset + start, offset + start + tile.shape[0])
            if job.transform is not None:
                tile = job.transform(tile, positions)
            elif not (job.keep_sparse and sparse.issparse(tile)):
                tile = np.ascontiguousarray(dense(tile), dtype=np.float64)
            yield positions, job.function(job.shared, tile, positions)

    if job.combine is None:
        return list(results())
    return reduce(job.combine, (result for _, result in results()))


def _tile(block: Any, rows: np.ndarray, genes: np.ndarray) -> Any:
    if np.array_equal(genes, np.arange(block.shape[1])):
        tile = block[rows]
    elif sparse.issparse(block):
        tile = block[rows][:, genes]
    elif 4 * len(genes) < block.shape[1]:
        tile = block[np.ix_(rows, genes)]
    else:
        tile = np.take(block[rows], genes, axis=1)
    if sparse.issparse(tile):
        tile.data = tile.data.astype(np.float64, copy=False)
    return tile


def _keep_tile(_: None, tile: np.ndarray, __: slice) -> np.ndarray:
    return tile


def _column_sums(_: None, tile: Any, __: slice) -> np.ndarray:
    return np.asarray(without_gaps(tile).sum(axis=0)).ravel()
