from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np
from anndata import AnnData
from scipy.stats import false_discovery_control

from .._arguments import Seed, check_integer, generator
from .._core.equality.draws import resampled
from .._core.equality.genes import compare_genes
from .._core.equality.products import Source
from .._core.stats.design import MAX_PERMS
from .._docs import shared_docs
from .._messages import counted, significant
from .._results.storage import check_destination, store
from .._results.tables import Columns, adjusted_over_levels, common_tables, stacked
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask, required_groupby
from .._study.driver import Outcome, tested, walk
from .._study.prepared import Prepared
from .._study.selection import Correlation, Covariates, Groups, Selection
from .._study.study import Study
from .._tools.tested_genes import chosen_genes

_MAX_GENES_TIMES_PERMS = 10**8
_COLUMNS = {
    **dict.fromkeys(["gene", "group", "reference"], object),
    **dict.fromkeys(["stat", "pval", "pval_adj"], float),
}


@takes_accessors
@shared_docs
def test_genes(
    adata: AnnData,
    groupby: str,
    *,
    groups: Groups = "all",
    reference: Groups = "rest",
    use: Use = None,
    mask: AnyMask = None,
    layer: str | None = None,
    use_raw: bool = False,
    gene_symbols: str | None = None,
    mask_var: Mask = None,
    mask_obs: Mask = None,
    sample_key: str | None = None,
    covariates: Covariates = None,
    correlation: Correlation = "pearson",
    counts: bool = False,
    size_key: str | None = None,
    by: str | None = None,
    n_top_genes: int | None = None,
    random_effects: bool = True,
    max_missing: float = 0.3,
    genes: str | Iterable[str] | None = None,
    n_perms: int = 1000,
    rng: Seed = 0,
    n_jobs: int | None = None,
    key_added: str = "dc_test_genes",
    copy: bool = False,
) -> AnnData | None:
    r"""Test each gene for a change in its correlations with the other genes.

    The statistic of gene :math:`i` among :math:`p` is

    .. math:: T_i = \frac{1}{p - 1} \sum_{j \ne i} z_{ij}^2,

    with :math:`z` as in :func:`test_pairs`. Its logarithm is standardised over permutations, and
    ranked among the values of all tested genes in all permutations. See :doc:`/methods/pairs`.

    Parameters
    ----------
    {adata}
    groupby
        The column of `.obs` that holds the groups.
    {selection}
    genes
        The genes to test, each against all genes of `mask_var`; by default, all of those. Time
        grows with the product of the two numbers.
    n_perms
        The number of permutations, up to 100,000. No adjusted p-value is below `1 / (n_perms + 1)`.
    {rng}
    {run}

    Returns
    -------
    `None`, or the changed copy if `copy=True`. Sets this field:

    `adata.uns[key_added]`
        The parameters, and the tables that :func:`diffcorr.get.genes` and
        :func:`diffcorr.get.excluded` return.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change(n_obs=200)
    >>> dc.tl.test_genes(adata, "group")
    >>> bool(adata.var["changed"][dc.get.genes(adata)["gene"][:3]].all())
    True
    """
    selection = Selection.of(locals())
    check_destination(adata, key_added, copy)
    check_integer("n_perms", n_perms, 1, MAX_PERMS)
    random = generator(rng)
    required_groupby(adata, groupby)
    study = Study.of(adata, selection, n_jobs)
    chosen = chosen_genes(study.expression, genes)
    if chosen.sum() * n_perms > _MAX_GENES_TIMES_PERMS:
        raise ValueError(
            f"{counted(int(chosen.sum()), 'gene')} × {n_perms:,} permutations are past the limit "
            f"of {_MAX_GENES_TIMES_PERMS:,}. Use fewer `genes`, or a smaller `n_perms`."
        )

    visits = walk(
        study,
        partial(_test_comparison, chosen, n_perms, random, n_jobs),
        random,
        always=None if genes is None else np.flatnonzero(chosen),
        match_sizes=True,
    )
    tables = {
        "genes": stacked(study, adjusted_over_levels(tested(visits)), _COLUMNS)
    } | common_tables(study, visits)
    return store(
        adata,
        key_added,
        tool="test_genes",
        selection=study.selection,
        options={"n_perms": n_perms, "rng": rng},
        tables=tables,
        copy=copy,
    )


test_genes.__test__ = False  # type: ignore[attr-defined]


def _test_comparison(
    chosen: np.ndarray,
    n_perms: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    prepared: Prepared,
) -> Outcome[Columns]:
    usable = prepared.usable
    wanted = chosen[prepared.genes[usable]]
    if usable.sum() < 2 or not wanted.any():
        return Outcome(None, "no pair of usable genes is left", empty=True)
    data = prepared.to_test()
    draws = resampled(data, n_perms, rng)
    stat, pval = compare_genes(Source.of(data, draws, align=True), np.flatnonzero(wanted), n_jobs)
    adjusted, order = false_discovery_control(pval), np.lexsort((-stat, pval))
    columns = {
        "gene": prepared.names[usable][wanted],
        "stat": stat,
        "pval": pval,
    }
    status = significant(int((adjusted <= 0.05).sum()), len(pval), "gene")
    value = {name: values[order] for name, values in columns.items()}
    return Outcome(value, status, permutations=draws.permutations, calibration="permutation")
