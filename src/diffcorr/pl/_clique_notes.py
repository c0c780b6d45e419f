"""What the plots say about a clique: its name in biology's terms, and its p-values."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from .._results.reading import Result
from ._labels import set_label, wrapped
from ._style import literal

#: The false discovery rate at which a plot calls a gene or set significant.
FDR = 0.05
NOTE_WIDTH = 80
_N_LEADING = 4


def best_sets(result: Result) -> dict[str, str]:
    """The label of each clique's most enriched known set, where one is significant."""
    if "enrichment" not in result:
        return {}
    table = result.table("enrichment").sort_values("pval", kind="stable")
    best = table[table["pval_adj"] <= FDR].drop_duplicates("clique")
    return {row.clique: set_label(row.gene_set, 44) for row in best.itertuples()}


def descriptions(result: Result) -> dict[str, str]:
    """Each clique's best set, or else its leading genes."""
    leading = result.table("members").groupby("clique")["gene"]
    genes = {name: literal(", ".join(own[:_N_LEADING]), 44) for name, own in leading}
    return genes | best_sets(result)


def cautions(table: pd.DataFrame) -> list[str]:
    """Each row's caution, or an empty text."""
    return list(table["caution"].fillna("")) if "caution" in table else [""] * len(table)


def footnotes(texts: Iterable[str]) -> tuple[list[str], list[str]]:
    """Each caution's superscript, and a numbered note for each distinct phrase of them."""
    numbers: dict[str, int] = {}
    marks = []
    for caution in texts:
        own = [numbers.setdefault(part, len(numbers) + 1) for part in caution.split("; ") if part]
        marks.append(f"$^{{{','.join(map(str, sorted(own)))}}}$" if own else "")
    return marks, [f"$^{{{n}}}$ {wrapped(part, NOTE_WIDTH)}" for part, n in numbers.items()]
