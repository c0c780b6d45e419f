from __future__ import annotations

from functools import partial

import numpy as np
from anndata import AnnData

from .._arguments import Seed, check_integer, generator
from .._core.cliques.members import Members
from .._docs import shared_docs
from .._gene_sets.forms import GeneSets, named_sets
from .._gene_sets.matching import MatchedSets, matched_sets
from .._results.last_mine import inherited, log_if_mined
from .._results.storage import check_destination, store
from .._results.tables import Columns, common_tables, member_table
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask
from .._study.driver import Outcome, tested, walk
from .._study.prepared import Prepared
from .._study.selection import Correlation, Covariates, Groups, Selection
from .._study.study import Study
from .._tools.coherence.estimates import estimated
from .._tools.coherence.tables import coherence_table, effect_columns, status_of, warn_of_cautions
from .._tools.coherence.terms import Term, term_study, with_trait


@takes_accessors
@shared_docs
def test_coherence(
    adata: AnnData,
    gene_sets: GeneSets,
    groupby: str | None = None,
    *,
    interaction: str | None = None,
    min_genes: int = 5,
    max_genes: int = 1000,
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
    rng: Seed = 0,
    n_jobs: int | None = None,
    key_added: str = "dc_test_coherence",
    copy: bool = False,
) -> AnnData | None:
    r"""Test whether each gene set's coherence, its mean correlation, goes with a group or a trait.

    In each sample :math:`s`, a set of :math:`k` genes with coherence :math:`\bar r_s` has

    .. math:: y_s = \log\left(1 + (k - 1) \bar r_s\right) = x_s^\top \beta + \varepsilon_s,

    where :math:`x_s` holds the sample's covariates, its donor if donors are paired, and the tested
    term. That gives an adjusted difference with an interval, and a p-value that has no floor:
    three donors against three can give a finding. See :doc:`/methods/coherence`.

    Parameters
    ----------
    {adata}
    gene_sets
        A mapping from names to genes, one list of genes, a table such as the modules of hdWGCNA,
        or the path of a file; see :doc:`/gene_sets`. Unknown and repeated genes are dropped.
    groupby
        The column of `.obs` that holds the groups or, if it is numeric with over two values, a
        trait. Without it, the comparison is that of the last :func:`modules` or :func:`mine`.
    {interaction}
    min_genes
        Sets with fewer usable genes are left out.
    max_genes
        Sets with more genes in the data are left out.
    {selection}
    {rng}
    {run}

    Returns
    -------
    `None`, or the changed copy if `copy=True`. Sets this field:

    `adata.uns[key_added]`
        The parameters, the genes tested, and the table that :func:`diffcorr.get.coherence` returns.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.donor_counts(n_genes=100, rho=0.8)
    >>> sets = {"planted": adata.var_names[:15], "other": adata.var_names[50:70]}
    >>> dc.tl.test_coherence(adata, sets, "group", sample_key="donor", counts=True)
    >>> dc.get.coherence(adata).query("pval_adj < 0.01")["gene_set"].tolist()
    ['planted']
    """
    selection = Selection.of(locals())
    check_destination(adata, key_added, copy)
    check_integer("min_genes", min_genes, 2)
    check_integer("max_genes", max_genes, min_genes)
    selection = with_trait(adata, inherited(adata, selection, "modules"))
    study, term = term_study(adata, selection, interaction, n_jobs)
    named = named_sets(gene_sets, study.expression.all_genes)
    sets = matched_sets(named, study.genes, study.expression.all_genes, min_genes, max_genes)
    study.exclusions.add_sets(sets.left_out)
    log_if_mined(adata, named, study.selection)

    method = partial(_test_sets, study, term, sets)
    visits = walk(study, method, generator(rng), genes=sets.genes, modelled=True)

    done = tested(visits)
    table = coherence_table(study, term, [(comparison, own) for comparison, (own, _) in done])
    warn_of_cautions(table)
    members = member_table(study, [(comparison, own) for comparison, (_, own) in done])
    return store(
        adata,
        key_added,
        tool="test_coherence",
        selection=study.selection,
        options=term.options | {"min_genes": min_genes, "max_genes": max_genes, "rng": rng},
        tables={"coherence": table, "members": members} | common_tables(study, visits),
        copy=copy,
    )


test_coherence.__test__ = False  # type: ignore[attr-defined]


def _test_sets(
    study: Study, term: Term, sets: MatchedSets, prepared: Prepared
) -> Outcome[tuple[Columns, dict[str, np.ndarray]]]:
    prepared = prepared.take(prepared.usable)
    positions, left_out = sets.among(np.isin(sets.genes, prepared.genes), str(prepared.comparison))
    study.exclusions.add_sets(left_out)
    if not positions:
        return Outcome(None, "no gene set has enough usable genes", empty=True)
    members = {name: Members(own, np.ones(len(own))) for name, own in positions.items()}
    found = estimated(study, term, prepared, list(members.values()))
    columns = effect_columns(study, term, prepared, members, found)
    genes = {name: prepared.names[own] for name, own in positions.items()}
    return Outcome((columns, genes), status_of(columns, "gene set"), calibration="model")
