"""How often the tools find something between random parts of a CRISPR screen's control cells."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import diffcorr as dc

from ..common import read_data, table
from ._counts import EQUALITY_DRAWS, cliques, rejected

RUNS, _SET_SIZE = 400, 30
_COUNTS: dict[str, Any] = {"counts": True, "size_key": "response_n_umis"}


def _findings(controls: AnnData, n_cells: tuple[int, int], seed: int) -> dict[str, bool]:
    rng = np.random.default_rng(seed)
    adata = controls[rng.permutation(controls.n_obs)[: sum(n_cells)]].copy()
    adata.obs["group"] = np.repeat([True, False], n_cells)
    found = {"`mine`": bool(cliques(adata, seed, n_perms=19, **_COUNTS))}
    adata = adata[:, rng.permutation(adata.n_vars)[:_SET_SIZE]].copy()
    found["`test_equality`"] = rejected(adata, {"set": adata.var_names}, seed, **_COUNTS)["set"]
    dc.tl.test_pairs(adata, "group", n_perms=EQUALITY_DRAWS, rng=seed, n_jobs=1, **_COUNTS)
    return found | {"`test_pairs`": bool((dc.get.pairs(adata)["pval_adj"] <= 0.05).any())}


def run() -> Iterator[str]:
    adata = read_data("papalexi_crispr")
    controls, rows = adata[adata.obs["target"] == "non-targeting"].copy(), []
    for n_cells in ((200, 800), (controls.n_obs // 2,) * 2):
        shares = pd.DataFrame([_findings(controls, n_cells, seed) for seed in range(RUNS)]).mean()
        rows.append({"cells": "{:,} + {:,}".format(*n_cells), **shares})
        print(rows[-1], file=sys.stderr, flush=True)
    yield (
        f"The same, between random parts of the control cells of Papalexi et al. 2021, whose "
        f"{adata.n_vars} genes include rare ones. The tests get {_SET_SIZE} of them. In the "
        "halves, `mine` calibrates by splitting."
    )
    yield table(rows)
