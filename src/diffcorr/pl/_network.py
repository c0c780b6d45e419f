from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._arguments import check_integer
from .._core.math_kernels import MAX_CORRELATION
from .._docs import shared_docs
from .._results.focus import focus
from .._study.selection import Label
from ._groups import focus_sides
from ._labels import gene_label, heading
from ._style import (
    DIFFERENCE,
    DIVERGING,
    INK,
    MAX_GENES,
    SMALL,
    axes,
    colour_bar,
    dot,
    finish,
    size_dots,
    styled,
)

_MAX_EDGES = 2000


@shared_docs
@styled
def network(
    adata: AnnData,
    genes: str | Iterable[str] | None = None,
    *,
    key: str | None = None,
    group: Label | None = None,
    by: Label | None = None,
    groupby: str | None = None,
    n_edges: int = 40,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the most changed gene pairs of a clique or set, as lines between genes on a circle.

    Pairs are ranked by the difference of their Fisher-transformed correlations. A gene's dot grows
    with the number of its lines, and is hollow in a clique's negative arm.

    Parameters
    ----------
    {focus}
    {groupby_for_list}
    n_edges
        The number of pairs to draw.
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=200, size=30)
    >>> dc.tl.mine(adata, "group")
    >>> ax = dc.pl.network(adata, "clique_1", show=False)
    """
    check_integer("n_edges", n_edges, 1, _MAX_EDGES)
    shown = focus(adata, genes, key=key, group=group, by=by, groupby=groupby, most_genes=MAX_GENES)
    pairs = np.triu_indices(len(shown.genes), 1)
    values = [
        np.clip(matrix[pairs], -MAX_CORRELATION, MAX_CORRELATION)
        for matrix in shown.correlations(shown.genes)
    ]
    change = values[0] - sum(values[1:])
    fisher = np.arctanh(values[0]) - sum(np.arctanh(other) for other in values[1:])
    top = np.argsort(np.abs(fisher), kind="stable")[-n_edges:]
    nodes, ends, degrees = np.unique(
        np.column_stack(pairs)[top], return_inverse=True, return_counts=True
    )
    signs = shown.signs[nodes]
    places = np.argsort(np.argsort(-signs, kind="stable"))
    angles = np.pi / 2 - 2 * np.pi * places / len(nodes)
    points = np.column_stack([np.cos(angles), np.sin(angles)])

    ax, sides = axes(ax, 5.5, 4.4), [side.label for side in focus_sides(shown)]
    limit = max(float(np.abs(change[top]).max()), 1e-3)
    colours = DIFFERENCE if len(sides) == 2 else DIVERGING
    lines = LineCollection(
        list(points[ends.reshape(-1, 2)]), array=change[top], cmap=colours, linewidths=1.1
    )
    lines.set_clim(-limit, limit)
    ax.add_collection(lines)

    def area(degree: Any) -> Any:
        return 12 + 90 * degree / degrees.max()

    faces = np.where(signs > 0, INK, "white")
    ax.scatter(
        points[:, 0], points[:, 1], area(degrees), faces, edgecolors=INK, linewidths=0.8, zorder=3
    )
    _name(ax, shown.names[nodes], points, np.degrees(angles))
    ax.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect="equal")
    ax.set_axis_off()
    which = "most changed" if len(sides) == 2 else "most correlated"
    ax.set_title(f"{heading(shown)}\nthe {which} {len(top):,} of {len(change):,} pairs")
    label = f"difference in correlation\n{' − '.join(sides)}" if len(sides) == 2 else "correlation"
    colour_bar(ax, lines, label, 0.45, 0.9)
    arms = [dot("positive arm"), dot("negative arm", filled=False)] if (signs < 0).any() else []
    ax.legend(
        handles=[*size_dots(degrees, area), *arms],
        title="pairs of a gene",
        loc="upper left",
        bbox_to_anchor=(1, 0.38),
        alignment="left",
        labelspacing=0.7,
    )
    return finish(ax, show)


def _name(ax: Axes, names: Iterable[str], points: np.ndarray, angles: np.ndarray) -> None:
    for name, point, angle in zip(names, points, angles, strict=True):
        left = point[0] < -1e-9
        ax.text(
            1.08 * point[0],
            1.08 * point[1],
            gene_label(name),
            rotation=angle + 180 * left,
            rotation_mode="anchor",
            ha="right" if left else "left",
            va="center",
            fontsize=min(SMALL, 560 / len(points)),
            style="italic",
        )
