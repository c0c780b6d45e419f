"""``mine`` from raw counts: every cell type, every knockout, and 100,000 cells."""

from __future__ import annotations

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import diffcorr as dc

from ..common import read_data, table
from ._cells import recovery, sparse_cells
from ._measure import forget_peak, in_new_process, memory_mb

N_SEEDS, N_SPLITS, N_CELLS = 10, 10, 100_000
_INTERFERON = {"ISG15", "IFI6", "LY6E", "IFITM3", "MX1"}
_SCREEN: dict[str, Any] = {"counts": True, "size_key": "response_n_umis"}


def interferon() -> dict[str, object]:
    adata, n_found = read_data("kang_ifnb_2800"), 0
    call: dict[str, Any] = {"sample_key": "donor", "by": "cell_type", "counts": True}
    monocytes = adata[adata.obs["cell_type"] == "CD14 Mono"].copy()
    for seed in range(N_SEEDS):  # A level's `pval` does not depend on the other levels.
        dc.tl.mine(monocytes, "condition", rng=seed, max_cliques=2, residualize=False, **call)
        n_found += len(_interferon(monocytes)) > 0
    times = _timed(lambda: dc.tl.mine(adata, "condition", **call))
    return {
        "work": "interferon: 2,800 cells, 8 paired donors, 13 cell types",
        **times,
        "result": f"the monocytes' interferon clique, `pval_adj` {_interferon(adata).min():.2g}; "
        f"in the monocytes alone, under {n_found} of {N_SEEDS} seeds",
    }


def _interferon(adata: AnnData) -> pd.Series:
    sets = dc.get.gene_sets(adata, by="CD14 Mono").items()
    names = [name for name, genes in sets if len(_INTERFERON & {*genes}) >= 3]
    return dc.get.cliques(adata).set_index("clique").loc[names, "pval_adj"]


def screen() -> dict[str, object]:
    adata = read_data("papalexi_crispr")
    times = _timed(lambda: dc.tl.mine(adata, "target", reference="non-targeting", **_SCREEN))
    tested = dc.get.comparisons(adata)
    controls, n_false = adata[adata.obs["target"] == "non-targeting"].copy(), 0
    for seed in range(N_SPLITS):
        controls.obs["half"] = np.random.default_rng(seed).permutation(controls.n_obs) % 2
        dc.tl.mine(controls, "half", rng=seed, **_SCREEN)
        n_false += len(dc.get.cliques(controls)) > 0
    return {
        "work": f"a CRISPR screen: {adata.n_obs:,} cells, a panel of {adata.n_vars} genes",
        **times,
        "result": f"cliques in {(tested['n_cliques'] > 0).sum()} of {len(tested)} knockouts, and "
        f"in {n_false} of {N_SPLITS} random splits of the controls",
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
    times = _timed(lambda: dc.tl.mine(adata, "case", **call))
    return {
        "work": f"{N_CELLS:,} cells ({input_mb:.0f} MB), 20 donors, 10 cell types",
        **times,
        "result": recovery(adata),
        "added MB": memory_mb("VmHWM") - before,
    }


def _timed(call: Callable[[], Any]) -> dict[str, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    call()
    return {"seconds": time.perf_counter() - wall, "CPU seconds": time.process_time() - cpu}


def run() -> Iterator[str]:
    yield "### mine: from raw counts"
    yield (
        "Default `mine` with `counts=True`, residual layer included, on the cells of Kang et al. "
        "2018, of Papalexi et al. 2021, and on simulated ones with 2,000 "
        "genes; each timed once. *Added* is the peak memory beyond the input and "
        "libraries. Other work shared the cores, so CPU seconds are the steadier figure."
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
