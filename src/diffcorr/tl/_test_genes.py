from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from anndata import AnnData
from scipy.stats import false_discovery_control

from .._arguments import Seed, check_integer, generator
from .._core.equality.draws import resampled
from .._core.equality.genes import compare_genes
from .._core.equality.products import Source
from .._core.resampling import MAX_PERMS
from .._docs import shared_docs
from .._messages import counted, logger
from .._results.storage import check_destination, store
from .._study.annotations import Mask
from .._study.pitfalls import warn_of_few_relabellings
from .._study.study import Correlation, Covariates, Groups, Label, select
from .._study.tested_genes import chosen_genes, required_groupby, stacked

_MAX_GENES_TIMES_PERMS = 10**8
_COLUMNS = {
    **dict.fromkeys(["gene", "group", "reference"], object),
    **dict.fromkeys(["stat", "pval", "pval_adj"], float),
}


@shared_docs
def test_genes(
    adata: AnnData,
    groupby: str,
    *,
    groups: Groups = "all",
    reference: Label = "rest",
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: Mask = None,
    mask_obs: Mask = None,
    sample_key: str | None = None,
    covariates: Covariates = None,
    correlation: Correlation = "pearson",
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

    with :math:`z` as in :func:`test_pairs`. Its logarithm is standardised over relabellings, and
    ranked among the values of all tested genes in all relabellings. See :doc:`/methods/pairs`.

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
        The number of draws, up to 100,000. No adjusted p-value is below `1 / (n_perms + 1)`.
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
    check_destination(adata, key_added, copy)
    check_integer("n_perms", n_perms, 1, MAX_PERMS)
    random = generator(rng)
    study = select(
        adata,
        required_groupby(adata, groupby),
        groups=groups,
        reference=reference,
        layer=layer,
        use_raw=use_raw,
        mask_var=mask_var,
        mask_obs=mask_obs,
        sample_key=sample_key,
        covariates=covariates,
        correlation=correlation,
        n_jobs=n_jobs,
    )
    chosen = chosen_genes(study.expression, genes)
    if chosen.sum() * n_perms > _MAX_GENES_TIMES_PERMS:
        raise ValueError(
            f"{counted(int(chosen.sum()), 'gene')} × {n_perms:,} draws are past the limit of "
            f"{_MAX_GENES_TIMES_PERMS:,}. Use fewer `genes`, or a smaller `n_perms`."
        )
    study.warn_of_pitfalls()

    parts = []
    for comparison in study.comparisons:
        data = study.prepare(comparison)
        usable = data.usable
        if usable.sum() < 2 or not chosen[usable].any():
            logger.warning("No pair of usable genes is left for %s.", comparison)
            continue
        data = data.take(usable)
        draws = resampled(data, n_perms, random)
        warn_of_few_relabellings(draws.relabellings, 0.05, comparison)
        source = Source.of(data, draws, align=True)
        stat, pval = compare_genes(source, np.flatnonzero(chosen[usable]), n_jobs)
        adjusted, order = false_discovery_control(pval), np.lexsort((-stat, pval))
        logger.info(
            "%s, significant at an FDR of 0.05: %s of %s.",
            comparison,
            f"{(adjusted <= 0.05).sum():,}",
            counted(len(pval), "gene"),
        )
        parts.append(
            {
                "gene": study.genes[chosen & usable].to_numpy()[order],
                "group": comparison.group,
                "reference": comparison.reference,
                "stat": stat[order],
                "pval": pval[order],
                "pval_adj": adjusted[order],
            }
        )

    params = study.params | {"n_perms": n_perms, "rng": rng}
    tables = {"genes": stacked(parts, _COLUMNS), "excluded": study.exclusions.report()}
    return store(adata, key_added, tool="test_genes", params=params, tables=tables, copy=copy)


test_genes.__test__ = False  # type: ignore[attr-defined]
