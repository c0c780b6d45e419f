"""Known gene sets in cliques, against the genes that were searched."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.stats import false_discovery_control, hypergeom

from .._gene_sets.matching import MatchedSets
from .._messages import some, warn
from .._results.known_sets import KnownSet
from .._results.reading import Result
from .._study.comparisons import ComparisonKey
from .._study.expression import expression
from .._study.gene_names import warn_of_numbered_genes
from .._study.study import Study

_COLUMNS = {
    **dict.fromkeys(["clique", "gene_set"], object),
    **dict.fromkeys(["n_overlap", "n_genes", "n_set", "n_searched"], int),
    **dict.fromkeys(["odds_ratio", "pval", "pval_adj"], float),
    "genes": object,
}


def searched_genes(
    adata: AnnData, result: Result, cliques: Sequence[KnownSet]
) -> dict[ComparisonKey | None, set[str]]:
    """The genes that could have entered the cliques, by comparison."""
    homes = dict.fromkeys(own.home for own in cliques if own.home is not None)
    searched: dict[ComparisonKey | None, set[str]] = {}
    if "searched" in result:
        table = result.table("searched")
        for _, own in table.groupby(list(table.columns.drop("gene")), sort=False):
            if (home := result.key_of(own.iloc[0])) in homes:
                searched[home] = set(own["gene"])
    elif homes:  # Format 1 kept no list, so the filter is applied again.
        study = Study.of(adata, result.selection(adata))
        for home in homes:
            prepared = study.prepare(study.comparison(home))
            searched[home] = set(prepared.names[prepared.usable])
    for own in cliques:
        searched[own.home].update(own.genes)
    return searched


def as_the_sets_name(
    adata: AnnData, result: Result, genes: pd.Index, gene_symbols: str | None
) -> tuple[pd.Index, pd.Index]:
    """The result's ``genes`` under ``gene_symbols``, and all names that a set may hold."""
    mined = replace(result.selection(adata), mask_var=None)
    if gene_symbols is None and not all(map(str.isdecimal, genes)):
        return genes, genes  # The data need not be there any more.
    wanted = replace(mined, gene_symbols=gene_symbols or mined.gene_symbols)
    warn_of_numbered_genes(adata, wanted.use_raw, wanted.gene_symbols)
    old, new = (expression(adata, selection).all_genes for selection in (mined, wanted))
    if len(gone := genes.difference(old)) and gene_symbols is not None:
        warn(f"These genes were searched, but have no symbol as they are gone: {some(gone)}.")
    renamed = dict(zip(old, new, strict=True))
    names = pd.Index([renamed.get(gene, gene) for gene in genes], dtype=object)
    return names, names.union(new).rename(new.name)


def enrichment_of(
    clique: KnownSet, searched: set[str], sets: MatchedSets, genes: pd.Series
) -> pd.DataFrame:
    """One clique's rows, best first. ``genes`` maps the result's names to those of ``sets``."""
    names, shown = genes.index[sets.genes], genes[list(clique.genes)].to_numpy()
    usable = names.isin(searched)
    tested = sets.among(usable, "")[0]
    # Each searched gene's place in the clique, whose strongest members come first.
    leading = pd.Index(list(clique.genes), dtype=object)
    place = leading.get_indexer(names[usable])
    shared = [np.sort(place[own][place[own] >= 0]) for own in tested.values()]
    both, n_set = (np.fromiter(map(len, each), int) for each in (shared, tested.values()))
    n_genes, n_searched = len(leading), len(searched)
    pvals = np.clip(hypergeom.sf(both - 1, n_searched, n_set, n_genes), np.finfo(float).tiny, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = both * (n_searched - n_genes - n_set + both) / ((n_genes - both) * (n_set - both))
    table = {
        "clique": clique.name,
        "gene_set": list(tested),
        "n_overlap": both,
        "n_genes": n_genes,
        "n_set": n_set,
        "n_searched": n_searched,
        "odds_ratio": odds,
        "pval": pvals,
        "pval_adj": false_discovery_control(pvals) if len(pvals) else pvals,
        "genes": [";".join(shown[own]) for own in shared],
    }
    return pd.DataFrame(table).sort_values("pval", kind="stable")


def enrichment_table(result: Result, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """All cliques' rows, with the level of ``by`` in which each was found."""
    empty = pd.DataFrame({name: np.empty(0, dtype) for name, dtype in _COLUMNS.items()})
    table = pd.concat([part for part in parts if len(part)] or [empty], ignore_index=True)
    if "by" in (cliques := result.table("cliques")):
        table["by"] = cliques.set_index("clique")["by"].reindex(table["clique"]).to_numpy(object)
    return table
