from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._results.reading import load, stored_keys
from .._results.tables import rows_of
from .._study.selection import Label


@shared_docs
def comparisons(adata: AnnData, *, key: str | None = None, by: Label | None = None) -> pd.DataFrame:
    """What a tool tested in each comparison, and why it found nothing or skipped it.

    Parameters
    ----------
    adata
        The AnnData that holds the result.
    key
        The `key_added` that the tool was run with; by default, that of the last tool that compared
        groups.
    {level}

    Returns
    -------
    One row for each comparison, also a skipped one:

    `group`, `reference`, `n_group`, `n_reference`
        The two sides, and their numbers of observations.
    `n_samples`, `n_genes`
        The independent units (observations, where there is no `sample_key`), and the genes that
        passed the filter.
    `unit`
        `"samples"` where each sample of many observations counted as one piece of evidence, and
        `"observations"` where they were pooled.
    `strata`
        The covariates that go with the groups, within strata of which the units were permuted.
    `matched`
        The covariates, such as cell type, of which both groups were subsampled to one mix.
    `calibration`, `n_perms`, `min_pval`
        How p-values were found, the number of permutations, and the smallest p-value that counting
        those can give.
    `n_cliques`
        For :func:`diffcorr.tl.mine`, the number of cliques reported.
    `status`
        What was found, or why nothing was.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> dc.get.comparisons(adata)[["group", "reference", "n_genes", "status"]]
      group reference  n_genes          status
    0  case   control      100  found 1 clique
    """
    if key is None:
        keys = [name for name in stored_keys(adata) if "comparisons" in load(adata, name)]
        key = ["dc_mine", *keys][-1]
    result = load(adata, key)
    if result.tool == "tau_path":
        raise ValueError(f"{key!r} is a result of `dc.tl.tau_path`, which compares no groups.")
    return rows_of(result, "comparisons", by=by)
