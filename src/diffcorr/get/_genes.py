from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._results.reading import load
from .._results.tables import rows_of
from .._study.selection import Label


@shared_docs
def genes(adata: AnnData, *, key: str = "dc_test_genes", by: Label | None = None) -> pd.DataFrame:
    """The genes that :func:`diffcorr.tl.test_genes` tested.

    Parameters
    ----------
    {result}
    {level}

    Returns
    -------
    One row for each gene and comparison, the most significant of a comparison first:

    `gene`, `group`, `reference`
        The gene and the comparison.
    `stat`
        The mean squared Fisher statistic of the gene's pairs; about 1 for unchanged normal data.
    `pval`, `pval_adj`
        The p-value, and its Benjamini–Hochberg adjustment over the genes of the comparison, in
        all levels of `by`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change()
    >>> dc.tl.test_genes(adata, "group", genes="gene_49")
    >>> dc.get.genes(adata).iloc[:, :3]
          gene group reference
    0  gene_49  case   control
    """
    return rows_of(load(adata, key, "test_genes"), "genes", by=by)
