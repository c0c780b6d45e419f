from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .. import get
from .._docs import shared_docs
from .._results.reading import CLIQUE_TOOLS, load
from .._study.comparisons import ComparisonKey
from .._study.selection import Label
from ._clique_notes import FDR, descriptions
from ._labels import columns, headings_of, sections
from ._style import (
    INK,
    NEUTRAL,
    above,
    at_floor,
    axes,
    dot,
    finish,
    literal,
    pval_number,
    say,
    styled,
)


@shared_docs
@styled
def replication(
    adata: AnnData,
    *,
    key: str = "dc_mine",
    by: Label | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot each clique's difference in a second study, with its interval, as a forest plot.

    The difference in the data where the clique was found stands beside it. That one is optimistic,
    as the genes were chosen for it, so a smaller one in the second study is to be expected.

    Parameters
    ----------
    adata
        The AnnData that holds the cliques and the result of :func:`diffcorr.tl.replicate`.
    key
        The `key_added` that `mine` was run with.
    by
        The one level to draw, where the tool was run with `by`; by default, all.
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=200, size=25, n_cliques=3)
    >>> other = dc.datasets.planted_cliques(n_genes=200, size=25, n_cliques=2, rho=0.35, rng=1)
    >>> dc.tl.mine(adata, "group")
    >>> dc.tl.replicate(adata, other)
    >>> ax = dc.pl.replication(adata, show=False)
    """
    table = get.replication(adata, key=key, by=by)
    if table.empty:
        say(ax := axes(ax, 5, 1.5), "There was no clique to test")
        return finish(ax, show)
    keys = [
        ComparisonKey(row.get("by"), row["group"], row["reference"])
        for row in table.to_dict("records")
    ]
    headings = headings_of(keys, several=table["group"].nunique() > 1)
    n_lines = len(table) + len(set(headings) - {None})
    ax = axes(ax, 7.2, 1.25 + 0.24 * max(n_lines, 2))
    rows = sections(ax, headings)
    handles = _forest(ax, rows, table)

    names = descriptions(load(adata, key, *CLIQUE_TOOLS))
    ax.set_yticks(rows, [f"{names[name]} ({literal(name)})" for name in table["clique"]])
    sides = (
        literal(table[side].iloc[0], 25) if table[side].nunique() == 1 else side
        for side in ("group", "reference")
    )
    ax.set_xlabel(f"difference in mean correlation\n{' − '.join(sides)}")
    columns(ax, rows, _numbers(table))
    above(ax, handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    return finish(ax, show)


def _forest(ax: Axes, rows: np.ndarray, table: pd.DataFrame) -> list[Line2D]:
    """Estimates and intervals; returns their legend."""
    holds = table["pval_adj"] <= FDR
    ax.axvline(0, color=NEUTRAL, linewidth=0.6, zorder=0)
    ax.hlines(rows, table["ci_low"], table["ci_high"], color=INK, linewidth=1.1)
    faces = np.where(holds, INK, "white")
    ax.scatter(table["difference"], rows, 26, faces, marker="s", edgecolors=INK, zorder=3)
    ax.scatter(table["difference_found"], rows, 20, NEUTRAL, marker="D", linewidths=0, zorder=2)
    marks = [
        dot(f"second study, FDR {'≤' if own else '>'} {FDR}", filled=own, marker="s", markersize=5)
        for own in sorted(set(holds[table["pval"].notna()]), reverse=True)
    ]
    interval = Line2D([], [], color=INK, linewidth=1.1, label="95% confidence interval")
    return [*marks, interval, dot("where it was found", NEUTRAL, marker="D", markersize=4)]


def _numbers(table: pd.DataFrame) -> dict[str, list[str]]:
    numbers = {
        "genes\ntested": [
            f"{row.n_genes:,}" + f"/{row.n_genes + row.n_missing:,}" * bool(row.n_missing)
            for row in table.itertuples()
        ]
    }
    bounds = at_floor(table["pval"], table["min_pval"])
    for header, name in (("p", "pval"), ("FDR", "pval_adj")):
        numbers[header] = [
            "untested" if np.isnan(pval) else pval_number(pval, bound=bound)
            for pval, bound in zip(table[name], bounds, strict=True)
        ]
    return numbers
