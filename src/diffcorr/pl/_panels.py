"""The panels of the summary that are no plots of their own."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._core.cliques.coupling import couplings
from .._core.cliques.members import Members
from .._results.focus import Focus
from ._clique_notes import FDR
from ._groups import dumbbells, focus_sides, side_dots
from ._labels import columns, gene_label, sections, set_label
from ._style import FAINT, INK, SMALL, above

_N_SETS, _N_MEMBERS, _MAX_POINTS = 6, 10, 3000
_ENRICHED = "#595959"


def draw_observations(ax: Axes, shown: Focus) -> None:
    """What each observation adds to its group's mean correlation, so that outliers show."""
    members, rng = Members(np.arange(len(shown.genes)), shown.signs), np.random.default_rng(0)
    sides = focus_sides(shown)
    for side, group in zip(sides, shown.groups(shown.genes), strict=True):
        values = couplings(group, [members])[:, 0]
        # Evenly spaced in rank from the top, so the largest is always among them.
        drawn = np.sort(values)[:: -len(values) // _MAX_POINTS]
        x, many = side.position + rng.uniform(-0.25, 0.25, len(drawn)), len(drawn) > 300
        ax.scatter(x, drawn, 4 if many else 10, side.colour, alpha=0.6, lw=0, rasterized=many)
        ax.hlines(values.mean(), side.position - 0.35, side.position + 0.35, INK, linewidth=1.4)
    ax.set_xticks([side.position for side in sides], [side.label for side in sides])
    ax.set(
        xlim=(-0.6, len(sides) - 0.4), ylabel="each observation's contribution\nto the correlation"
    )
    above(ax, [Line2D([], [], color=INK, linewidth=1.4, label="mean correlation")])


def draw_enrichment(ax: Axes, table: pd.DataFrame) -> None:
    """One clique's best known sets."""
    table = table.sort_values("pval", kind="stable").head(_N_SETS)
    rows = sections(ax, [None] * len(table))
    colours = np.where(table["pval_adj"] <= FDR, _ENRICHED, FAINT)
    ax.barh(rows, -np.log10(table["pval_adj"]), color=colours, height=0.65)
    ax.axvline(-np.log10(FDR), color=INK, linewidth=0.8, linestyle=":")
    labels = [_two_lines(set_label(name, 48)) for name in table["gene_set"]]
    ax.set_yticks(rows, labels, fontsize=SMALL - 1)
    ax.set(xlim=(0, None), ylim=(_N_SETS - 0.4, -0.6), xlabel=r"enrichment ($-\log_{10}$ FDR)")
    shared = [f"{row.n_overlap:,}/{row.n_set:,}" for row in table.itertuples()]
    columns(ax, rows, {"genes\nof set": shared})
    line = Line2D([], [], color=INK, linewidth=0.8, linestyle=":", label=f"FDR = {FDR}")
    above(ax, [line])


def _two_lines(label: str) -> str:
    spaces = [place for place, letter in enumerate(label) if letter in " _"]
    if len(label) <= 24 or not spaces:
        return label
    middle = min(spaces, key=lambda place: abs(place - len(label) / 2)) + 1
    return f"{label[:middle].rstrip()}\n{label[middle:]}"


def draw_members(ax: Axes, table: pd.DataFrame, shown: Focus) -> None:
    """The leading genes' mean correlation with the other members."""
    table, sides = table.head(_N_MEMBERS), focus_sides(shown)
    rows = sections(ax, [None] * len(table))
    dumbbells(ax, rows, table, [sides] * len(table))
    ax.set_yticks(rows, map(gene_label, table["gene"], table["sign"]), style="italic")
    ax.set_xlabel("mean correlation with the other members")
    above(ax, side_dots(sides))
