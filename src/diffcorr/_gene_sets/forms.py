"""Gene sets in each form that the tools take."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from .._arguments import as_list
from .files import read_gene_sets
from .headers import GENE_WORDS, SET_WORDS, heads_long_table, ranked
from .long import grouped
from .names import DataGenes, as_text, is_collection
from .options import ONE_SET

GeneSets: TypeAlias = (
    Mapping[Any, Iterable[str | int]]
    | Iterable[str | int | os.PathLike[str]]
    | pd.DataFrame
    | str
    | os.PathLike[str]
)

_FILE = re.compile(r"(?i)\.(gm[tx]|grp|json|[ct]sv|txt|xlsx?)(\.gz)?$")

_FORMS = (
    "Give a mapping from names to lists of genes, one list of genes, a table with a column of sets "
    "and one of genes, or the paths of files."
)


def named_sets(gene_sets: GeneSets, genes: pd.Index | None = None) -> dict[str, list[str]]:
    """Each set's name and its distinct genes, in the order given, spelled as in ``genes``.

    ``genes`` are the names of the data before any mask, so that an exact match always wins.
    """
    if isinstance(gene_sets, str | os.PathLike | pd.DataFrame):
        return read_gene_sets(gene_sets, genes=genes)
    data = DataGenes(genes)
    items: Iterable[tuple[Any, Any]]
    if isinstance(gene_sets, Mapping) or (
        isinstance(gene_sets, pd.Series) and any(map(is_collection, gene_sets))
    ):
        items = gene_sets.items()
    elif isinstance(gene_sets, pd.Series) and _is_table(gene_sets):
        return read_gene_sets(gene_sets.to_frame(gene_sets.name or "gene"), genes=genes)
    elif isinstance(gene_sets, pd.Series) and _is_indexed_by_set(gene_sets):
        items = grouped(gene_sets.index, gene_sets, data).items()
    elif isinstance(gene_sets, Iterable):
        if any(map(_is_path, listed := as_list(gene_sets))):
            return _from_files(listed, genes)
        items = [(ONE_SET, listed if is_collection(gene_sets) else gene_sets)]
    else:
        raise TypeError(f"`gene_sets` cannot be {gene_sets!r}. {_FORMS}")
    sets: dict[str, list[str]] = {}
    for name, members in items:
        if str(name) in sets:
            raise ValueError(f"Two gene sets are named {str(name)!r}.")
        names = as_list(members)
        if not is_collection(members) or any(map(is_collection, names)):
            raise TypeError(f"Gene set {str(name)!r} is not a list of gene names. {_FORMS}")
        sets[str(name)] = list(map(as_text, names))
    return data.spelled(sets)


def _is_path(item: object) -> bool:
    return isinstance(item, os.PathLike) or bool(isinstance(item, str) and _FILE.search(item))


def _from_files(paths: list[Any], genes: pd.Index | None) -> dict[str, list[str]]:
    sets: dict[str, list[str]] = {}
    for path in paths:
        for name, members in read_gene_sets(path, genes=genes).items():
            if set(sets.setdefault(name, members)) != set(members):
                raise ValueError(f"Two gene sets are named {name!r}; the second is in {path}.")
    return sets


def _is_table(series: pd.Series) -> bool:
    """Whether the index has several levels, or holds the genes while the values name their sets."""
    if isinstance(series.index, pd.MultiIndex):
        return bool(ranked(series.index.names, SET_WORDS)) or series.index.has_duplicates
    is_of_sets = bool(ranked([str(series.name)], SET_WORDS[:1]))
    return is_of_sets and heads_long_table([str(series.index.name or ""), str(series.name)])


def _is_indexed_by_set(series: pd.Series) -> bool:
    """Row numbers repeat too, after ``pd.concat``; and ids that index symbols do not repeat."""
    index = series.index
    if index.name is None and pd.api.types.is_numeric_dtype(index):
        return False
    if ranked([str(index.name)], SET_WORDS[:1]) or index.name == "source":
        return True
    return index.has_duplicates and not ranked([str(index.name)], GENE_WORDS)
