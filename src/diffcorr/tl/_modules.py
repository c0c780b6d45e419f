from __future__ import annotations

from dataclasses import asdict

from anndata import AnnData

from .._arguments import Seed, check_integer, generator
from .._core.coherence.modules import ModuleSettings
from .._docs import shared_docs
from .._results.storage import check_destination, store
from .._results.tables import common_tables
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask
from .._study.driver import walk
from .._study.selection import Correlation, Covariates, Groups, Selection
from .._tools.coherence.modules import ModuleSearch, module_tables
from .._tools.coherence.tables import warn_of_cautions
from .._tools.coherence.terms import term_study, with_trait
from .._tools.mine.tables import first_clique

_TOP_GENES_OF_COUNTS, _TOP_GENES = 2000, 5000


@takes_accessors
@shared_docs
def modules(
    adata: AnnData,
    groupby: str | None = None,
    *,
    interaction: str | None = None,
    min_size: int = 8,
    max_size: int = 50,
    anticorrelated: bool = False,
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
    key_added: str = "dc_modules",
    copy: bool = False,
) -> AnnData | None:
    """Find the co-expression modules of each cell type, and test which of them change.

    Modules come from the correlations of all groups together, never from their difference. So each
    can be tested as :func:`test_coherence` tests a known set, and the search costs no power. See
    :doc:`/methods/coherence`.

    With `key="dc_modules"`, what takes cliques takes modules: :func:`enrich`, :func:`score`,
    :func:`replicate`, :func:`diffcorr.get.clique_genes`, :func:`diffcorr.pl.summary` and the like.

    Parameters
    ----------
    {adata}
    groupby
        The column of `.obs` that holds the groups or, if it is numeric with over two values, a
        trait. Without it, modules are found but not tested.
    {interaction}
    min_size, max_size
        The fewest and the most genes of a module. A larger program is given by its closest genes.
    anticorrelated
        Whether a module may hold genes that move against the others. They get the sign -1.
    {selection}
    {rng}
    {run}

    Returns
    -------
    `None`, or the changed copy if `copy=True`. Sets these fields:

    `adata.uns[key_added]`
        The parameters, and the tables that :func:`diffcorr.get.coherence` and
        :func:`diffcorr.get.clique_genes` return. `module_1` has the smallest p-value.
    `adata.var[key_added]`
        Each gene's first module.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.donor_counts(n_genes=100, rho=0.8)
    >>> dc.tl.modules(adata, "group", sample_key="donor", counts=True)
    >>> dc.get.coherence(adata).query("pval_adj < 0.01")["gene_set"].tolist()
    ['module_1']
    """
    selection = Selection.of(locals())
    check_destination(adata, key_added, copy)
    check_integer("min_size", min_size, 3)
    check_integer("max_size", max_size, min_size)
    random = generator(rng)
    settings = ModuleSettings(int(min_size), int(max_size), bool(anticorrelated))
    study, term = term_study(adata, with_trait(adata, selection), interaction, n_jobs)

    n_genes = _TOP_GENES_OF_COUNTS if selection.counts else _TOP_GENES
    search = ModuleSearch(study, term, settings, n_genes, random)
    visits = walk(study, search, random, n_top_genes=n_genes, modelled=True)

    tables = module_tables(study, term, visits) | common_tables(study, visits)
    warn_of_cautions(tables["coherence"])
    return store(
        adata,
        key_added,
        tool="modules",
        selection=study.selection,
        options=term.options | asdict(settings) | {"rng": rng},
        tables=tables,
        slots={"var": first_clique(tables, study.expression)},
        copy=copy,
    )
