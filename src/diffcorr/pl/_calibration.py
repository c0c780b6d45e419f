from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._docs import shared_docs
from .._results.reading import Result, load
from .._study.selection import Label
from ._labels import apart, versus
from ._stored import Picked, pick, rows_in
from ._style import INK, NEUTRAL, SMALL, above, axes, finish, round_ticks, styled

_NULL = "#BDBDBD"


@shared_docs
@styled
def calibration(
    adata: AnnData,
    *,
    key: str = "dc_mine",
    group: Label | None = None,
    by: Label | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the cliques' test statistics against the best that the search finds in permuted data.

    The statistic is the column `evidence` of :func:`diffcorr.get.cliques`. After
    `calibration="split"`, it is the z-score in the held-out half, against the normal distribution.
    Dotted lines are candidates that were not significant. A permutation in which the search found
    no set counts as 0.

    Parameters
    ----------
    {result}
    group
        Which comparison to draw, where there are several; by default, that of the best clique.
    {level}
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=200, size=25, n_cliques=2, rho_reference=0.2)
    >>> dc.tl.mine(adata, "group")
    >>> ax = dc.pl.calibration(adata, show=False)
    """
    result = load(adata, key, "mine")
    picked = pick(result, "cliques", group, by)
    if result.option("calibration") == "none":
        raise ValueError('There is nothing to draw: `mine` was run with `calibration="none"`.')
    if picked.about["n_group_searched"] == 0:
        raise ValueError(f"There is nothing to draw for {picked.key}: {picked.about['status']}.")
    ax = axes(ax, 5, 3.1)
    draw_null(ax, result, picked)
    ax.set_title(versus(picked.key), pad=20)
    return finish(ax, show)


def draw_null(ax: Axes, result: Result, picked: Picked, only: str | None = None) -> None:
    """The null distribution of one comparison, and in it all its cliques or ``only`` one."""
    table = picked.table if only is None else picked.table[picked.table["clique"] == only]
    held_out = picked.about["calibration"] == "split"
    values = table["z_holdout" if held_out else "evidence"]
    if held_out:
        grid = np.linspace(-4, 4, 200)
        density = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
        ax.fill_between(grid, density, color=_NULL, lw=0, label="expected by chance")
        ax.set(xlabel="test statistic (z-score in the held-out half)", ylabel="density")
    else:
        _histogram(ax, rows_in(result.table("null"), picked.key)["evidence"], values)
    _mark(ax, table, values, numbered=only is None)
    if ax.get_legend_handles_labels()[0]:
        above(ax)


def _histogram(ax: Axes, null: pd.Series, observed: pd.Series) -> None:
    ax.set(xlabel="test statistic", ylabel="permutations")
    ax.yaxis.set_major_locator(round_ticks(integer=True))
    if null.empty:
        return
    edges = np.linspace(min(0, null.min()), max(1, null.max(), *observed), 31)
    label = f"best set by chance (n = {len(null):,})"
    heights = np.array(ax.hist(null, list(edges), color=_NULL, rwidth=0.9, label=label)[0])
    if heights.max() > 50:  # The few permutations in the tail are what matters.
        ax.set_yscale("symlog", linthresh=2)
        ticks = [tick for tick in (0, 1, 2, 5, 10, 20, 50, 100, 1000) if tick <= heights.max()]
        ax.set_yticks(ticks, map(str, ticks))


def _mark(ax: Axes, table: pd.DataFrame, values: pd.Series, *, numbered: bool) -> None:
    if table.empty:
        ax.text(0.5, 0.5, "The search found no set", ha="center", transform=ax.transAxes)
    along_top, reported = ax.get_xaxis_transform(), table["reported"]
    for rows, label, line in ((reported, "clique", "-"), (~reported, "not significant", ":")):
        if rows.any():
            label = label if numbered else table["clique"].iloc[0]
            ax.vlines(values[rows], 0, 0.84, INK, ls=line, label=label, lw=1.2, transform=along_top)
    ax.autoscale_view()
    ax.set_ylim(bottom=0)
    if numbered and reported.any():
        low, high = ax.get_xlim()
        places = apart(values[reported].to_numpy(), 0.04 * (high - low), low, high)
        for name, value, place in zip(
            table["clique"][reported], values[reported], places, strict=True
        ):
            ax.text(place, 0.91, name.split("_")[-1], ha="center", size=SMALL, transform=along_top)
            ax.plot([value, place], [0.84, 0.89], color=NEUTRAL, lw=0.5, transform=along_top)
