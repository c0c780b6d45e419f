"""``mine`` on very many variables, and on very many cells."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

import diffcorr as dc

from ..common import table
from ._cells import recovery, sparse_cells
from ._measure import measure

N_CELLS = 100_000
N_VARIABLES, N_SCANS = 91_282, 300
DESIGNS = ("two groups", "20 donors", "300 cells against the rest")


def brain_scan() -> Callable[[], str]:
    adata = dc.datasets.planted_cliques(n_obs=N_SCANS, n_genes=N_VARIABLES, size=900, rho=0.3)

    def call() -> str:
        dc.tl.mine(adata, "group", calibration="none", max_cliques=1)
        return recovery(adata)

    return call


def cells(design: str) -> Callable[[], str]:
    index = np.random.default_rng(0).permutation(N_CELLS)
    adata = sparse_cells(index < 300 if design == "300 cells against the rest" else index % 2 == 0)
    adata.obs["donor"] = index % 20

    def call() -> str:
        dc.tl.mine(adata, "case", sample_key="donor" if design == "20 donors" else None)
        return recovery(adata)

    return call


def run() -> Iterator[str]:
    yield "### mine: large inputs"
    yield (
        "Simulated data with planted cliques, residual layer included. The cells are sparse, "
        "with 2,000 genes of which a tenth are detected, and are mined with default settings."
    )
    input_mb = 4 * 2 * N_SCANS * N_VARIABLES / 1e6
    name = f"{N_VARIABLES:,} variables, 300 + 300 ({input_mb:.0f} MB), first clique, uncalibrated"
    runs = {name: measure(brain_scan)}
    runs |= {f"{N_CELLS:,} cells, {design}": measure(cells, design) for design in DESIGNS}
    yield table(
        {"work": name, "seconds": m.seconds, "added MB": m.added_mb, "cliques": m.value}
        for name, m in runs.items()
    )
