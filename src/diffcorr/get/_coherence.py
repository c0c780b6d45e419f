from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._results.reading import COHERENCE_TOOLS, latest
from .._results.tables import rows_of
from .._study.selection import Label


@shared_docs
def coherence(adata: AnnData, *, key: str | None = None, by: Label | None = None) -> pd.DataFrame:
    """The sets of :func:`diffcorr.tl.test_coherence` or :func:`diffcorr.tl.modules`, best first.

    Parameters
    ----------
    {coherence}
    {level}

    Returns
    -------
    One row for each set and comparison:

    `gene_set`, `by`, `group`, `reference`
        The set or module, its level (empty without `by`), and the comparison. A trait such as age
        reads `high age` against `low age`.
    `n_genes`, `n_samples`
        The genes tested, and the samples that took part.
    `corr_group`, `corr_reference`
        The mean correlation of the set's genes, adjusted for the covariates. For a trait, that at
        half a standard deviation above its mean, and below.
    `difference`, `ci_low`, `ci_high`
        `corr_group − corr_reference`, and its 95% interval. With an interaction, it is
        `difference_second − difference_first`, the differences within its two levels, which the
        column `interaction` names.
    `t`, `dof`, `pval`, `pval_adj`
        The test statistic, its degrees of freedom, the two-sided p-value, and its
        Benjamini–Hochberg adjustment over the sets and all levels of `by`.
    `caution`
        Empty, or the sample without which half of a difference with p ≤ 0.05 is gone.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.donor_counts(n_genes=100, rho=0.8)
    >>> dc.tl.modules(adata, "group", sample_key="donor", counts=True)
    >>> dc.get.coherence(adata)[["gene_set", "group", "reference"]].head(1)
       gene_set group reference
    0  module_1  case   control
    """
    table = rows_of(latest(adata, key, *COHERENCE_TOOLS), "coherence", by=by)
    if "by" not in table:
        table.insert(1, "by", pd.Series("", table.index, table["group"].dtype))
    return table
