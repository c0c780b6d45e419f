from __future__ import annotations

from dataclasses import replace

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._gene_sets.forms import GeneSets
from .._results.known_sets import chosen_sets, in_comparisons, in_order_of, source_of_sets
from .._results.samples import sample_table
from .._study.selection import Label
from .._study.study import Study


@shared_docs
def samples(
    adata: AnnData,
    gene_sets: GeneSets | None = None,
    *,
    key: str | None = None,
    by: Label | None = None,
    sample_key: str | None = None,
) -> pd.DataFrame:
    """The mean correlation of cliques or sets in each sample, with the samples' annotations.

    An interaction, or an adjustment for age, is then one formula of statsmodels, such as
    `smf.ols("corr ~ group * sex + age", table).fit()` on the rows of one set.

    **Cliques found in the same data give optimistic results.** Their genes were chosen for their
    difference, so the effect of `group` is too large and its p-value means nothing. Use sets that
    were fixed beforehand, or cliques of another cohort.

    Parameters
    ----------
    {known_sets}
    {level}
    sample_key
        The column of `.obs` that names the samples; by default, the one the tool was run with.

    Returns
    -------
    One row for each set, group and sample. A clique is shown in its own comparison, and a set that
    was given in all. For cliques in every level of `by`, pass `dc.get.gene_sets(adata)`.

    `gene_set`, `sample`, `group`, `n_obs`
        The set, the sample, its group, and its number of observations there.
    `corr`, `se`
        The mean correlation of the set's genes that vary in the sample, and its standard error
        from the sample's observations alone: samples also differ among themselves. Both are NaN
        under five observations.
    the other columns
        Those of `.obs` that have one value in each sample and group. One whose name is taken gets
        the suffix `_obs`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> adata.obs["donor"] = list("ab") * 100
    >>> dc.tl.mine(adata, "group")
    >>> dc.get.samples(adata, sample_key="donor").iloc[:, :4]
       gene_set sample    group  n_obs
    0  clique_1      a     case     50
    1  clique_1      b     case     50
    2  clique_1      a  control     50
    3  clique_1      b  control     50
    """
    result = source_of_sets(adata, key)
    selection = result.selection(adata)
    if (sample_key := sample_key or selection.sample_key) is None:
        raise ValueError(
            "The result has no samples. Pass `sample_key`, such as the donors' column."
        )
    study = Study.of(adata, replace(selection, mask_var=None, sample_key=sample_key))
    chosen = chosen_sets(result, study, gene_sets, by)
    return in_order_of(chosen, sample_table(study, in_comparisons(result, study, chosen, by)))
