from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._results.reading import load
from .._results.tables import rows_of
from .._study.selection import Label


@shared_docs
def homogeneity(
    adata: AnnData,
    *,
    key: str = "dc_test_homogeneity",
    by: Label | None = None,
    levels: bool = False,
) -> pd.DataFrame:
    """The gene sets that :func:`diffcorr.tl.test_homogeneity` tested.

    Parameters
    ----------
    {result}
    {level}
    levels
        Whether to return each set's profile over the levels or bins instead.

    Returns
    -------
    One row for each set, the most significant first:

    `gene_set`, `n_genes`, `n_levels`
        The set, and the numbers of its genes and of the levels or bins that were tested.
    `stat`, `pval`, `pval_adj`
        The test of any difference among the levels. The adjustment is Benjamini–Hochberg, over all
        sets and all levels of `by`.
    `slope`
        The change in the set's mean Fisher z for each unit of a numeric column, or from one
        ordered level to the next.
    `pval_trend`, `pval_adj_trend`
        The test of a trend, in the set's mean or in its single pairs. These and `slope` are NaN
        for a category without an order.

    With `levels=True`, one row for each set and level:

    `gene_set`, `level`, `position`
        The set; the level, or the range of the bin; and the level's number or the bin's mean.
    `n_obs`, `n_samples`
        The level's observations and its independent units.
    `corr`, `se`
        The mean correlation of the set's pairs, and its standard error over those units, which
        is NaN where there is only one.
    `mean`
        The mean of the set's genes, on the scale of the input.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change(n_obs=60)
    >>> dc.tl.test_homogeneity(adata, {"all": adata.var_names}, "group")
    >>> dc.get.homogeneity(adata, levels=True)[["gene_set", "level", "n_obs"]]
      gene_set    level  n_obs
    0      all  control     60
    1      all     case     60
    """
    table = "levels" if levels else "homogeneity"
    return rows_of(load(adata, key, "test_homogeneity"), table, by=by)
