"""``mine`` from raw counts: every cell type, every knockout, and 100,000 cells."""

from __future__ import annotations

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import diffcorr as dc

from ..common import read_data, table
from ._cells import recovery, sparse_cells
from ._measure import forget_peak, in_new_process, memory_mb

N_SEEDS, N_CELLS = 10, 100_000
_INTERFERON = {"ISG15", "IFI6", "LY6E", "IFITM3", "MX1"}
_SCREEN: dict[str, Any] = {"counts": True, "size_key": "response_n_umis"}


def interferon() -> dict[str, object]:
    adata, times, pvals = read_data("kang_ifnb_2800"), [], []
    call: dict[str, Any] = {"sample_key": "donor", "by": "cell_type", "counts": True}
    for seed in range(N_SEEDS):
        times.append(_seconds(partial(dc.tl.mine, adata, "condition", rng=seed, **call)))
        pvals.append(_interferon(adata).min())
        print(seed, times[-1], dc.get.cliques(adata), file=sys.stderr, flush=True)
    return {
        "work": f"interferon: 2,800 cells, 8 paired donors, 13 cell types; {N_SEEDS} seeds",
        "seconds": float(np.median(times)),
        "result": f"the monocytes' interferon clique under {np.isfinite(pvals).sum()} seeds, with "
        f"`pval_adj` {np.nanmin(pvals):.2g} to {np.nanmax(pvals):.2g}",
    }


def _interferon(adata: AnnData) -> pd.Series:
    sets = dc.get.gene_sets(adata, by="CD14 Mono").items()
    names = [name for name, genes in sets if len(_INTERFERON & {*genes}) >= 3]
    return dc.get.cliques(adata).set_index("clique").loc[names, "pval_adj"]


def screen() -> dict[str, object]:
    adata = read_data("papalexi_crispr")
    seconds = _seconds(lambda: dc.tl.mine(adata, "target", reference="non-targeting", **_SCREEN))
    tested = dc.get.comparisons(adata)
    return {
        "work": f"a CRISPR screen: {adata.n_obs:,} cells, a panel of {adata.n_vars} genes",
        "seconds": seconds,
        "result": f"cliques in {(tested['n_cliques'] > 0).sum()} of {len(tested)} knockouts",
    }


def atlas() -> dict[str, object]:
    index = np.random.default_rng(0).permutation(N_CELLS)
    adata = sparse_cells(index % 2 == 0, counts=True)
    adata.obs["donor"], adata.obs["type"] = index % 20, index // 20 % 10
    input_mb = sum(part.nbytes for part in (adata.X.data, adata.X.indices, adata.X.indptr)) / 1e6
    call: dict[str, Any] = {"sample_key": "donor", "by": "type", "counts": True}
    dc.tl.mine(adata[:2000, :100].copy(), "case", n_perms=19, **call)  # Loads the kernels.
    forget_peak()
    before = memory_mb("VmRSS")
    seconds = _seconds(lambda: dc.tl.mine(adata, "case", **call))
    return {
        "work": f"{N_CELLS:,} cells ({input_mb:.0f} MB), 20 donors, 10 cell types",
        "seconds": seconds,
        "result": recovery(adata),
        "added MB": memory_mb("VmHWM") - before,
    }


def _seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def run() -> Iterator[str]:
    yield "### mine: from raw counts"
    yield (
        "Default `mine` with `counts=True`, residual layer included, on the cells of Kang et al. "
        "2018, of Papalexi et al. 2021, and on simulated ones with 2,000 "
        "genes."
    )
    rows = []
    for work in (atlas, interferon, screen):
        rows.append(in_new_process(_quietly, work))
        print(rows[-1], file=sys.stderr, flush=True)
    yield table(rows)


def _quietly(work: Callable[[], dict[str, object]]) -> dict[str, object]:
    logging.getLogger("diffcorr").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", UserWarning)
    return work()
