from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._arguments import check_integer
from .._core.math_kernels import MAX_CORRELATION
from .._docs import shared_docs
from .._results.focus import focus
from .._study.selection import Label
from ._style import DIVERGING, MAX_GENES, axes, finish, heading, literal

_MAX_EDGES = 2000


@shared_docs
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
    with the number of its lines.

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
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> ax = dc.pl.network(adata, "clique_1", n_edges=15, show=False)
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
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(nodes)) / len(nodes)
    points = np.column_stack([np.cos(angles), np.sin(angles)])

    ax = axes(ax, 6.8, 5.8)
    limit = max(float(np.abs(change[top]).max()), 1e-3)
    lines = LineCollection(
        list(points[ends.reshape(-1, 2)]), array=change[top], cmap=DIVERGING, linewidths=1.4
    )
    lines.set_clim(-limit, limit)
    ax.add_collection(lines)
    ax.scatter(
        points[:, 0], points[:, 1], s=20 + 130 * degrees / degrees.max(), color="#333333", zorder=3
    )
    for name, point, angle in zip(shown.names[nodes], points, np.degrees(angles), strict=True):
        left = point[0] < -1e-9
        ax.text(
            1.08 * point[0],
            1.08 * point[1],
            literal(name, 16),
            rotation=angle + 180 * left,
            rotation_mode="anchor",
            ha="right" if left else "left",
            va="center",
            fontsize=min(9, 600 / len(nodes)),
        )
    ax.set(xlim=(-1.55, 1.55), ylim=(-1.55, 1.55), aspect="equal")
    ax.set_axis_off()
    ax.set_title(
        f"{heading(shown.title, len(shown.genes))}\nthe {len(top)} most changed pairs", fontsize=11
    )
    sides = " − ".join(literal(name, 30) for name, _ in shown.comparison.sides)
    ax.figure.colorbar(lines, ax=ax, shrink=0.6, label=f"correlation: {sides}")
    return finish(ax, show)
