from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from anndata import AnnData
from scipy.stats import false_discovery_control

from .._arguments import Seed, check_integer, generator
from .._core.comparison import TwoGroups
from .._core.equality.draws import resampled
from .._core.equality.sets import EqualitySettings, compare_sets
from .._core.homogeneity.sets import MAX_LEVELS, compare_levels
from .._core.stats.design import MAX_PERMS
from .._docs import shared_docs
from .._gene_sets.forms import GeneSets, named_sets
from .._gene_sets.matching import MatchedSets, matched_sets
from .._messages import counted, significant
from .._results.last_mine import inherited, log_if_mined
from .._results.storage import check_destination, store
from .._results.tables import common_tables
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask
from .._study.driver import Outcome, tested, walk
from .._study.prepared import Prepared
from .._study.selection import Correlation, Covariates, Groups, Selection
from .._study.study import Study
from .._study.traits import is_numeric
from .._tools.homogeneity.designs import level_design
from .._tools.homogeneity.gradients import Gradient, gradient_study
from .._tools.homogeneity.tables import ProfiledSets, homogeneity_tables, over_complete_pairs


@takes_accessors
@shared_docs
def test_homogeneity(
    adata: AnnData,
    gene_sets: GeneSets,
    groupby: str | None = None,
    *,
    n_bins: int = 5,
    groups: Groups = "all",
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
    n_perms: int = 1000,
    min_genes: int = 5,
    max_genes: int = 1000,
    rng: Seed = 0,
    n_jobs: int | None = None,
    key_added: str = "dc_test_homogeneity",
    copy: bool = False,
) -> AnnData | None:
    r"""Test whether each gene set's correlations change across many groups, or along a gradient.

    With :math:`z_g` the Fisher z of a pair of genes in level :math:`g`, the test statistic is the
    mean over a set's pairs of

    .. math:: \sum_g (n_g - 3) (z_g - \bar z)^2.

    For an ordered column, a second test looks for a trend. Both are compared with their values
    when the levels are exchanged. Means and variances may change freely. See
    :doc:`/methods/homogeneity`.

    A pseudotime or a clustering that was computed from the same genes makes the result a
    description, not a test: cells were sorted by the very values that are then correlated.

    Parameters
    ----------
    {adata}
    gene_sets
        The sets, in any form that :func:`~diffcorr.tl.test_equality` takes.
    groupby
        A column of `.obs`: a category; an ordered category, such as stages; or numbers, such as
        doses or `dpt_pseudotime`. Observations with a missing or infinite value are left out.
        Without it, the data and levels are those of the last :func:`~diffcorr.tl.mine`.
    n_bins
        Into how many bins of about equal size a numeric column is cut. Equal values share a bin,
        so there may be fewer.
    groups
        The levels of a category that take part.
    {matrix}
    {mask_var}
    {mask_obs}
    {sample_key}
    {covariates}
    {correlation}
    {counts}
    {by}
    {max_missing}
    n_perms
        The number of permutations, up to 100,000. A distribution is fitted to them, so p-values
        can be far below `1 / n_perms`. A design with no more labellings than that is enumerated.
    min_genes
        Sets with fewer genes that are usable in every level are left out.
    max_genes
        Sets with more genes in the data are left out. Time grows with the square of a set's size.
    {rng}
    {run}

    Returns
    -------
    `None`, or the changed copy if `copy=True`. Sets this field:

    `adata.uns[key_added]`
        The parameters, the genes tested, and the tables that :func:`diffcorr.get.homogeneity` and
        :func:`diffcorr.get.excluded` return.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change(n_obs=200)
    >>> adata.obs["dose"] = (adata.obs["group"] == "case") * 2 + [0, 1] * (adata.n_obs // 2)
    >>> gene_sets = {"unchanged": adata.var_names[:20], "rewired": adata.var_names[30:]}
    >>> dc.tl.test_homogeneity(adata, gene_sets, "dose")
    >>> dc.get.homogeneity(adata).query("pval_adj_trend < 0.01")["gene_set"].tolist()
    ['rewired']
    """
    selection = Selection.of(locals())
    check_destination(adata, key_added, copy)
    check_integer("n_bins", n_bins, 2, MAX_LEVELS)
    check_integer("n_perms", n_perms, 1, MAX_PERMS)
    check_integer("min_genes", min_genes, 2)
    check_integer("max_genes", max_genes, min_genes)
    random = generator(rng)
    study = gradient_study(adata, _inherited(adata, selection), n_bins, n_jobs)
    named = named_sets(gene_sets, study.expression.all_genes)
    sets = matched_sets(named, study.genes, study.expression.all_genes, min_genes, max_genes)
    study.exclusions.add_sets(sets.left_out)
    log_if_mined(adata, named, study.selection)

    visits = walk(
        study, partial(_test_sets, study, sets, n_perms, random), random, genes=sets.genes
    )

    options = {
        "n_bins": n_bins if is_numeric(adata, study.selection.groupby) else None,
        "n_perms": n_perms,
        "min_genes": min_genes,
        "max_genes": max_genes,
        "rng": rng,
    }
    return store(
        adata,
        key_added,
        tool="test_homogeneity",
        selection=study.selection,
        options=options,
        tables=homogeneity_tables(study, tested(visits)) | common_tables(study, visits),
        copy=copy,
    )


test_homogeneity.__test__ = False  # type: ignore[attr-defined]


def _inherited(adata: AnnData, given: Selection) -> Selection:
    """There is no reference here, so the levels of `mine` are those on either side."""
    selection = inherited(adata, given)
    groups = given.groups
    if selection.groups and selection.reference and not is_numeric(adata, selection.groupby):
        groups = selection.groups + selection.reference
    return replace(selection, groups=groups, reference=None)


def _test_sets(
    study: Study, sets: MatchedSets, n_perms: int, rng: np.random.Generator, prepared: Prepared
) -> Outcome[ProfiledSets]:
    gradient, genes = cast("Gradient", prepared.comparison), prepared.genes[prepared.usable]
    members, left_out = sets.among(np.isin(sets.genes, genes), str(gradient))
    study.exclusions.add_sets(left_out)
    if not members:
        return Outcome(None, "no gene set has enough usable genes", empty=True)
    listed = list(members.values())
    design, by_sample = level_design(study, gradient, max(map(len, listed)))
    squares = None
    if design.n_levels == 2 and not design.random_effects:
        # Not filtered again: the sets are positions among these genes.
        pair = study.prepare(gradient.pairs[0], genes)
        data = TwoGroups(pair.groups[0], pair.groups[1], pair.compared)
        settings = EqualitySettings(["squares"], "fitted", 0.0, 0)
        squares = compare_sets(data, listed, resampled(data, n_perms, rng), settings, study.n_jobs)
    results, permutations = compare_levels(
        [level.take(genes=prepared.usable) for level in prepared.groups],
        design,
        gradient.positions,
        listed,
        by_sample=by_sample,
        n_perms=n_perms,
        rng=rng,
        n_jobs=study.n_jobs,
    )
    for number, own in enumerate(squares or []):
        results[number] = replace(results[number], statistic=own.statistics[0], pval=own.pval)
    if prepared.incomplete:
        levels = [level.take(genes=prepared.usable) for level in prepared.groups]
        results = [
            over_complete_pairs(r, levels, own) for r, own in zip(results, listed, strict=True)
        ]
    n_changed, n_trends = (
        int((false_discovery_control(pvals) <= 0.05).sum())
        for pvals in np.transpose([(own.pval, own.pval_trend) for own in results])
    )
    status = significant(n_changed, len(results), "gene set")
    status += f", and {counted(n_trends, 'trend')}" * gradient.ordered
    value = ProfiledSets(gradient, {name: genes[own] for name, own in members.items()}, results)
    return Outcome(value, status, permutations=permutations, calibration="fitted")
