from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .. import get
from .._docs import shared_docs
from .._messages import unknown
from .._results.reading import load
from .._study.annotations import label_text
from .._study.selection import Label
from ._style import NEUTRAL, POSITIVE, axes, finish, literal


@shared_docs
def calibration(
    adata: AnnData,
    *,
    key: str = "dc_mine",
    group: Label | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the cliques' evidence against what the same search finds in relabelled data.

    After `calibration="split"`, it plots their z-scores in the held-out half against the normal
    distribution. Dotted lines are candidates that were not significant.

    Parameters
    ----------
    {result}
    group
        Which comparison to draw, where there are several; by default, that of the best clique.
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> ax = dc.pl.calibration(adata, show=False)
    """
    result = load(adata, key, "mine")
    comparisons = result.table("comparisons").set_index("group")
    table = get.cliques(adata, key=key, max_pval=1)
    name = [*table["group"], *comparisons.index][0] if group is None else label_text(group)
    if name not in comparisons.index:
        raise unknown("group", group, comparisons.index)
    reference, method = comparisons.loc[name, ["reference", "calibration"]]
    if method == "none":
        raise ValueError('There is nothing to draw: `mine` was run with `calibration="none"`.')

    ax = axes(ax, 6.5, 3.6)
    if method == "split":
        grid = np.linspace(-4, 4, 200)
        density = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
        ax.fill_between(grid, density, color=NEUTRAL, label="no difference")
        ax.set(xlabel="z-score in the held-out half", ylabel="density")
    else:
        null = result.table("null").query("group == @name")["evidence"]
        if len(null):
            label = f"best of each of {len(null)} relabellings (0: none)"
            ax.hist(null, bins=30, range=(0, max(null.max(), 1)), color=NEUTRAL, label=label)
            ax.set_yscale("symlog", linthresh=2)  # The few draws in the tail are what matters.
            ax.yaxis.set_major_formatter("{x:g}")
        ax.set(xlabel="evidence", ylabel="relabellings")
    table = table[table["group"] == name]
    _mark(ax, table, "z_holdout" if method == "split" else "evidence", result.option("max_pval"))
    ax.set_title(
        literal(name)
        + (f" against {literal(reference)}" if result.option("groupby") is not None else "")
    )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=3, frameon=False, fontsize=9
        )
    return finish(ax, show)


def _mark(ax: Axes, table: pd.DataFrame, statistic: str, max_pval: float) -> None:
    if table.empty:
        ax.text(0.5, 0.5, "No start led to a candidate", ha="center", transform=ax.transAxes)
    along_top = ax.get_xaxis_transform()
    significant = table["pval"] <= max_pval
    for rows, label in ((significant, "cliques"), (~significant, "candidates")):
        if rows.any():
            values = table.loc[rows, statistic]
            lines = ax.vlines(values, 0, 0.9, POSITIVE, label=label, transform=along_top)
            lines.set_linestyle("-" if label == "cliques" else ":")
    for clique, value in table.loc[significant, ["clique", statistic]].to_numpy():
        ax.text(value, 0.92, clique.split("_")[-1], ha="center", fontsize=9, transform=along_top)
