from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._results.reading import load
from .._results.tables import rows_of
from .._study.selection import Label


@shared_docs
def pairs(adata: AnnData, *, key: str = "dc_test_pairs", by: Label | None = None) -> pd.DataFrame:
    """The top gene pairs of :func:`diffcorr.tl.test_pairs`.

    Parameters
    ----------
    {result}
    {level}

    Returns
    -------
    One row for each pair and comparison, the most significant of a comparison first:

    `gene_a`, `gene_b`, `group`, `reference`
        The pair and the comparison.
    `corr_group`, `corr_reference`, `z`
        The two correlations, and Fisher's statistic for their difference.
    `pval`, `pval_adj`
        The two-sided p-value, and its Benjamini–Hochberg adjustment over all pairs tested in the
        comparison, in all levels of `by`.
    `change`
        The correlation's sign in the group and in the reference, such as `"+/0"`. A `0` is a
        correlation that a t test at 0.05 cannot tell from zero.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change()
    >>> dc.tl.test_pairs(adata, "group", pairs=("gene_0", "gene_49"))
    >>> dc.get.pairs(adata).iloc[:, :4]
       gene_a   gene_b group reference
    0  gene_0  gene_49  case   control
    """
    return rows_of(load(adata, key, "test_pairs"), "pairs", by=by)
