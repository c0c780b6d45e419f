"""Default calls on real studies: bulk, a small one of single cells, and a large one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from anndata import AnnData

import diffcorr as dc

from ..common import data_path, read_data, table
from ._measure import measure, share_in_products

_CELLS = {"sample_key": "donor", "by": "cell_type", "counts": True}
_TIMES, _PARTS = 30, 3
#: Each study's description, and the tools that are timed on it.
STUDIES = {
    "kidney": ("144 bulk samples × 3,811 genes", ["mine"]),
    "interferon": (
        "2,800 cells, 8 paired donors, 13 cell types",
        ["mine", "modules", "test_coherence", "test_equality"],
    ),
    "large": (
        "107,070 cells × 18,041 genes, 23 donors, 6 cell types",
        ["mine", "modules", "test_coherence"],
    ),
}


def study(name: str) -> tuple[AnnData, dict[str, Any]]:
    if name == "kidney":
        return read_data("tcga_kirc_paired"), {"groupby": "condition", "sample_key": "patient"}
    if name == "interferon":
        return read_data("kang_ifnb_2800"), {"groupby": "condition", **_CELLS}
    cells, rng = read_data("velmeshev_autism"), np.random.default_rng(0)
    rows = rng.integers(cells.n_obs, size=_TIMES * cells.n_obs)
    obs = cells.obs.iloc[rows].reset_index(drop=True).rename(index=str)
    obs["cell_type"] = obs["cell_type"].astype(str) + rng.integers(_PARTS, size=len(obs)).astype(
        str
    )
    return AnnData(cells.X[rows], obs, cells.var), {"groupby": "diagnosis", **_CELLS}


def call_on(name: str, tool: str) -> Callable[[], tuple[int, float, float]]:
    """It returns the findings, the share of time in matrix products, and the input's megabytes."""
    adata, options = study(name)
    sets = [data_path("h.all.v7.0.symbols.gmt")] * tool.startswith("test")
    getter = {"mine": dc.get.cliques, "test_equality": dc.get.equality}.get(tool, dc.get.coherence)
    parts = [adata.X] if name == "kidney" else [adata.X.data, adata.X.indices, adata.X.indptr]

    def call() -> tuple[int, float, float]:
        share = share_in_products(lambda: getattr(dc.tl, tool)(adata, *sets, **options))
        n_found = int((getter(adata)["pval_adj"] <= 0.05).sum())
        return n_found, share, sum(part.nbytes for part in parts) / 1e6

    return call


def run() -> Iterator[str]:
    yield (
        "Default calls; the known sets are Hallmark's. The largest study is the cells of Velmeshev "
        f"et al. 2019, resampled {_TIMES} times. The time of the matrix products is found by "
        "sampling which line runs."
    )
    rows = []
    for name, (title, tools) in STUDIES.items():
        for tool in tools:
            found = measure(call_on, name, tool)
            n_found, share, input_mb = found.value
            rows.append(
                {
                    "data": f"{title} ({input_mb:.0f} MB)" if tool == tools[0] else "",
                    "tool": f"`{tool}`",
                    "seconds": found.seconds,
                    "times its matrix products": 1 / share if share else None,
                    "added MB": found.added_mb,
                    "findings": n_found,
                }
            )
    yield table(rows)
