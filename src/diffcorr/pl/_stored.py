"""The comparison of a stored result that a plot shows."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd
from anndata import AnnData

from .._results.reading import Result
from .._results.tables import rows_of
from .._study.comparisons import ComparisonKey
from .._study.selection import Label
from ._groups import Side, sides_of


class Picked(NamedTuple):
    """One comparison: its row of ``comparisons``, and its rows of the table that ranked it."""

    key: ComparisonKey
    about: pd.Series
    table: pd.DataFrame


def pick(result: Result, name: str, group: Label | None, by: Label | None) -> Picked:
    """Of the comparisons of ``group`` and ``by``, that with the best row of the table ``name``."""
    table = rows_of(result, name, group, by)
    if result.tool != "mine" and "pval" in table:
        table = table.sort_values("pval", kind="stable")
    known = rows_of(result, "comparisons", group, by)
    if known.empty:
        raise ValueError(f"{result.key!r} holds no such comparison; see `dc.get.comparisons`.")
    ran = known.sort_values("n_genes", key=lambda n: n == 0, kind="stable")
    key = result.key_of((table if len(table) else ran).iloc[0])
    return Picked(key, rows_in(known, key).iloc[0], rows_in(table, key))


def rows_in(table: pd.DataFrame, key: ComparisonKey) -> pd.DataFrame:
    """The rows of one comparison."""
    own = table["group"] == key.group
    return table[own if key.by is None else own & (table["by"] == key.by)]


def floors(result: Result, table: pd.DataFrame) -> list[float]:
    """For each row, the smallest p-value that the permutations of its comparison can give."""
    known = result.table("comparisons").to_dict("records")
    # Format 1 kept only the number of permutations.
    least = {
        result.key_of(row): 1 / (row["n_perms"] + 1)
        if pd.isna(row["min_pval"]) and row["n_perms"] > 0
        else row["min_pval"]
        for row in known
    }
    return [least[result.key_of(row)] for row in table.to_dict("records")]


def stored_sides(adata: AnnData, result: Result, key: ComparisonKey) -> list[Side]:
    """How the group and the reference of a stored comparison are drawn."""
    return sides_of(adata, result.option("groupby"), key.group, key.reference)
