from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._messages import unknown
from .._results.reading import CLIQUE_TOOLS, load
from .._results.tables import rows_of
from .._study.selection import Label


@shared_docs
def enrichment(
    adata: AnnData, clique: str | None = None, *, key: str = "dc_mine", by: Label | None = None
) -> pd.DataFrame:
    """The known sets that :func:`diffcorr.tl.enrich` tested in each clique, best first.

    Parameters
    ----------
    adata
        The AnnData that holds the result.
    clique
        One clique; by default, all.
    key
        The `key_added` that `mine` was run with.
    {level}

    Returns
    -------
    One row for each `clique` and known `gene_set`:

    `n_overlap`, `n_genes`, `n_set`, `n_searched`
        Of the genes searched, how many are in both, in the clique, in the set, and in all.
    `odds_ratio`, `pval`, `pval_adj`
        Fisher's one-sided test, and its Benjamini–Hochberg adjustment over the clique's sets.
    `genes`
        The shared genes, strongest member first, joined by `;`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> dc.tl.enrich(adata, {"first": adata.var_names[:15], "last": adata.var_names[-15:]})
    >>> dc.get.enrichment(adata).query("pval_adj < 0.05")["gene_set"].tolist()
    ['first']
    """
    result = load(adata, key, *CLIQUE_TOOLS)
    result.require("enrichment", "enrich")
    table = rows_of(result, "enrichment", by=by)
    if clique is None:
        return table
    if clique not in (known := list(rows_of(result, "cliques", by=by).query("reported")["clique"])):
        raise unknown("clique", clique, known)
    return table[table["clique"] == clique].reset_index(drop=True)
