from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import numpy as np
from anndata import AnnData
from scipy import special

from .._arguments import Seed, check_integer, check_option, generator
from .._core.equality.draws import observed_only, resampled
from .._core.equality.pairs import compare_pairs, default_perms
from .._core.equality.products import Source
from .._core.equality.tiles import listed, touching
from .._core.resampling import MAX_PERMS
from .._docs import shared_docs
from .._gene_sets.pairs import Pairs, pair_names
from .._messages import counted, logger, warn
from .._results.storage import check_destination, store
from .._study.annotations import Mask
from .._study.pitfalls import warn_of_few_relabellings
from .._study.study import Correlation, Covariates, Groups, Label, select
from .._study.tested_genes import chosen_genes, count_pairs, required_groupby, stacked

_MAX_TOP = 10**7
_COLUMNS = {
    **dict.fromkeys(["gene_a", "gene_b", "group", "reference"], object),
    **dict.fromkeys(["corr_group", "corr_reference", "z", "pval", "pval_adj"], float),
    "change": object,
}
_CHANGES = np.array([[f"{a}/{b}" for b in "-0+"] for a in "-0+"], object)


@shared_docs
def test_pairs(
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
    divided by its root mean square over relabellings, and ranked among the values of all pairs in
    all relabellings. See :doc:`/methods/pairs`.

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
        The number of draws, up to 100,000. No adjusted p-value is below `1 / (n_perms + 1)`. The
        default falls from 9,999 for up to 20,000 pairs to 199 for a million or more.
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
    check_destination(adata, key_added, copy)
    check_option("test", test, ("permutation", "fisher"))
    check_integer("n_top", n_top, 1, _MAX_TOP)
    if n_perms is not None:
        check_integer("n_perms", n_perms, 1, MAX_PERMS)
    if genes is not None and pairs is not None:
        raise ValueError("Give either `genes` or `pairs`, not both.")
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
    if pairs is None:
        needed, chosen = np.arange(len(study.genes)), chosen_genes(study.expression, genes)
    else:
        needed, wanted = _distinct(study.expression.positions(pair_names(pairs).ravel()))
    study.warn_of_pitfalls()

    parts, ignores_samples = [], False
    for comparison in study.comparisons:
        data = study.prepare(comparison, needed)
        usable, position = data.usable, np.cumsum(data.usable) - 1
        if pairs is None:
            tested = position[chosen & usable]
            n_pairs = count_pairs(len(tested), int(usable.sum()))
        else:
            tested = position[wanted[usable[wanted].all(axis=1)]]
            n_pairs = len(tested)
        if n_pairs == 0:
            logger.warning("No pair of usable genes is left for %s.", comparison)
            continue
        data, names = data.take(usable), study.genes[needed[usable]].to_numpy()
        if test == "fisher":
            draws = observed_only(data)
            ignores_samples |= len(data.design.in_group) < len(data.design.unit)
        else:
            draws = resampled(data, n_perms or default_perms(n_pairs), random)
            warn_of_few_relabellings(draws.relabellings, 0.05, comparison)
        source = Source.of(data, draws, align=False)
        tiles = touching(tested, len(names), source.draws.edge) if pairs is None else listed(tested)
        top = compare_pairs(source, tiles, n_top, n_jobs, pooled=test == "permutation")
        logger.info(
            "%s, significant at an FDR of 0.05: %s of %s.",
            comparison,
            f"{top.n_significant:,}",
            counted(n_pairs, "pair"),
        )
        in_group, in_reference, z = top.values.astype(float)
        parts.append(
            {
                "gene_a": names[top.genes[0]],
                "gene_b": names[top.genes[1]],
                "group": comparison.group,
                "reference": comparison.reference,
                "corr_group": in_group,
                "corr_reference": in_reference,
                "z": z,
                "pval": top.pval,
                "pval_adj": top.pval_adj,
                "change": _CHANGES[
                    1 + _sign(in_group, data.group.n), 1 + _sign(in_reference, data.reference.n)
                ],
            }
        )
    if ignores_samples:
        warn(
            '`test="fisher"` counts the observations of one sample as independent, so its p-values '
            'are too small. Use `test="permutation"`, which exchanges whole samples.'
        )

    params = study.params | {"n_top": n_top, "test": test, "n_perms": n_perms, "rng": rng}
    tables = {"pairs": stacked(parts, _COLUMNS), "excluded": study.exclusions.report()}
    return store(adata, key_added, tool="test_pairs", params=params, tables=tables, copy=copy)


test_pairs.__test__ = False  # type: ignore[attr-defined]


def _distinct(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The genes of listed pairs, and the pairs as positions among them, each once in any order."""
    genes, among = np.unique(positions, return_inverse=True)
    pairs = among.reshape(-1, 2)
    first = np.unique(np.sort(pairs, axis=1), axis=0, return_index=True)[1]
    return genes, pairs[first]


def _sign(correlations: np.ndarray, n: int) -> np.ndarray:
    """Each correlation's sign, or 0 where a t test at 0.05 cannot tell it from zero."""
    t = special.stdtrit(n - 2, 0.975)
    return (np.sign(correlations) * (np.abs(correlations) > t / np.sqrt(n - 2 + t**2))).astype(int)
