from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from scipy.optimize import isotonic_regression

from .._core.preparation import MIN_OBS, Group
from .._docs import shared_docs
from .._messages import counted, logger
from .._results.focus import focus
from .._study.annotations import labels
from .._study.selection import Label
from ._style import NEGATIVE, NEUTRAL, POSITIVE, axes, finish, heading, literal

_MAX_NAMED = 24


@shared_docs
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
    """Plot a clique's or set's mean correlation in each sample, by group.

    Paired samples are joined. A dot's area grows with the sample's observations; samples with
    fewer than five are not drawn.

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
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> adata.obs["donor"] = list("abcd") * 50
    >>> dc.tl.mine(adata, "group")
    >>> ax = dc.pl.samples(adata, "clique_1", sample_key="donor", show=False)
    """
    shown = focus(adata, genes, key=key, group=group, by=by, groupby=groupby, sample_key=sample_key)
    sample, sides = shown.study.samples, shown.comparison.sides
    if sample is None:
        raise ValueError(
            "The result has no samples. Pass `sample_key`, such as the donors' column."
        )
    tables = [
        _by_sample(side, sample[rows]).assign(x=x)
        for x, side, (_, rows) in zip((1, 0), shown.groups(shown.genes), sides, strict=False)
    ]
    table = pd.concat(tables, ignore_index=True)
    if not (drawn := table["correlation"].notna()).any():
        raise ValueError(
            f"No sample has the {MIN_OBS} observations in a group that a correlation needs. "
            "With one observation for each sample, use `dc.pl.correlation`."
        )
    if not drawn.all():
        logger.warning(
            "Not drawn: %s with too few observations.", counted((~drawn).sum(), "sample")
        )
    table = table[drawn].copy()
    table["x"] += 0.2 * table.groupby("sample").ngroup().div(table["sample"].nunique()).sub(0.5)

    ax = axes(ax, 4.2, 4)
    for _, pair in table.groupby("sample"):
        if len(pair) == 2:
            ax.plot(pair["x"], pair["correlation"], color=NEUTRAL, linewidth=0.9, zorder=1)
    areas = 15 + 85 * table["n_obs"] / table["n_obs"].max()
    colours = np.where(table["x"] > 0.5, POSITIVE, NEGATIVE)
    ax.scatter(table["x"], table["correlation"], s=areas, c=colours, edgecolors="white", zorder=2)
    if table["sample"].nunique() <= _MAX_NAMED:
        _name_samples(ax, table, labels(adata, shown.study.selection.sample_key)[1])
    ax.set_xticks([1, 0][: len(sides)], [literal(name, 25) for name, _ in sides])
    ax.set(xlim=(1.4 - len(sides), 1.6), title=heading(shown.title, len(shown.genes)))
    ax.set_ylabel(f"mean correlation in each {literal(shown.study.selection.sample_key)}")
    return finish(ax, show)


def _name_samples(ax: Axes, table: pd.DataFrame, names: list[str]) -> None:
    """Write the samples' names outside their group's dots, in order and a line apart."""
    low, high = ax.get_ylim()
    for right, side in table.sort_values("correlation").groupby(table["x"] > 0.5):
        # The closest heights that keep their order and are at least a line apart.
        steps = (high - low) / (_MAX_NAMED + 4) * np.arange(len(side))
        heights = steps + isotonic_regression(side["correlation"] - steps).x
        ax.update_datalim([(1, heights[0]), (1, heights[-1])])
        for row, height in zip(side.itertuples(), heights, strict=True):
            ax.annotate(
                literal(names[row.sample], 10),
                (row.x, row.correlation),
                (1.2 if right else -0.2, height),
                ha="left" if right else "right",
                va="center",
                fontsize=7,
                arrowprops={
                    "arrowstyle": "-",
                    "color": "#DDDDDD",
                    "linewidth": 0.5,
                    "relpos": (not right, 0.5),
                },
                zorder=0,
            )
    ax.autoscale_view()


def _by_sample(side: Group, sample: np.ndarray) -> pd.DataFrame:
    values = side.load()
    rows = []
    for name, observations in pd.Series(sample).groupby(sample).indices.items():
        block = values[:, observations].astype(np.float64)
        block = block[block.std(axis=1) > 1e-5]
        mean = np.nan
        if len(observations) >= MIN_OBS and len(block) > 1:
            block = (block - block.mean(axis=1, keepdims=True)) / block.std(axis=1, keepdims=True)
            mean = (np.mean(block.sum(axis=0) ** 2) - len(block)) / (len(block) * (len(block) - 1))
        rows.append({"sample": name, "n_obs": len(observations), "correlation": mean})
    return pd.DataFrame(rows)
