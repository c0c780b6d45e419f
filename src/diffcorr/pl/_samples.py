from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._core.cliques.members import Members
from .._core.preparation import MIN_OBS
from .._docs import shared_docs
from .._messages import counted, logger
from .._results.focus import Focus, focus
from .._results.samples import sample_table
from .._study.annotations import labels
from .._study.selection import Label
from .._study.traits import numbers_of
from ._groups import focus_sides
from ._labels import apart, heading
from ._style import FAINT, INK, NEUTRAL, SMALL, axes, finish, literal, size_dots, styled

_MAX_NAMED = 18


@shared_docs
@styled
def samples(
    adata: AnnData,
    genes: str | Iterable[str] | None = None,
    *,
    key: str | None = None,
    group: Label | None = None,
    by: Label | None = None,
    groupby: str | None = None,
    sample_key: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot a clique's or set's mean correlation in each sample, by group or along a trait.

    The values and standard errors are those of :func:`diffcorr.get.samples`. Paired samples are
    joined. A dot grows with the sample's observations; samples with under five are not drawn.

    The plot can refute a clique, by showing that it rests on a few samples, but not confirm one:
    its genes were chosen for their difference, so the groups part even where nothing differs.

    Parameters
    ----------
    {focus}
    {groupby_for_list}
    sample_key
        The column of `.obs` that names the samples; by default, the one the tool was run with.
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.donor_counts(n_genes=100, rho=0.8)
    >>> dc.tl.mine(adata, "group", sample_key="donor", counts=True)
    >>> ax = dc.pl.samples(adata, "clique_1", show=False)
    """
    shown = focus(adata, genes, key=key, group=group, by=by, groupby=groupby, sample_key=sample_key)
    if shown.study.samples is None:
        raise ValueError(
            "The result has no samples. Pass `sample_key`, such as the donors' column."
        )
    if not has_samples(shown):
        raise ValueError(
            f"No sample has the {MIN_OBS} observations in a group that a correlation needs. "
            "With one observation for each sample, use `dc.pl.summary` or `dc.pl.correlation`."
        )
    ax = axes(ax, 4.2, 3.3)
    draw_samples(ax, shown)
    ax.set_title(heading(shown))
    return finish(ax, show)


def has_samples(shown: Focus) -> bool:
    """Whether any sample is large enough in a group to have a correlation."""
    codes = shown.study.samples
    return codes is not None and any(
        np.bincount(codes[rows]).max() >= MIN_OBS for _, rows in shown.comparison.sides
    )


def draw_samples(ax: Axes, shown: Focus) -> None:
    """A dot for each sample and group, with its standard error."""
    sides, table = {side.name: side for side in focus_sides(shown)}, _table(shown)
    table["position"] = [sides[name].position for name in table["group"]]
    codes, names = pd.factorize(table["sample"], sort=True)
    study, trait = shown.study, shown.study.selection.trait
    table["x"] = table["position"] + 0.36 * ((codes + 0.5) / len(names) - 0.5)
    if trait:
        table["x"] = (
            _trait_means(shown)
            .loc[list(zip(table["group"], table["sample"], strict=True))]
            .to_numpy()
        )
    colours = [INK if trait else sides[name].colour for name in table["group"]]

    def area(n_obs: Any) -> Any:
        return 10 + 70 * n_obs / table["n_obs"].max()

    x, corr, se = table["x"], table["corr"], table["se"]
    ax.scatter(x, corr, area(table["n_obs"]), colours, edgecolors="white", lw=0.5, zorder=3)
    ax.vlines(x, corr - se, corr + se, colours, linewidth=0.8, alpha=0.6, zorder=2)
    for _, pair in table.groupby("sample"):
        if len(pair) == 2:
            ax.plot(pair["x"], pair["corr"], color=NEUTRAL, linewidth=0.6, zorder=1)
    if trait:
        ax.axhline(0, color=FAINT, linewidth=0.8, zorder=0)
        ax.set_xlabel(literal(study.selection.groupby))
    else:
        named = table.groupby("position").size().max() <= _MAX_NAMED
        ax.hlines(0, -1, 2, color=FAINT, linewidth=0.8, zorder=0)
        wide = _name_samples(ax, table) if named else set()
        ax.set_xlim(-0.4 - 0.4 * (0 in wide), len(sides) - 0.6 + 0.4 * (1 in wide))
        ax.set_xticks([s.position for s in sides.values()], [s.label for s in sides.values()])
    ax.set_ylabel(f"mean correlation\nin each {literal(shown.study.selection.sample_key)}")
    error = Line2D([], [], color=NEUTRAL, marker="|", markersize=10, linestyle="", label="± 1 s.e.")
    ax.legend(
        handles=[*size_dots(table["n_obs"].to_numpy(), area), error],
        title="cells" if shown.study.selection.counts else "observations",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        alignment="left",
        labelspacing=0.7,
    )


def _table(shown: Focus) -> pd.DataFrame:
    """The rows of :func:`diffcorr.get.samples` that have a correlation."""
    members = Members(np.arange(len(shown.genes)), shown.signs)
    prepared = shown.study.prepare(shown.comparison, shown.genes)
    table = sample_table(shown.study, [(prepared, {shown.title: members})])
    if n_lost := int(table["corr"].isna().sum()):
        logger.warning("Not drawn: %s with too few observations.", counted(n_lost, "sample"))
    return table.loc[table["corr"].notna(), ["sample", "group", "n_obs", "corr", "se"]].copy()


def _trait_means(shown: Focus) -> pd.Series:
    """By group and sample."""
    adata, selection = shown.study.adata, shown.study.selection
    values, (codes, names) = (
        numbers_of(adata, selection.groupby),
        labels(adata, selection.sample_key),
    )
    return pd.concat(
        {
            side: pd.Series(values[rows]).groupby(np.array(names, object)[codes[rows]]).mean()
            for side, rows in shown.comparison.sides
        }
    )


def _name_samples(ax: Axes, table: pd.DataFrame) -> set[int]:
    """Write the samples' names outside their group's dots; returns those groups' positions."""
    low, high = ax.get_ylim()
    gap = (high - low) / (_MAX_NAMED + 2)
    # A sample that is in both groups is named where the dots are further apart.
    spread = table.groupby("position")["corr"].transform("std").fillna(0)
    once = table.loc[spread.sort_values(kind="stable").index].drop_duplicates("sample", keep="last")
    for right, side in once.groupby("position"):
        heights = apart(side["corr"].to_numpy(), gap, low + gap / 2, high - gap / 2)
        for row, height in zip(side.itertuples(), heights, strict=True):
            ax.annotate(
                literal(row.sample, 10),
                (row.x, row.corr),
                (1.28 if right else -0.28, height),
                ha="left" if right else "right",
                va="center",
                fontsize=SMALL - 2,
                arrowprops={
                    "arrowstyle": "-",
                    "color": FAINT,
                    "linewidth": 0.4,
                    "relpos": (not right, 0.5),
                },
                zorder=0,
            )
    return set(once["position"])
