from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
from anndata import AnnData
from scipy.stats import false_discovery_control

from .._arguments import Seed, as_list, check_integer, check_option, generator
from .._core.equality.draws import observed_only, resampled
from .._core.equality.sets import (
    NULLS,
    STATISTICS,
    EqualitySettings,
    are_independent,
    compare_sets,
    describe,
)
from .._core.stats.design import MAX_PERMS
from .._docs import shared_docs
from .._gene_sets.forms import GeneSets, named_sets
from .._gene_sets.matching import MatchedSets, matched_sets
from .._messages import significant, some, warn
from .._results.last_mine import inherited, log_if_mined
from .._results.storage import check_destination, store
from .._results.tables import common_tables
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask
from .._study.driver import Outcome, tested, walk
from .._study.prepared import Prepared
from .._study.selection import Correlation, Covariates, Groups, Selection
from .._study.study import Study
from .._tools.equality import TestedSets, equality_tables, over_complete_pairs


@takes_accessors
@shared_docs
def test_equality(
    adata: AnnData,
    gene_sets: GeneSets,
    groupby: str | None = None,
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
    statistics: str | Sequence[str] = ("squares", "max", "exceedance", "mean"),
    null: Literal["fitted", "permutation", "dependent", "independent"] = "fitted",
    n_perms: int = 1000,
    threshold: float | Literal["auto"] = "auto",
    weight: Literal[0, 1] = 0,
    min_genes: int = 5,
    max_genes: int = 1000,
    rng: Seed = 0,
    n_jobs: int | None = None,
    key_added: str = "dc_test_equality",
    copy: bool = False,
) -> AnnData | None:
    r"""Test whether each gene set has the same correlation matrix in two groups.

    Each pair of a set's genes gets a standardised difference of its two correlations,

    .. math:: d = \frac{\operatorname{atanh} r_1 - \operatorname{atanh} r_2}
                       {\sqrt{(1 - \psi) \left(\frac{1}{n_1 - 3} + \frac{1}{n_2 - 3}\right)}},

    where :math:`\psi` is the correlation between the two estimates if every sample has one
    observation in each group, and 0 otherwise. Statistics of all :math:`d` are compared with their
    values when the labels are exchanged. See :doc:`/methods/equality`.

    Cliques that :func:`~diffcorr.tl.mine` found in the same observations were chosen for their
    difference, so their p-values here mean nothing. Test them in a second cohort.

    Parameters
    ----------
    {adata}
    gene_sets
        A mapping from names to genes, one list of genes, a table, or the path of any file that
        :func:`~diffcorr.read_gene_sets` reads; see :doc:`/gene_sets`. Unknown and repeated genes
        are dropped.
    groupby
        The column of `.obs` that holds the groups. Without it, the comparison is that of the last
        :func:`~diffcorr.tl.mine`, and so is each shared argument but `mask_var` that is left at its
        default.
    {selection}
    statistics
        Any of `"squares"`, the mean of :math:`d^2`, for changes in many pairs; `"max"`, the largest
        :math:`|d|`, for changes in few; `"exceedance"`, the sum of :math:`(|d| - uw)^2` over
        :math:`|d| > u`; `"mean"`, the standardised difference in the mean correlation; and
        `"higher_criticism"`, the largest standardised exceedance over a grid of :math:`u`, whose
        p-value is always counted. `statistics=('squares', 'max', 'exceedance')` is the paper's.
    null
        `"fitted"` reads p-values off a Pearson type III distribution fitted to the permutations, so
        they can be far below `1 / n_perms`. The others are the paper's, and less safe.
        `"permutation"` counts the permutations and `"dependent"` fits a normal or Gumbel
        distribution; both are somewhat liberal in small groups with outliers. `"independent"` makes
        no permutations, and is far too liberal on correlated genes.
    n_perms
        The number of permutations, up to 100,000. A design with no more labellings than that is
        enumerated, and its p-values are counted.
    threshold
        The threshold :math:`u` of `"exceedance"`; `"auto"` chooses one for each set.
    weight
        The weight :math:`w` of the exceedances: 1 favours a few large changes.
    min_genes
        Sets with fewer usable genes are left out.
    max_genes
        Sets with more genes in the data are left out. Time grows with the square of a set's size.
    {rng}
    {run}

    Returns
    -------
    `None`, or the changed copy if `copy=True`. Sets this field:

    `adata.uns[key_added]`
        The parameters, the genes tested, and the tables that :func:`diffcorr.get.equality` and
        :func:`diffcorr.get.excluded` return.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change(n_obs=200)
    >>> gene_sets = {"unchanged": adata.var_names[:20], "rewired": adata.var_names[30:]}
    >>> dc.tl.test_equality(adata, gene_sets, "group")
    >>> dc.get.equality(adata)["gene_set"].tolist()
    ['rewired', 'unchanged']
    """
    selection = Selection.of(locals())
    check_destination(adata, key_added, copy)
    settings = _settings(statistics, null, threshold, weight)
    check_integer("n_perms", n_perms, 1, MAX_PERMS)
    check_integer("min_genes", min_genes, 2)
    check_integer("max_genes", max_genes, min_genes)
    random = generator(rng)
    study = Study.of(adata, inherited(adata, selection), n_jobs)
    named = named_sets(gene_sets, study.expression.all_genes)
    sets = matched_sets(named, study.genes, study.expression.all_genes, min_genes, max_genes)
    study.exclusions.add_sets(sets.left_out)
    log_if_mined(adata, named, study.selection)

    visits = walk(
        study,
        partial(_test_sets, study, sets, settings, n_perms, random),
        random,
        genes=sets.genes,
        match_sizes=null != "independent",
        permutes=lambda _: null != "independent",
    )
    done = tested(visits)
    if any(own.dependent for _, own in done):
        warn(
            '`null="independent"` assumes uncorrelated genes and independent observations, which '
            'these are not, so its p-values are far too small. Use `null="fitted"`.'
        )

    options = {
        "statistics": settings.statistics,
        "null": null,
        "n_perms": n_perms,
        "threshold": threshold,
        "weight": weight,
        "min_genes": min_genes,
        "max_genes": max_genes,
        "rng": rng,
    }
    tables = equality_tables(study, done, settings.statistics) | common_tables(study, visits)
    return store(
        adata,
        key_added,
        tool="test_equality",
        selection=study.selection,
        options=options,
        tables=tables,
        copy=copy,
    )


test_equality.__test__ = False  # type: ignore[attr-defined]


def _test_sets(
    study: Study,
    sets: MatchedSets,
    settings: EqualitySettings,
    n_perms: int,
    rng: np.random.Generator,
    prepared: Prepared,
) -> Outcome[TestedSets]:
    members, left_out = sets.among(
        np.isin(sets.genes, prepared.genes[prepared.usable]), str(prepared.comparison)
    )
    study.exclusions.add_sets(left_out)
    if not members:
        return Outcome(None, "no gene set has enough usable genes", empty=True)
    data, independent = prepared.to_test(), settings.null == "independent"
    draws = observed_only(data) if independent else resampled(data, n_perms, rng)
    results = compare_sets(data, list(members.values()), draws, settings, study.n_jobs)
    if prepared.balanced is not None:
        whole = describe(prepared.filtered(), list(members.values()), study.n_jobs)
        results = [replace(r, description=own) for r, own in zip(results, whole, strict=True)]
    if prepared.incomplete:
        listed = zip(results, members.values(), strict=True)
        results = [over_complete_pairs(result, prepared.filtered(), own) for result, own in listed]
    pvals = np.array([result.pval for result in results])
    status = significant(
        int((false_discovery_control(pvals) <= 0.05).sum()), len(pvals), "gene set"
    )
    status += f"; the smallest p-value is {pvals.min():.2g}"
    dependent = independent and not are_independent(data, results)
    value = TestedSets(members, prepared.names[prepared.usable], results, dependent)
    permutations = None if independent else draws.permutations
    return Outcome(value, status, permutations=permutations, calibration=settings.null)


def _settings(statistics: Any, null: str, threshold: Any, weight: int) -> EqualitySettings:
    chosen = as_list(statistics)
    if not chosen:
        raise ValueError(f"`statistics` is empty. Choose from {some(STATISTICS)}.")
    for name in chosen:
        check_option("statistics", name, STATISTICS)
    check_option("null", null, NULLS)
    check_option("weight", weight, (0, 1))
    if null == "independent" and "higher_criticism" in chosen:
        raise ValueError('"higher_criticism" needs permutations, which `null="independent"` lacks.')
    automatic = isinstance(threshold, str) and threshold == "auto"
    if not automatic and not (isinstance(threshold, Real) and 0 <= float(threshold) < np.inf):
        raise ValueError(f'`threshold` must be "auto" or a number from 0, not {threshold!r}.')
    fixed = None if automatic else float(threshold)
    return EqualitySettings(list(dict.fromkeys(chosen)), null, fixed, int(weight))
