from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .. import get
from .._docs import shared_docs
from .._results.reading import Result, load
from .._results.tables import rows_of
from .._study.selection import Label
from ._clique_notes import NOTE_WIDTH, cautions, descriptions, footnotes
from ._groups import dumbbells, side_dots
from ._labels import columns, footnote, headings_of, sections, wrapped
from ._stored import floors, stored_sides
from ._style import NEUTRAL, above, at_floor, axes, dot, finish, literal, pval_number, say, styled


@shared_docs
@styled
def cliques(
    adata: AnnData,
    *,
    key: str = "dc_mine",
    by: Label | None = None,
    max_pval: float | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot every clique's mean correlation in the two groups, with its size and p-value.

    A clique is named by its best set from :func:`diffcorr.tl.enrich`, or else by its leading genes.
    With `by`, the cliques stand under their levels, and one that is significant only within its
    level has hollow dots, as has a candidate. A number points to a clique's `caution`.

    Parameters
    ----------
    {result}
    by
        The one level to draw, where the tool was run with `by`; by default, all.
    max_pval
        As in :func:`diffcorr.get.cliques`.
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=200, size=25, n_cliques=3, rho_reference=0.1)
    >>> dc.tl.mine(adata, "group")
    >>> ax = dc.pl.cliques(adata, show=False)
    """
    result, table = load(adata, key, "mine"), get.cliques(adata, key=key, by=by, max_pval=max_pval)
    marks, notes = footnotes(cautions(table))
    notes += _levels_without(result, table, by)
    if table.empty:
        ax = axes(ax, 5, 1.5)
        say(ax, "\n".join(["No clique was found", *notes]))
        return finish(ax, show)

    keys = [result.key_of(row) for row in table.to_dict("records")]
    headings = headings_of(keys, several=result.table("comparisons")["group"].nunique() > 1)
    n_lines = len(table) + len(set(headings) - {None})
    height = 0.95 + 0.24 * max(n_lines, 2) + 0.14 * sum(1 + note.count("\n") for note in notes)
    ax = axes(ax, 7.2, height)
    rows = sections(ax, headings)
    sides = [stored_sides(adata, result, own) for own in keys]
    holds = ~(table["pval_adj"] > (level := result.option("max_pval")))
    dumbbells(ax, rows, table, sides, holds)
    ax.set_xlabel("mean correlation of the clique's genes")

    names = descriptions(result)
    ax.set_yticks(
        rows, [f"{names[c]} ({literal(c)}){m}" for c, m in zip(table["clique"], marks, strict=True)]
    )
    columns(ax, rows, _numbers(result, table))
    where = " over all levels" if "by" in table else ""
    hollow = [] if holds.all() else [dot(f"p > {level:g}{where}", NEUTRAL, filled=False)]
    handles = side_dots(side for own in sides for side in own) + hollow
    above(ax, handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
    footnote(ax, notes)
    return finish(ax, show)


def _numbers(result: Result, table: pd.DataFrame) -> dict[str, list[str]]:
    numbers = {"genes": [f"{size:,}" for size in table["n_genes"]]}
    if table["pval"].notna().any():
        bounds = at_floor(table["pval"], floors(result, table))
        names = {"p": "pval"} | ({"p, all\nlevels": "pval_adj"} if "by" in table else {})
        for header, name in names.items():
            bound = bounds & np.isclose(table[name], table["pval"])
            numbers[header] = [
                pval_number(pval, bound=own) for pval, own in zip(table[name], bound, strict=True)
            ]
    return numbers


def _levels_without(result: Result, table: pd.DataFrame, by: Label | None) -> list[str]:
    """A note for the levels that were searched in vain, and one for those that were skipped."""
    if "by" not in table:
        return []
    searched = rows_of(result, "comparisons", by=by).groupby("by", sort=False)["n_group_searched"]
    absent = (searched.max() > 0).drop(table["by"])
    return [
        wrapped(f"{lead}: {', '.join(levels)}.", NOTE_WIDTH)
        for lead, levels in (
            ("No clique in" if len(table) else "Searched", absent.index[absent]),
            ("Not tested", absent.index[~absent]),
        )
        if len(levels)
    ]
