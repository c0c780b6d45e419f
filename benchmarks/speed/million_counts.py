"""A million cells' raw counts from zarr, on a Dask cluster whose workers cannot hold them."""

from __future__ import annotations

from collections.abc import Iterator

from .million_cells import measured


def run() -> Iterator[str]:
    yield "The same cells as raw counts, with `counts=True`."
    yield measured(counts=True)
