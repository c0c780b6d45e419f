from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._results.reading import load, stored_keys


def excluded(adata: AnnData, *, key: str | None = None) -> pd.DataFrame:
    """The genes, gene sets, pairs and observations that a tool left out, and why.

    Parameters
    ----------
    adata
        The AnnData that holds the result.
    key
        The `key_added` that the tool was run with; by default, that of the last tool run.

    Returns
    -------
    One row for each: its `name`, the `reason` (which names the group), and its `kind`, one of
    `gene`, `gene set`, `pair` and `observation`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> adata.X[0, 99] = float("inf")
    >>> dc.tl.mine(adata, "group")
    >>> dc.get.excluded(adata)
          name              reason  kind
    0  gene_99  infinite in 'case'  gene
    """
    if key is None:
        key = ["dc_mine", *stored_keys(adata)][-1]
    return load(adata, key).table("excluded")
