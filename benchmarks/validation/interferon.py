"""The textbook control under many seeds: interferon genes in the monocytes of Kang et al."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

import diffcorr as dc

from ..common import data_path, in_parallel, read_data, table

N_SEEDS = 10
TOOLS = ("test_coherence", "test_equality", "modules", "mine")
_MARKERS = {"ISG15", "IFI6", "LY6E", "IFITM3", "MX1"}
_LEVEL = "CD14 Mono"


def run() -> Iterator[str]:
    rows = []
    for tool in TOOLS:
        pvals, sets = zip(*in_parallel(_found, [(tool, s) for s in range(N_SEEDS)]), strict=True)
        overlaps = [len(a & b) / len(a | b) for a, b in combinations(filter(None, sets), 2)]
        rows.append(
            {
                "tool": f"`{tool}`",
                "seeds with `pval_adj` ≤ 0.05": int(np.less_equal(pvals, 0.05).sum()),
                "median": float(np.median(pvals)),
                "largest": float(max(pvals)),
                "Jaccard index between seeds": float(np.mean(overlaps)) if overlaps else None,
            }
        )
    yield (
        "All 13 cell types of eight paired donors (Kang et al. 2018), with Hallmark as the known "
        f"sets, under {N_SEEDS} seeds and orders of the cells: the interferon set in CD14 "
        "monocytes."
    )
    yield table(rows)


def _found(tool: str, seed: int) -> tuple[float, set[str]]:
    """Its ``pval_adj``, and its genes if the tool chose them."""
    adata = read_data("kang_ifnb_2800")
    adata = adata[np.random.default_rng(seed).permutation(adata.n_obs)].copy()
    call = {"sample_key": "donor", "by": "cell_type", "counts": True, "rng": seed, "n_jobs": 1}
    if tool.startswith("test"):
        getattr(dc.tl, tool)(adata, data_path("h.all.v7.0.symbols.gmt"), "condition", **call)
        found = getattr(dc.get, tool.removeprefix("test_"))(adata, by=_LEVEL)
        return found["pval_adj"][found["gene_set"].str.contains("INTERFERON")].min(), set()
    getattr(dc.tl, tool)(adata, "condition", **call)
    found = dc.get.cliques(adata) if tool == "mine" else dc.get.coherence(adata)
    for name, genes in dc.get.gene_sets(adata, key=f"dc_{tool}", by=_LEVEL).items():
        if len(_MARKERS.intersection(genes)) >= 3:
            return found.set_index(found.columns[0])["pval_adj"][name], set(genes)
    return 1.0, set()
