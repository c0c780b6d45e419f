"""Gene sets in each form that ``test_equality`` takes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from .._arguments import as_list
from .._messages import some
from .gmt import read_gmt

GeneSets: TypeAlias = (
    Mapping[Any, Iterable[str]] | Iterable[str] | pd.DataFrame | str | os.PathLike[str]
)

#: The name of the set when one list of genes is given.
ONE_SET = "gene_set"

_FORMS = (
    "Give a mapping from names to lists of genes, one list of genes, the path of a GMT file, or a "
    "table with the columns 'source' and 'target'."
)


def named_sets(gene_sets: GeneSets, genes: pd.Index | None = None) -> dict[str, list[str]]:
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
        names = as_list(members)
        if not _is_collection(members) or any(map(_is_collection, names)):
            raise TypeError(f"Gene set {str(name)!r} is not a list of gene names. {_FORMS}")
        sets[str(name)] = list(dict.fromkeys(map(str, names)))
    return sets


def _is_collection(value: object) -> bool:
    return not isinstance(value, str) and isinstance(value, Iterable)
