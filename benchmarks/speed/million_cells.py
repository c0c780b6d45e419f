"""A million cells from zarr, on a Dask cluster whose workers cannot hold them."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import anndata as ad
import numpy as np
import zarr

import diffcorr as dc

from ..common import table
from ._cells import MODULE, recovery, sparse_cells
from ._measure import forget_peak, in_new_process, memory_mb

N_CELLS = 1_000_000
_CHUNK = 20_000


def _write_cells(path: Path, counts: bool) -> None:
    sparse_cells(np.random.default_rng(0).random(N_CELLS) < 0.5, counts=counts).write_zarr(path)


def run() -> Iterator[str]:
    yield "### A million cells on Dask"
    yield (
        f"{N_CELLS:,} sparse cells × 2,000 genes (8 GB as dense float32), opened from zarr with "
        f"`read_lazy` in chunks of {_CHUNK:,} cells, on a `LocalCluster` of two single-threaded "
        "workers limited to 2 GB each. Default settings; timed once."
    )
    yield table([*_measured(counts=True), *_measured(counts=False)])


def _measured(*, counts: bool) -> list[dict[str, object]]:
    """Both tools on logarithms, or ``mine`` on raw ``counts``."""
    from distributed import Client, LocalCluster

    options = {"memory_limit": "2GB", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cells.zarr"
        # Memory that it frees would still count as ours.
        in_new_process(_write_cells, path, counts)
        with (
            LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
            Client(cluster) as client,
        ):
            adata, rows = ad.experimental.read_lazy(path), []
            adata.X = ad.experimental.read_elem_lazy(
                zarr.open_group(path)["X"], chunks=(_CHUNK, -1)
            )
            sets = {
                f"module {i}": list(adata.var_names[i * MODULE : (i + 1) * MODULE])
                for i in range(6)
            }

            def mine() -> str:
                dc.tl.mine(adata, "case", counts=counts)
                return recovery(adata)

            def test_equality() -> str:
                dc.tl.test_equality(adata, sets, "case")
                changed = dc.get.equality(adata).query("pval_adj <= 0.05")["gene_set"]
                return f"of 6 modules, 0 and 1 differ; reported: {', '.join(sorted(changed))}"

            for tool in (mine,) if counts else (mine, test_equality):
                forget_peak()
                client.run(forget_peak)
                start, outcome = time.perf_counter(), tool()
                rows.append(
                    {
                        "tool": f"`{tool.__name__}`" + (", `counts=True`" if counts else ""),
                        "seconds": time.perf_counter() - start,
                        "worker's peak MB": max(client.run(memory_mb, "VmHWM").values()),
                        "caller's peak MB": memory_mb("VmHWM"),
                        "result": outcome,
                    }
                )
    return rows
