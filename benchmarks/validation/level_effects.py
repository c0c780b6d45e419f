"""Whether a change in level passes for a change in correlation, simulated and in real cells."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData

import diffcorr as dc

from ..common import read_data, table
from ._counts import (
    cliques,
    holds,
    ignoring_pitfalls,
    matched,
    modules,
    normalised,
    rejected,
)

SIMULATED_RUNS = 50
_MARKERS = {"ISG15", "IFITM3", "LY6E"}


def run() -> Iterator[str]:
    yield from _level()
    yield from _interferon()


def _level() -> Iterator[str]:
    found = defaultdict(list)
    for seed in range(SIMULATED_RUNS):
        level_only = _shifted(0.1, seed)
        cases = {
            (0.1, "none"): normalised(level_only),
            (0.1, "`per_gene=True`"): matched(level_only, seed, per_gene=True),
            (0.1, "the same, but the old size factors"): _with_old_size_factors(level_only),
        }
        for rho in (0.4, 0.6):
            cases[rho, "`per_gene=True`"] = matched(_shifted(rho, seed), seed, per_gene=True)
        for case, data in cases.items():
            truth, mined = modules(data, "shifted", "rewired"), cliques(data, seed, max_cliques=2)
            found[case].append(
                {"any clique": bool(mined)}
                | {f"{name} clique": holds(mined, genes) for name, genes in truth.items()}
                | {f"{name} set": hit for name, hit in rejected(data, truth, seed).items()}
            )
    yield "### A change in level against a change in correlation"
    yield (
        f"The share of {SIMULATED_RUNS} runs of `donor_counts` (1,500 + 1,500 cells of one donor, "
        "300 genes, modules of 20, one count a gene on average) in which `mine` reports a "
        "module as a clique, or `test_equality` rejects it as a set. The shifted module is five "
        "times as highly expressed in one group, with no change in latent correlation: the "
        "target is 0.05. The rewired one goes from a latent correlation of 0.1 to `rho`: the "
        "target at 0.6 is 0.8."
    )
    yield table(
        {"`rho`": rho, "remedy": remedy} | pd.DataFrame(runs).mean().to_dict()
        for (rho, remedy), runs in found.items()
    )


def _shifted(rho: float, seed: int) -> AnnData:
    return dc.datasets.donor_counts(
        n_donors=1,
        n_cells=1500,
        size=20,
        size_spread=0,
        donor_spread=0,
        depth=300,
        fold_change=5,
        rho=rho,
        rng=100 + seed,
    )


def _with_old_size_factors(adata: AnnData) -> AnnData:
    totals = adata.X.toarray().sum(axis=1, keepdims=True)
    values = np.log1p(adata.layers["matched"].toarray() / totals * np.median(totals))
    return AnnData(values, obs=adata.obs.copy(), var=adata.var.copy())


def _interferon() -> Iterator[str]:
    adata = read_data("kang_ifnb_2800")
    adata = adata[adata.obs["cell_type"] == "CD14 Mono"].copy()
    adata.obs["group"] = adata.obs["condition"]
    variable = sc.pp.highly_variable_genes(normalised(adata), n_top_genes=2000, inplace=False)
    adata.var["variable"] = variable["highly_variable"].to_numpy()
    plain = normalised(adata)
    cases = [
        ("as they are", plain, None),
        ("as they are", plain, "donor"),
        ("`per_gene=True`", matched(adata, 0, per_gene=True), "donor"),
    ]
    yield "### An interferon clique in monocytes"
    yield (
        f"Default `mine` on {adata.n_obs} CD14 monocytes of eight donors, each both unstimulated "
        "(ctrl) and stimulated with interferon beta (Kang et al. 2018), over the 2,000 most "
        "variable genes. The row is the best clique or candidate that holds ISG15, IFITM3 and "
        "LY6E; its rank is among all that are listed. With 99 draws, no p-value is below 0.01."
    )
    yield table(
        {"counts": counts, "exchanged": sample_key or "cell"} | _marker_clique(data, sample_key)
        for counts, data, sample_key in cases
    )


def _marker_clique(adata: AnnData, sample_key: str | None) -> dict[str, object]:
    with ignoring_pitfalls():
        dc.tl.mine(adata, "group", mask_var="variable", sample_key=sample_key, residualize=False)
    listed = dc.get.cliques(adata, max_pval=1)
    for rank, row in enumerate(listed.itertuples(), 1):
        if set(dc.get.clique_genes(adata, row.clique)["gene"]) >= _MARKERS:
            return {
                "rank": f"{rank} of {len(listed)}",
                "genes": row.n_genes,
                "correlation in ctrl": row.corr_reference,
                "in stim": row.corr_group,
                "mean in ctrl": row.mean_reference,
                "mean in stim": row.mean_group,
                "p-value": row.pval,
            }
    return {"rank": f"none of {len(listed)}"}
