"""The power of ``counts=True``, beside the recipes by hand, on modules planted in real cells."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from anndata import AnnData

import diffcorr as dc
from diffcorr._core.planting import recovers

from ..common import table
from ._counts import EQUALITY_DRAWS
from ._counts_nulls import MOST_CELLS
from ._real_cells import MODULE_SIZE, SOURCES, Cells, plant

RUNS = 40
DRAWS = 39
EFFECTS = {"astrocytes": 0.55, "monocytes": 0.4}


def run() -> Iterator[str]:
    yield "### Raw counts of real cells: power"
    yield (
        f"The share of {RUNS} runs that find {MODULE_SIZE} random genes which share a log-normal "
        "factor of SD σ in one group, in the cells above with that group at 40% depth. By hand "
        "means `match_depth`, library sizes after thinning, and `log1p`. All three see the same "
        f"data, with `sample_key`; `mine` makes {DRAWS} draws."
    )
    yield table(row for source in SOURCES for row in _rows(source))


def _rows(source: str) -> Iterator[dict[str, object]]:
    cells, found = Cells.of(source), defaultdict(list)
    for seed in range(RUNS):
        rng = np.random.default_rng([99, seed])
        adata = cells.assigned(rng, depth=0.4, most_cells=MOST_CELLS)
        genes = plant(adata, EFFECTS[source], rng)
        recipes = {
            "`counts=True`": (adata, {"counts": True, "size_key": "total"}),
            "by hand": (_by_hand(adata, seed, per_gene=False), {}),
            "by hand, `per_gene=True`": (_by_hand(adata, seed, per_gene=True), {}),
        }
        for name, (data, options) in recipes.items():
            found[name].append(_finds(data, genes, rng=seed, **options))
    for name, runs in found.items():
        shares = dict(zip(["`mine`", "`test_equality`"], np.mean(runs, axis=0), strict=True))
        yield {"cells": source, "σ": EFFECTS[source], "analysis": name} | shares


def _by_hand(adata: AnnData, seed: int, per_gene: bool) -> AnnData:
    counts = adata.X.toarray()
    whole = AnnData(np.column_stack([counts, adata.obs["total"] - counts.sum(axis=1)]), adata.obs)
    dc.pp.match_depth(whole, "group", per_gene=per_gene, rng=seed)
    sizes = np.maximum(whole.layers["matched"].sum(axis=1, keepdims=True), 1)
    values = np.log1p(whole.layers["matched"][:, :-1] * np.median(sizes) / sizes)
    return AnnData(values, adata.obs.copy(), adata.var.copy())


def _finds(adata: AnnData, genes: np.ndarray, **options: Any) -> list[bool]:
    options |= {"groupby": "group", "sample_key": "donor", "n_jobs": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        dc.tl.mine(adata, n_perms=DRAWS, max_cliques=3, residualize=False, **options)
        dc.tl.test_equality(adata, adata.var_names[genes], n_perms=EQUALITY_DRAWS, **options)
    cliques = [adata.var_names.get_indexer(own) for own in dc.get.gene_sets(adata).values()]
    return [recovers(cliques, genes), bool((dc.get.equality(adata)["pval"] <= 0.05).any())]
