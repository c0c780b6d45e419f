"""The size and the power of ``test_homogeneity``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from anndata import AnnData

import diffcorr as dc

from ..common import read_data, table
from . import _gradients as data

NULL_RUNS, FEWER_RUNS, POWER_RUNS, DRAWS = 400, 100, 100, 300


def run() -> Iterator[str]:
    yield (
        "**No correlation changes along the column.** The share of tests with p ≤ 0.05, in "
        f"runs of three sets of 15, 25 and 30 genes, with {DRAWS} permutations. "
        "Simulated sets have correlations of 0.4, 0.1 and 0, which differ among donors of many "
        "cells; within donors, each also has a slope of its own. In continuous data, means switch "
        "by up to 3 SD and spreads change up to fourfold. In counts, depth and level each change "
        "fourfold (twofold in real ones), within bins too. Where the column is that of whole "
        "donors, their numbers of cells rise with it."
    )
    yield table(_null(*case) for case in _nulls())
    yield (
        "**A module of 20 genes in 300 observations**, whose means and spreads change too. The "
        f"share of {POWER_RUNS} runs with p ≤ 0.05."
    )
    shapes = {"rises": "rises from 0 to 0.4", "peaks": "rises to 0.4 and falls to 0"}
    module = {"module": [str(gene) for gene in range(20)]}
    yield table(
        {"correlation": title} | _rates(partial(data.changing, shape), module, POWER_RUNS)
        for shape, title in shapes.items()
    )


def _nulls() -> Iterator[tuple[str, str, Callable[..., AnnData], dict[str, Any]]]:
    donors = {"sample_key": "donor"}
    for design, title in (("within", "within 8 donors"), ("between", "between 20 donors")):
        yield "continuous", title, partial(data.continuous, design), donors
        yield "counts", title, partial(data.counts, design), donors | {"counts": True}
    yield (
        "continuous",
        "4 times in each of 40 patients",
        partial(data.continuous, "repeated"),
        donors,
    )
    leukemia = read_data("all_leukemia")
    yield "leukemia arrays", "128 patients", partial(data.real_bulk, leukemia), {}
    for name, cell_type, design, title in (
        ("kang_ctrl_8donors", "CD14+ Monocytes", "within", "within 8 donors"),
        ("velmeshev_autism", "AST-FB", "between", "between 23 donors"),
    ):
        adata = read_data(name)
        source = data.panel(adata[adata.obs["cell_type"] == cell_type], 70)
        options = donors | {"counts": True, "size_key": "size"}
        yield f"counts of {cell_type}", title, partial(data.real_counts, source, design), options


def _null(
    kind: str, design: str, simulate: Callable[..., AnnData], options: dict[str, Any]
) -> dict[str, Any]:
    runs = FEWER_RUNS if "size_key" in options or "times" in design else NULL_RUNS
    rates = _rates(simulate, data.gene_sets(), runs, **options)
    return {"data": kind, "column": design, "runs": runs} | rates


def _rates(
    simulate: Callable[..., AnnData], sets: dict[str, list[str]], runs: int, **options: Any
) -> dict[str, float]:
    pvals = []
    for seed in range(runs):
        adata = simulate(np.random.default_rng([1, seed]))
        dc.tl.test_homogeneity(adata, sets, "t", n_perms=DRAWS, rng=seed, n_jobs=1, **options)
        pvals.append(dc.get.homogeneity(adata)[["pval", "pval_trend"]])
    return dict(
        zip(["`pval`", "`pval_trend`"], (np.vstack(pvals) <= 0.05).mean(axis=0), strict=True)
    )
