"""Figures 4 to 6 of Bodwin, Zhang and Nobel (2016), with the paper's baselines."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import stats

import diffcorr as dc

from ..common import read_data, table
from . import _clique_baselines as baselines

RUNS = 10
SIZE = 100
DIFFERENCES = (0.1, 0.2, 0.3)
SHARED = (0.2, 0.6)

PAPERS_SETTINGS = {
    "calibration": "none",
    "fdr": "paper",
    "n_starts": 1,
    "init_size": 50,
    "direction": "up",
}
VARIANTS: dict[str, dict[str, Any]] = {
    "default, 19 permutations": {"n_perms": 19},
    "paper's settings": PAPERS_SETTINGS,
}

# Read off figures 4 and 5 of the paper's journal manuscript, to about 0.02: the share missed at
# each of DIFFERENCES, and the set's size at each of SHARED.
PUBLISHED = {
    "uncorrelated": {
        "paper's settings": (0.90, 0.54, 0.14, 0, 0),
        "WGCNA": (0.35, 0.23, 0.12, 0, 0),
        "D-EST": (1, 1, 1, 100, 100),
    },
    "real": {
        "paper's settings": (0.84, 0.50, 0.03, 0, 0),
        "WGCNA": (0.75, 0.73, 0.76, 0, 0),
        "D-EST": (1, 1, 1, 100, 100),
    },
}


def _selections(datasets: list[AnnData]) -> dict[str, np.ndarray]:
    """Each method's selected genes, runs × genes."""
    found: dict[str, list[np.ndarray]] = {}
    # Clustering settles ties by position, and the planted genes come first.
    order = np.random.default_rng(0).permutation(datasets[0].n_vars)
    datasets = [adata[:, order].copy() for adata in datasets]
    groups = [tuple(stats.zscore(half) for half in np.split(adata.X, 2)) for adata in datasets]
    for seed, (adata, (first, second)) in enumerate(zip(datasets, groups, strict=True)):
        masks = {}
        for name, options in VARIANTS.items():
            dc.tl.mine(adata, "group", max_cliques=1, residualize=False, n_jobs=1, **options)
            masks[name] = adata.var["dc_mine"].notna().to_numpy()
        masks["FISH"] = baselines.fish(first, second, SIZE)
        masks["D-EST"] = baselines.d_est(first, second, SIZE)
        masks["DCP"] = baselines.dcp(first, second, np.random.default_rng(seed))
        for name, mask in masks.items():
            found.setdefault(name, []).append(mask)
    if baselines.has_wgcna():
        found["WGCNA"] = baselines.wgcna(groups)
    return {name: np.array(masks)[:, np.argsort(order)] for name, masks in found.items()}


def _rows(name: str, simulation: dict[str, Any]) -> list[dict[str, str]]:
    rows: dict[str, dict[str, str]] = {}
    settings = [(rho, 0.0) for rho in DIFFERENCES] + [(rho, rho) for rho in SHARED]
    for index, (rho, shared) in enumerate(settings):
        datasets = [
            dc.datasets.planted_cliques(
                size=SIZE, rho=rho, rho_reference=shared, rng=seed, **simulation
            )
            for seed in range(RUNS)
        ]
        for method, masks in _selections(datasets).items():
            row = rows.setdefault(method, {"method": method})
            published = PUBLISHED.get(name, {}).get(method)
            theirs = "" if published is None else f" ({published[index]:g})"
            if shared:
                row[f"size, both {rho}"] = f"{masks.sum(axis=1).mean():.0f}{theirs}"
            else:
                false = masks[:, SIZE:].sum(axis=1) / np.maximum(masks.sum(axis=1), 1)
                row[f"false, ρ = {rho}"] = f"{false.mean():.2f}"
                row[f"missed, ρ = {rho}"] = f"{1 - masks[:, :SIZE].mean():.2f}{theirs}"
    return list(rows.values())


def run() -> Iterator[str]:
    tumors = read_data("tcga_brca_pam50_348")
    luminal = tumors[tumors.obs["pam50"] == "LumA"].copy()
    yield "## The DCM paper's figures 4 to 6"
    yield (
        f"Means of {RUNS} runs (the paper has 100): 100 + 100 observations, 1,000 genes, a clique "
        "of 100, each method's first set. *False* is the share of the set that was not planted "
        "(figure 4), *missed* the share of the clique not in it (figure 5), and *size* that of "
        "the set when both groups have the module (figure 6). The real background is 85 + 85 "
        "luminal A tumors with 645 genes. *Paper's settings* are `calibration='none', "
        "fdr='paper', n_starts=1, init_size=50, direction='up'`, and keep our eigenvector starts "
        "and variance. The baselines are our own versions, apart from WGCNA (its R package, "
        "at power 2: the paper names none, and the default of 6 finds no module this weak). "
        "In brackets are values read off the plots of the paper's later manuscript, "
        "which gives the share found only with false members held "
        "under 5%."
    )
    for name, simulation in {
        "uncorrelated": {"background": "uncorrelated"},
        "real": {"background": luminal, "n_obs": luminal.n_obs // 2, "n_genes": luminal.n_vars},
    }.items():
        yield f"**Background: {name}**"
        yield table(_rows(name, simulation))
