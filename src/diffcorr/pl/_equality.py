from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy.stats import false_discovery_control

from .._arguments import check_integer
from .._docs import shared_docs
from .._results.reading import load
from .._study.selection import Label
from ._clique_notes import FDR
from ._groups import dumbbells, side_dots
from ._labels import LOG_P, columns, set_label, versus
from ._stored import pick, stored_sides
from ._style import BOTH, INK, above, at_floor, axes, finish, pval_number, say, split, styled

#: Each statistic's name in the legend, marker and colour.
_MARKS = {
    "squares": ("sum of squares", "s", INK),
    "max": ("largest pair", "^", "#CC79A7"),
    "exceedance": ("exceedance", "o", BOTH),
    "mean": ("mean correlation", "v", "#E69F00"),
    "higher_criticism": ("higher criticism", "D", "#882255"),
}
_SIGNIFICANT, _NOT_SIGNIFICANT = "#BDBDBD", "#E8E8E8"


@shared_docs
@styled
def equality(
    adata: AnnData,
    *,
    key: str = "dc_test_equality",
    group: Label | None = None,
    by: Label | None = None,
    n_sets: int = 15,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the top gene sets of :func:`diffcorr.tl.test_equality`: p-values, effect and direction.

    A bar is a set's combined p-value, and each mark one statistic's. A set that stands out in the
    sum of squares changes in many pairs; one that stands out in the largest pair, in few. Beside
    them is the set's mean correlation in each group, in which opposite changes cancel, and the
    mean squared z-score of its pairs' changes, in which they do not.

    The dotted line is the smallest p-value that counting permutations can give. Smaller ones come
    from a distribution fitted to them. The adjusted p-value is headed FDR or, where it is
    family-wise, FWER.

    Parameters
    ----------
    {result}
    group
        Which comparison to draw, where there are several; by default, that of the best set.
    {level}
    n_sets
        How many sets to draw, up to 200.
    {ax}
    {show}

    Returns
    -------
    If the figure is not shown, the axes of the p-values. Those of the correlations take a part of
    their place.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=30, rho=0.3)
    >>> gene_sets = {f"set {i + 1}": adata.var_names[8 * i : 8 * i + 20] for i in range(6)}
    >>> dc.tl.test_equality(adata, gene_sets, "group")
    >>> ax = dc.pl.equality(adata, show=False)
    """
    check_integer("n_sets", n_sets, 1, 200)
    result = load(adata, key, "test_equality")
    if (
        result.table("equality").empty
        or (picked := pick(result, "equality", group, by)).table.empty
    ):
        say(ax := axes(ax, 5, 1.5), "No gene set was tested")
        return finish(ax, show)
    table, counted = picked.table.head(n_sets), picked.about["min_pval"]
    least = _least_fitted(picked.table, counted)
    labels = [
        f"{set_label(gene_set, 40)} ({size:,})"
        for gene_set, size in zip(table["gene_set"], table["n_genes"], strict=True)
    ]
    own_figure = ax is None
    ax = axes(ax, 5.7 + 0.05 * max(map(len, labels)), 1.65 + 0.23 * max(len(table), 4))
    rows, effect = np.arange(len(table)), split(ax, 0.42)
    rate = _error_rate(result.table("equality"), picked.key.group)
    handles = _draw_pvals(ax, table, counted, least, rate)
    ax.set_yticks(rows, labels)
    ax.set(ylim=(len(table) - 0.4, -0.6), xlabel=LOG_P, ylabel="gene set (genes tested)")
    ax.set_title(versus(picked.key))

    sides = stored_sides(adata, result, picked.key)
    dumbbells(effect, rows, table, [sides] * len(table))
    effect.set_xlabel("mean correlation")
    effect.spines["left"].set_visible(False)
    above(effect, side_dots(sides), loc="lower right", bbox_to_anchor=(1, 1), ncols=1)
    bounds = at_floor(table["pval"], counted) | at_floor(_by_statistic(table), least).any(axis=1)
    numbers = (
        {"mean\nz²": [f"{z:.1f}" for z in table["stat_squares"]]} if "stat_squares" in table else {}
    )
    for header, name in (("p", "pval"), (rate, "pval_adj")):
        bounds = at_floor(table[name], counted) if header == "FWER" else bounds
        numbers[header] = [
            pval_number(p, bound=b) for p, b in zip(table[name], bounds, strict=True)
        ]
    columns(effect, rows, numbers)
    if own_figure:
        ax.figure.legend(handles=handles, loc="outside lower center", ncols=3)
    else:
        ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(0, -0.2), ncols=2)
    return finish(ax, show)


def _error_rate(table: pd.DataFrame, group: str) -> str:
    """What ``pval_adj`` controls: it is Benjamini and Hochberg's, or else Westfall and Young's."""
    family = table[table["group"] == group]
    expected = false_discovery_control(family["pval"])
    return "FDR" if np.allclose(family["pval_adj"], expected) else "FWER"


def _draw_pvals(
    ax: Axes, table: pd.DataFrame, counted: float, least: float, rate: str
) -> list[Artist]:
    """Bars and marks; returns their legend."""
    rows, significant = np.arange(len(table)), table["pval_adj"] <= FDR
    colours = np.where(significant, _SIGNIFICANT, _NOT_SIGNIFICANT)
    ax.barh(rows, _minus_log(table["pval"]), color=colours, height=0.75)
    handles: list[Artist] = [
        Patch(color=colour, label=f"combined, {rate} {sign} {FDR}")
        for colour, sign in ((_SIGNIFICANT, "≤"), (_NOT_SIGNIFICANT, ">"))
        if colour in colours
    ]
    statistics = [statistic for statistic in _MARKS if f"pval_{statistic}" in table]
    for order, statistic in enumerate(statistics):
        label, marker, colour = _MARKS[statistic]
        heights = rows + 0.18 * (order - (len(statistics) - 1) / 2)
        values = _minus_log(table[f"pval_{statistic}"])
        handles.append(ax.scatter(values, heights, 12, colour, marker=marker, lw=0, label=label))
    for floor, name, line in ((counted, "counted", ":"), (least, "fitted", "--")):
        if floor > 0:
            label = f"smallest {name} p possible"
            handles.append(ax.axvline(-np.log10(floor), color=INK, ls=line, lw=0.8, label=label))
    return handles


def _by_statistic(table: pd.DataFrame) -> np.ndarray:
    return table[[f"pval_{name}" for name in _MARKS if f"pval_{name}" in table]].to_numpy()


def _least_fitted(table: pd.DataFrame, counted: float) -> float:
    """Where a design with few labellings stops fitted p-values, or NaN if none is seen to stop.

    The result does not keep that value, but only there do different sets tie below ``counted``.
    """
    pvals = _by_statistic(table.drop_duplicates(["corr_group", "corr_reference"]))
    least = pvals.min()
    tied = at_floor(pvals, least).any(axis=1).sum() > 1
    return least if tied and 0 < least < 0.999 * counted else np.nan


def _minus_log(pvals: pd.Series) -> np.ndarray:
    return -np.log10(np.maximum(pvals.to_numpy(), 1e-300))
