from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._results.reading import load
from .._results.tables import rows_of
from .._study.selection import Label


@shared_docs
def equality(
    adata: AnnData, *, key: str = "dc_test_equality", by: Label | None = None
) -> pd.DataFrame:
    """The gene sets that :func:`diffcorr.tl.test_equality` tested.

    Parameters
    ----------
    {result}
    {level}

    Returns
    -------
    One row for each set and comparison, the most significant of a comparison first:

    `gene_set`, `group`, `reference`, `n_genes`
        The set, the comparison, and the number of genes tested.
    `corr_group`, `corr_reference`
        The mean correlation of the set's pairs.
    `pval`, `pval_adj`
        The Cauchy combination of the statistics' p-values, and its Benjamini–Hochberg adjustment
        over the sets of the comparison and all levels of `by`. Where those levels have so few
        samples that every labelling was tried, it is Westfall and Young's adjustment instead.
    `stat_<statistic>`, `pval_<statistic>`, `pval_adj_<statistic>`
        The same for each statistic alone.
    `threshold`
        The threshold of `"exceedance"`.
    `extremal_index`
        The number of independent pairs that would give the same `max` under the null, as a share
        of the set's pairs. Dependence lowers it; it is above 1, sometimes far, where the
        differences have heavier tails than the normal. NaN with `null="independent"`.
    `top_gene_a`, `top_gene_b`, `top_corr_group`, `top_corr_reference`, `top_z`
        The most changed pair, its correlations and its standardised difference.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change()
    >>> dc.tl.test_equality(adata, {"all": adata.var_names}, "group")
    >>> dc.get.equality(adata)[["gene_set", "group", "reference", "n_genes"]]
      gene_set group reference  n_genes
    0      all  case   control       50
    """
    return rows_of(load(adata, key, "test_equality"), "equality", by=by)
