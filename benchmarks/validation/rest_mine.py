"""How often ``mine`` reports a clique against a pooled rest that differs in means and scales."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from anndata import AnnData

import diffcorr as dc

from ._pooled_rest import RUNS, sizes

DRAWS = 19


def run() -> Iterator[str]:
    yield "### Against the pooled rest: cliques"
    yield f"The share of the same {RUNS} runs in which `mine` ({DRAWS} draws) reports a clique."
    yield sizes(_finds)


def _finds(adata: AnnData, **arguments: Any) -> dict[str, bool]:
    dc.tl.mine(adata, n_perms=DRAWS, max_cliques=1, residualize=False, **arguments)
    return {"`mine`": len(dc.get.cliques(adata)) > 0}
