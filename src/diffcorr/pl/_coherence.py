from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._arguments import check_integer
from .._docs import shared_docs
from .._results.reading import COHERENCE_TOOLS, Result, latest
from .._results.tables import rows_of
from .._study.selection import Label
from ._clique_notes import FDR, descriptions, footnotes
from ._labels import columns, footnote, sections, set_label, within
from ._style import (
    DIFFERENCE,
    FAINT,
    INK,
    NEUTRAL,
    SMALL,
    above,
    axes,
    dot,
    finish,
    literal,
    pval_number,
    round_ticks,
    say,
    styled,
)


@shared_docs
@styled
def coherence(
    adata: AnnData,
    *,
    key: str | None = None,
    by: Label | None = None,
    group: Label | None = None,
    n_sets: int = 15,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the most significant sets or modules of :func:`diffcorr.get.coherence`.

    For one level, each set's adjusted difference is drawn with its 95% interval. Known sets in
    several levels of `by` make a dot plot of sets and levels. A module belongs to one level, so
    modules are listed under their levels, with intervals.

    Parameters
    ----------
    {coherence}
    by
        The one level to draw, where the tool was run with `by`; by default, all.
    group
        Which comparison to draw, where there are several; by default, that of the best set.
    n_sets
        How many sets to draw, up to 200.
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.donor_counts(n_genes=100, rho=0.8)
    >>> sets = {f"set {i + 1}": adata.var_names[8 * i : 8 * i + 20] for i in range(6)}
    >>> dc.tl.test_coherence(adata, sets, "group", sample_key="donor", counts=True)
    >>> ax = dc.pl.coherence(adata, show=False)
    """
    check_integer("n_sets", n_sets, 1, 200)
    result = latest(adata, key, *COHERENCE_TOOLS)
    if result.option("groupby") is None:
        raise ValueError(f"The modules of {result.key!r} were not tested. Give a `groupby`.")
    if (table := rows_of(result, "coherence", group, by)).empty:
        say(ax := axes(ax, 5, 1.5), "No gene set was tested")
        return finish(ax, show)
    table = table[table["group"] == table["group"].iloc[0]]
    shown = table[table["gene_set"].isin(table["gene_set"].unique()[:n_sets])]
    names = {name: set_label(name, 44) for name in shown["gene_set"]}
    if result.tool == "modules":
        names = {name: f"{descriptions(result)[name]} ({name})" for name in names}
    if shown["gene_set"].is_unique:
        return finish(_intervals(ax, result, shown, names), show)
    return finish(_dots(ax, result, table, names), show)


def _measure(result: Result, row: pd.Series) -> str:
    """What ``difference`` is, on two lines."""
    text = f"{literal(row['group'], 25)} − {literal(row['reference'], 25)}"
    if result.option("trait"):
        text = f"per standard deviation of {literal(result.option('groupby'), 25)}"
    if levels := result.option("interaction_levels"):
        text = f"({text}) in {literal(levels[1], 20)} − that in {literal(levels[0], 20)}"
    return (
        f"{'adjusted ' * bool(result.option('covariates'))}difference in mean correlation\n{text}"
    )


def _intervals(ax: Axes | None, result: Result, table: pd.DataFrame, names: dict[str, str]) -> Axes:
    levels = [literal(level, 40) for level in table["by"]] if "by" in table else []
    headings = levels if len(set(levels)) > 1 else [None] * len(table)
    marks, notes = footnotes(table["caution"])
    n_lines = max(len(table) + len(set(headings) - {None}), 2)
    width = 4.4 + 0.058 * max(map(len, names.values()))
    ax = axes(ax, width, 1.3 + 0.22 * n_lines + 0.14 * len(notes))
    rows, holds = sections(ax, headings), table["pval_adj"] <= FDR
    ax.axvline(0, color=NEUTRAL, linewidth=0.6, zorder=0)
    ax.hlines(rows, table["ci_low"], table["ci_high"], color=INK, linewidth=1.1)
    faces = np.where(holds, INK, "white")
    ax.scatter(table["difference"], rows, 26, faces, marker="s", edgecolors=INK, zorder=3)
    labels = zip(table["gene_set"], marks, strict=True)
    ax.set_yticks(rows, [names[name] + mark for name, mark in labels])
    level = within(table["by"].iloc[0]) if len(set(levels)) == 1 else ""
    ax.set_xlabel(_measure(result, table.iloc[0]) + level)
    ax.xaxis.set_major_locator(round_ticks())
    numbers = {
        "genes": [f"{size:,}" for size in table["n_genes"]],
        "p": list(map(pval_number, table["pval"])),
        "FDR": list(map(pval_number, table["pval_adj"])),
    }
    columns(ax, rows, numbers)
    handles = [
        dot(f"FDR {'≤' if own else '>'} {FDR}", filled=own, marker="s", markersize=5)
        for own in sorted(set(holds), reverse=True)
    ]
    handles.append(Line2D([], [], color=INK, linewidth=1.1, label="95% CI"))
    above(ax, handles, loc="lower right", bbox_to_anchor=(1, 1))
    footnote(ax, notes)
    return ax


def _dots(ax: Axes | None, result: Result, table: pd.DataFrame, names: dict[str, str]) -> Axes:
    known = result.table("comparisons")["by"].drop_duplicates()
    levels = pd.Index(known[known.isin(table["by"])])
    table = table[table["gene_set"].isin(list(names))]
    labels = [literal(level, 30) for level in levels]
    width = 2.6 + 0.062 * max(map(len, names.values())) + 0.3 * len(levels)
    ax = axes(ax, width, 0.5 + 0.045 * max(map(len, labels)) + 0.25 * max(len(names), 12))
    x, y = levels.get_indexer(table["by"]), pd.Index(list(names)).get_indexer(table["gene_set"])
    strength, holds = -np.log10(table["pval"].to_numpy()), table["pval_adj"] <= FDR
    most, sizes = max(np.ceil(strength.max()), 3), table["difference"].abs()
    # The noise of the smallest levels must not set the scale.
    reach = (sizes[holds].max() if holds.any() else sizes.quantile(0.9)) or 1

    def area(minus_log_p: np.ndarray) -> np.ndarray:
        return 8 + 170 * minus_log_p / most

    edges: dict[str, Any] = {"edgecolors": NEUTRAL, "linewidths": 0.4}
    dots = ax.scatter(x, y, area(strength), table["difference"], cmap=DIFFERENCE, **edges)
    rings = (area(strength[holds]) ** 0.5 + 3.5) ** 2
    ax.scatter(x[holds], y[holds], rings, "none", edgecolors=INK, linewidths=1.1)
    dots.set_clim(-reach, reach)
    powers = np.unique(np.linspace(1, most, 3).round())
    handles: list[Artist] = [
        dot(f"p = {pval_number(10**-power)}", FAINT, markersize=size**0.5, mec=NEUTRAL, mew=0.4)
        for power, size in zip(powers, area(powers), strict=True)
    ]
    handles.append(dot(f"FDR ≤ {FDR}", filled=False, markersize=10, mew=1.1))
    if (flagged := (holds & (table["caution"] != "")).to_numpy()).any():
        cross: dict[str, Any] = {"marker": "x", "linewidths": 0.9, "label": "rests on one sample"}
        handles.append(ax.scatter(x[flagged] + 0.36, y[flagged] - 0.28, 10, INK, **cross))
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.02, 1), labelspacing=0.9)
    scale = ax.inset_axes((1 + 0.6 / len(levels), 0, 0.45 / len(levels), 0.45))
    bar = ax.figure.colorbar(dots, cax=scale, extend="both", ticks=round_ticks())
    bar.set_label(_measure(result, table.iloc[0]).replace(" in mean", " in\nmean"), fontsize=SMALL)
    bar.outline.set_linewidth(0.5)
    ax.set_xticks(range(len(levels)), labels, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(names)), list(names.values()))
    ax.set(xlim=(-0.6, len(levels) - 0.4), ylim=(len(names) - 0.4, -0.6))
    ax.set_xlabel(literal(result.option("by")))
    return ax
