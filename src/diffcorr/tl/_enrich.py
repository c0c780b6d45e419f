from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._arguments import check_integer
from .._docs import shared_docs
from .._gene_sets.forms import GeneSets, named_sets
from .._gene_sets.matching import matched_sets
from .._messages import counted, logger
from .._results.known_sets import stored_sets
from .._results.reading import CLIQUE_TOOLS, load
from .._results.storage import attach, check_destination
from .._study.accessors import takes_accessors
from .._tools.enrich import as_the_sets_name, enrichment_of, enrichment_table, searched_genes


@takes_accessors
@shared_docs
def enrich(
    adata: AnnData,
    gene_sets: GeneSets,
    *,
    gene_symbols: str | None = None,
    min_genes: int = 3,
    key: str = "dc_mine",
    copy: bool = False,
) -> AnnData | None:
    """Find the known gene sets that are over-represented in each clique.

    The test is Fisher's exact test, one-sided. Its background is the genes that
    :func:`~diffcorr.tl.mine` searched in the clique's comparison, since against the whole genome
    any set of expressed genes looks enriched. A member counts whatever its sign.

    The p-values say what a clique is made of. They are no further evidence that it differs
    between the groups, as the genes of a pathway are correlated in any case.

    Parameters
    ----------
    adata
        The AnnData that holds the cliques.
    gene_sets
        The known sets, such as :func:`diffcorr.datasets.hallmark`, in any form that
        :func:`~diffcorr.tl.test_equality` takes.
    gene_symbols
        The column of `.var` that names the genes as the sets do, if `mine` named them otherwise.
    min_genes
        Sets with fewer genes among those searched are not tested.
    key
        The `key_added` that `mine` was run with.
    {copy}

    Returns
    -------
    `None`, or with `copy=True` the changed copy. The table that :func:`diffcorr.get.enrichment`
    returns is added to `.uns[key]`, and goes when `mine` is run again.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> dc.tl.enrich(adata, {"first": adata.var_names[:15], "last": adata.var_names[-15:]})
    >>> dc.get.enrichment(adata)[["clique", "gene_set", "n_overlap"]]
         clique gene_set  n_overlap
    0  clique_1    first         15
    1  clique_1     last          0
    """
    check_destination(adata, key, copy)
    check_integer("min_genes", min_genes, 1)
    result = load(adata, key, *CLIQUE_TOOLS)
    cliques = stored_sets(result)
    searched = searched_genes(adata, result, cliques)
    genes = pd.Index(sorted(set().union(*searched.values())), dtype=object)
    names, every = as_the_sets_name(adata, result, genes, gene_symbols)
    known = named_sets(gene_sets, every if cliques else None)

    parts = []
    if cliques:
        sets = matched_sets(known, names, names, min_genes, max(len(genes), min_genes))
        renamed = pd.Series(names, genes)
        parts = [enrichment_of(own, searched[own.home], sets, renamed) for own in cliques]
    table = enrichment_table(result, parts)
    if cliques:
        n_named = table.query("pval_adj <= 0.05")["clique"].nunique()
        logger.info("A known set is enriched in %d of %s.", n_named, counted(len(parts), "clique"))
    else:
        logger.warning("%r holds no clique, so the enrichment is empty.", key)
    return attach(adata, key, {"enrichment": table}, copy=copy)
