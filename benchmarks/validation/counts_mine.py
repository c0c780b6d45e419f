"""How often ``mine`` reports a clique in raw counts of real cells where no condition differs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from anndata import AnnData

import diffcorr as dc

from ._counts_nulls import RUNS, sizes
from ._real_cells import RARE, Cells

DRAWS, N_GENES, N_RARE = 19, 50, 50


def run() -> Iterator[str]:
    yield "### Raw counts of real cells: cliques"
    yield (
        f"The share of {RUNS} such runs in which `mine` ({DRAWS} draws) reports a clique with a "
        f"`pval_adj` of at most 0.05. It gets the {N_GENES} most detected genes, and {N_RARE} that "
        f"are detected in {RARE[0]:.1%} to {RARE[1]:.0%} of the cells."
    )
    yield sizes(finds, N_GENES, N_RARE)


def finds(adata: AnnData, _: Cells, **arguments: Any) -> dict[str, bool]:
    dc.tl.mine(adata, "group", n_perms=DRAWS, max_cliques=1, residualize=False, **arguments)
    return {"`mine`": bool((dc.get.cliques(adata)["pval_adj"] <= 0.05).any())}
