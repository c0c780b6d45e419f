"""How often the tests reject against a pooled rest whose levels differ in mean and scale."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from anndata import AnnData

import diffcorr as dc

from ._pooled_rest import DESCRIPTION, RUNS, sizes

DRAWS = 499


def run() -> Iterator[str]:
    yield "### Against the pooled rest: sets, pairs and genes"
    yield (
        f"The share of {RUNS} runs in which any `pval_adj` is at most 0.05, with {DRAWS} draws. "
        + DESCRIPTION
    )
    yield sizes(_rejects)


def _rejects(adata: AnnData, **arguments: Any) -> dict[str, bool]:
    dc.tl.test_equality(adata, adata.var_names, n_perms=DRAWS, **arguments)
    dc.tl.test_pairs(adata, n_top=1, n_perms=DRAWS, **arguments)
    dc.tl.test_genes(adata, n_perms=DRAWS, **arguments)
    return {
        f"`test_{name}`": bool(getattr(dc.get, name)(adata)["pval_adj"].min() <= 0.05)
        for name in ("equality", "pairs", "genes")
    }
