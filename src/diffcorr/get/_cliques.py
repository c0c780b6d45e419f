from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._arguments import check_probability
from .._docs import shared_docs
from .._results.reading import CLIQUE_TOOLS, load
from .._results.tables import rows_of
from .._study.selection import Label


@shared_docs
def cliques(
    adata: AnnData, *, key: str = "dc_mine", by: Label | None = None, max_pval: float | None = None
) -> pd.DataFrame:
    """The cliques that :func:`diffcorr.tl.mine` found, best first.

    Parameters
    ----------
    {result}
    max_pval
        The largest p-value to list; by default, the one `mine` was run with. A larger one adds
        the candidates of the last round, which were not significant, as `candidate_1` and so on.
    {level}

    Returns
    -------
    One row for each clique, with the columns:

    `clique`, `group`, `reference`, `higher_in`, `n_genes`
        Its name, the comparison, the group in which it is more correlated, and its size.
    `corr_group`, `corr_reference`
        The mean correlation of its pairs of genes in each group.
    `evidence`, `pval`
        Its :doc:`test statistic </methods/mine>`, and the p-value that allows for the search.
        With `calibration="none"`, `pval` is NaN.
    `pval_adj`, `n_perms`
        The p-value that also allows for all levels of `by`, and the permutations that were made.
    `top_obs_share`
        The share of its correlation, where that is higher, that three observations supply. Above
        about a half, it rests on outliers.
    `found_by`, `ended`
        The search that found it, `dcm` or `scan`, and how its members' update ended:
        `fixed_point`, `cycle` or `max_iter`.
    `mean_group`, `mean_reference`
        The mean expression of its genes. In counts, a higher level alone raises correlation.
    `z_holdout`
        With `calibration="split"`, the z-score of its mean correlation in the held-out half.
    `n_carriers`
        The fewest observations whose removal halves the difference.
    `n_samples`, `n_samples_agree`
        How many samples have a correlation of their own, and how many of those show the
        difference. NaN unless samples hold five observations in a group.
    `caution`
        Empty, or what the clique rests on: a few observations, one sample or a difference of
        level; and whether it fails over all levels of `by`. See :doc:`/methods/cliques`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> dc.get.cliques(adata)[["clique", "group", "reference", "n_genes"]]
         clique group reference  n_genes
    0  clique_1  case   control       20
    """
    table = rows_of(load(adata, key, *CLIQUE_TOOLS), "cliques", by=by)
    listed = table.pop("reported")
    if max_pval is not None:
        check_probability("max_pval", max_pval)
        listed = ~(table["pval"] > max_pval)
    return table[listed].reset_index(drop=True)
