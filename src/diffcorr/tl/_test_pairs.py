from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from anndata import AnnData

from .._arguments import Seed, check_integer, check_option, generator
from .._core.equality.draws import observed_only, resampled
from .._core.equality.pairs import compare_pairs, correlations_of, default_perms
from .._core.equality.products import Source
from .._core.equality.tiles import listed, touching
from .._core.stats.design import MAX_PERMS
from .._docs import shared_docs
from .._gene_sets.pairs import Pairs, pair_names
from .._messages import significant, warn
from .._results.storage import check_destination, store
from .._results.tables import common_tables
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask, required_groupby
from .._study.driver import Outcome, tested, walk
from .._study.prepared import Prepared
from .._study.selection import Correlation, Covariates, Groups, Selection
from .._study.study import Study
from .._tools.pairs import TestedPairs, pair_table
from .._tools.tested_genes import chosen_genes, count_pairs

_MAX_TOP = 10**7


@takes_accessors
@shared_docs
def test_pairs(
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
    pairs: Pairs | None = None,
    n_top: int = 10_000,
    test: Literal["permutation", "fisher"] = "permutation",
    n_perms: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    key_added: str = "dc_test_pairs",
    copy: bool = False,
) -> AnnData | None:
    r"""Test each pair of genes for a difference in correlation between two groups.

    A pair's statistic is Fisher's

    .. math:: z = \frac{\operatorname{atanh} r_1 - \operatorname{atanh} r_2}
                       {\sqrt{(1 - \psi) \left(\frac{1}{n_1 - 3} + \frac{1}{n_2 - 3}\right)}},

    with :math:`\psi` as in :func:`test_equality`: 0 unless the groups are matched one to one. It is
    far from standard normal on sparse or heavy-tailed data and with donors. So by default it is
    divided by its root mean square over permutations, and ranked among the values of all pairs in
    all permutations. See :doc:`/methods/pairs`.

    Parameters
    ----------
    {adata}
    groupby
        The column of `.obs` that holds the groups.
    {selection}
    genes
        Test only the pairs that hold one of these genes. For the pairs within a list of genes,
        pass `mask_var=adata.var_names.isin(genes)`.
    pairs
        Test only these: two genes, a list of pairs, or a table with two columns or with the
        columns `gene_a` and `gene_b`.
    n_top
        How many pairs to keep for each comparison, up to ten million. P-values are adjusted over
        all pairs tested, so this changes no value.
    test
        `"permutation"`, or `"fisher"` for the normal tail of :math:`z`, which is much faster and
        holds only for independent observations that are close to normal.
    n_perms
        The number of permutations, up to 100,000. No adjusted p-value is below `1 / (n_perms + 1)`.
        The default falls from 9,999 for up to 20,000 pairs to 199 for a million or more.
    {rng}
    {run}

    Returns
    -------
    `None`, or the changed copy if `copy=True`. Sets this field:

    `adata.uns[key_added]`
        The parameters, and the tables that :func:`diffcorr.get.pairs` and
        :func:`diffcorr.get.excluded` return.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change(n_obs=200)
    >>> dc.tl.test_pairs(adata, "group", n_top=5, n_perms=999)
    >>> top = dc.get.pairs(adata)
    >>> len(top), bool((top["pval_adj"] < 0.05).all())
    (5, True)
    """
    selection = Selection.of(locals())
    check_destination(adata, key_added, copy)
    check_option("test", test, ("permutation", "fisher"))
    check_integer("n_top", n_top, 1, _MAX_TOP)
    if n_perms is not None:
        check_integer("n_perms", n_perms, 1, MAX_PERMS)
    if genes is not None and pairs is not None:
        raise ValueError("Give either `genes` or `pairs`, not both.")
    random = generator(rng)
    required_groupby(adata, groupby)
    study = Study.of(adata, selection, n_jobs)
    if pairs is None:
        needed, wanted = None, chosen_genes(study.expression, genes)
    else:
        needed, wanted = _distinct(study.expression.positions(pair_names(pairs).ravel()))

    method = partial(_test_comparison, wanted, test, n_perms, n_top, random, n_jobs)
    visits = walk(
        study,
        method,
        random,
        genes=needed,
        always=needed if genes is None else np.flatnonzero(wanted),
        match_sizes=test == "permutation",
        permutes=lambda _: test == "permutation",
    )
    done = tested(visits)
    if any(own.ignores_samples for _, own in done):
        warn(
            '`test="fisher"` counts the observations of one sample as independent, so its p-values '
            'are too small. Use `test="permutation"`, which exchanges whole samples.'
        )

    return store(
        adata,
        key_added,
        tool="test_pairs",
        selection=study.selection,
        options={"n_top": n_top, "test": test, "n_perms": n_perms, "rng": rng},
        tables={"pairs": pair_table(study, done)} | common_tables(study, visits),
        copy=copy,
    )


test_pairs.__test__ = False  # type: ignore[attr-defined]


def _test_comparison(
    wanted: np.ndarray,
    test: str,
    n_perms: int | None,
    n_top: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    prepared: Prepared,
) -> Outcome[TestedPairs]:
    """``wanted`` is a mask of the study's genes, or rows of two positions among the study's."""
    genes, is_list = prepared.genes[prepared.usable], wanted.ndim == 2
    if is_list:
        chosen = np.searchsorted(genes, wanted[np.isin(wanted, genes).all(axis=1)])
    else:
        chosen = np.flatnonzero(wanted[genes])
    n_pairs = len(chosen) if is_list else count_pairs(len(chosen), len(genes))
    if n_pairs == 0:
        return Outcome(None, "no pair of usable genes is left", empty=True)
    data, pooled = prepared.to_test(), test == "permutation"
    draws = (
        resampled(data, n_perms or default_perms(n_pairs), rng) if pooled else observed_only(data)
    )
    source = Source.of(data, draws, align=False)
    tiles = listed(chosen) if is_list else touching(chosen, len(genes), source.draws.edge)
    top = compare_pairs(source, tiles, n_top, n_jobs, pooled=pooled)
    if prepared.balanced is not None or prepared.incomplete:
        correlations = correlations_of(prepared.filtered(), top.genes, n_jobs)
        top = replace(top, values=np.vstack([correlations, top.values[2]]))
    ignores_samples = not pooled and len(data.design.in_group) < len(data.design.unit)
    names, sizes = prepared.names[prepared.usable], (prepared.groups[0].n, prepared.groups[1].n)
    return Outcome(
        TestedPairs(top, names, sizes, ignores_samples),
        significant(top.n_significant, n_pairs, "pair"),
        permutations=draws.permutations if pooled else None,
        calibration=test,
    )


def _distinct(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The genes of listed pairs, and the pairs, each once in whichever order."""
    pairs = positions.reshape(-1, 2)
    first = np.unique(np.sort(pairs, axis=1), axis=0, return_index=True)[1]
    return np.unique(positions), pairs[first]
