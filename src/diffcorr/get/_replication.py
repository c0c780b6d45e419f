from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._results.reading import CLIQUE_TOOLS, load
from .._results.tables import rows_of
from .._study.selection import Label


@shared_docs
def replication(adata: AnnData, *, key: str = "dc_mine", by: Label | None = None) -> pd.DataFrame:
    """The cliques as :func:`diffcorr.tl.replicate` found them in a second study.

    Parameters
    ----------
    adata
        The AnnData that holds the cliques.
    key
        The `key_added` that `mine` or `modules` was run with.
    {level}

    Returns
    -------
    One row for each clique, in their order. What could not be tested is NaN.

    `clique`, `group`, `reference`, `higher_in`
        The comparison as the second study names it, and where the clique should be more correlated.
    `n_genes`, `n_missing`
        How many members were used, and how many are missing or fail the filter there.
    `corr_group`, `corr_reference`
        Their mean correlation in each group, adjusted as in :func:`coherence`.
    `difference`, `ci_low`, `ci_high`
        `corr_group − corr_reference`, and its two-sided 95% interval.
    `pval`, `pval_adj`
        The one-sided p-value, and its Benjamini–Hochberg adjustment over all cliques tested.
    `min_pval`
        The smallest possible p-value, where samples were permuted.
    `difference_found`
        The difference in the study that was mined. Selection makes it too large.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> other = dc.datasets.planted_cliques(n_genes=100, size=20, rng=1)
    >>> dc.tl.replicate(adata, other[:, 5:])
    >>> dc.get.replication(adata)[["clique", "higher_in", "n_genes", "n_missing"]]
         clique higher_in  n_genes  n_missing
    0  clique_1      case       15          5
    """
    result = load(adata, key, *CLIQUE_TOOLS)
    result.require("replication", "replicate")
    return rows_of(result, "replication", by=by)
