"""Gene sets in each form that ``test_equality`` takes, matched to the genes of the data."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .arguments import as_list
from .exclusions import Exclusions
from .expression import Expression
from .gmt import read_gmt
from .messages import counted, some

GeneSets: TypeAlias = (
    Mapping[Any, Iterable[str]] | Iterable[str] | pd.DataFrame | str | os.PathLike[str]
)

#: The name of the set when one list of genes is given.
ONE_SET = "gene_set"

_FORMS = (
    "Give a mapping from names to lists of genes, one list of genes, the path of a GMT file, or a "
    "table with the columns 'source' and 'target'."
)


def named_sets(gene_sets: GeneSets) -> dict[str, list[str]]:
    """Each set's name and its distinct genes, in the order given."""
    items: Iterable[tuple[Any, Any]]
    if isinstance(gene_sets, str | os.PathLike):
        items = read_gmt(gene_sets).items()
    elif isinstance(gene_sets, pd.DataFrame):
        if not {"source", "target"} <= set(gene_sets.columns):
            raise ValueError(f"`gene_sets` has the columns {some(gene_sets.columns)}. {_FORMS}")
        items = iter(gene_sets.groupby("source", sort=False, observed=True)["target"])
    elif isinstance(gene_sets, Mapping) or (
        isinstance(gene_sets, pd.Series) and any(map(_is_collection, gene_sets))
    ):
        items = gene_sets.items()
    elif isinstance(gene_sets, Iterable):
        items = [(ONE_SET, gene_sets)]
    else:
        raise TypeError(f"`gene_sets` cannot be {gene_sets!r}. {_FORMS}")
    sets: dict[str, list[str]] = {}
    for name, members in items:
        if str(name) in sets:
            raise ValueError(f"Two gene sets are named {str(name)!r}.")
        genes = as_list(members)
        if not _is_collection(members) or any(map(_is_collection, genes)):
            raise TypeError(f"Gene set {str(name)!r} is not a list of gene names. {_FORMS}")
        sets[str(name)] = list(dict.fromkeys(map(str, genes)))
    return sets


@dataclass(frozen=True)
class MatchedSets:
    """The sets of a size to be tested, as positions in :attr:`genes`."""

    #: The genes of any set, as positions among the genes of the data.
    genes: np.ndarray
    members: dict[str, np.ndarray]
    min_genes: int

    def among(
        self, usable: np.ndarray, exclusions: Exclusions, where: str
    ) -> dict[str, np.ndarray]:
        """The sets that keep enough ``usable`` genes, as positions among those."""
        position, kept = np.cumsum(usable) - 1, {}
        for name, members in self.members.items():
            left = position[members[usable[members]]]
            if len(left) >= self.min_genes:
                kept[name] = left
            else:
                reason = f"{counted(len(left), 'usable gene')} for {where}, under `min_genes`"
                exclusions.add("gene set", [name], reason)
        return kept


def matched_sets(
    sets: Mapping[str, list[str]],
    data: Expression,
    min_genes: int,
    max_genes: int,
    exclusions: Exclusions,
) -> MatchedSets:
    """Trim each set to the genes of ``data``, and leave out those of the wrong size."""
    position = dict(zip(data.genes, range(len(data.genes)), strict=True))
    kept, sizes = {}, []
    for name, genes in sets.items():
        found = [position[gene] for gene in genes if gene in position]
        sizes.append(len(found))
        if min_genes <= len(found) <= max_genes:
            kept[name] = np.array(found)
        else:
            limit = "under `min_genes`" if len(found) < min_genes else "over `max_genes`"
            reason = f"{len(found):,} of its {counted(len(genes), 'gene')} in the data, {limit}"
            exclusions.add("gene set", [name], reason)
    if sets and not kept:
        raise ValueError(_why_none_match(sets, sizes, data, min_genes, max_genes))
    used = np.unique(np.concatenate([np.empty(0, int), *kept.values()]))
    members = {name: np.searchsorted(used, genes) for name, genes in kept.items()}
    return MatchedSets(used, members, min_genes)


def _why_none_match(
    sets: Mapping[str, list[str]], sizes: list[int], data: Expression, least: int, most: int
) -> str:
    if max(sizes) > most:
        smallest = min(size for size in sizes if size > most)
        return (
            f"No gene set has from `min_genes={least}` to `max_genes={most}` genes in the data; "
            f"the next larger has {smallest:,}. Raise `max_genes`."
        )
    wanted = pd.Index([gene for genes in sets.values() for gene in genes], dtype=object).unique()
    n_found = wanted.isin(data.genes).sum()
    if wanted.isin(data.all_genes).sum() > n_found:
        cause = "`mask_var` leaves some of them out."
    elif wanted.str.upper().isin(data.genes.str.upper()).sum() > n_found:
        cause = "They differ in letter case, as mouse and human symbols do."
    elif _are_ensembl(wanted) != _are_ensembl(data.genes):
        side = "sets" if _are_ensembl(wanted) else "data"
        cause = f"The {side} have Ensembl ids, and the other side has not: convert one of them."
    elif (
        _are_ensembl(wanted) and _unversioned(wanted).isin(_unversioned(data.genes)).sum() > n_found
    ):
        cause = "The Ensembl ids differ in the version after the dot: remove it."
    else:
        cause = "Check the names, or lower `min_genes`."
    return (
        f"No gene set has `min_genes={least}` genes in the data; the most is {max(sizes)}. The "
        f"sets name {some(wanted, 3) or 'no gene'}; the data, {some(data.genes, 3)}. {cause}"
    )


def _is_collection(value: object) -> bool:
    return not isinstance(value, str) and isinstance(value, Iterable)


def _are_ensembl(names: pd.Index) -> bool:
    return bool(2 * names.str.match(r"ENS[A-Z]*G\d{6}").sum() > len(names))


def _unversioned(names: pd.Index) -> pd.Index:
    return names.str.replace(r"\.\d+$", "", regex=True)
