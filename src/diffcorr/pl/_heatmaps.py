"""The correlation matrices of two groups and their difference, as panels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.cluster import hierarchy

from .._results.focus import Focus
from ._groups import focus_sides
from ._labels import apart, gene_label
from ._style import DIFFERENCE, DIVERGING, INK, NEUTRAL, SMALL, colour_bar

#: The height of a gene's name, in points.
NAME_HEIGHT = 7.2


def heatmaps(
    places: Sequence[Axes],
    shown: Focus,
    n_names: int,
    others: np.ndarray | None = None,
    vmax: float | None = None,
    *,
    ticks: bool = True,
) -> list[Axes]:
    """Draw on ``places``, left to right; returns the group's, the reference's, the difference's.

    If all genes are named, and with ``ticks``, the names stand on both axes; else on the far left.
    """
    order = np.argsort(-shown.signs, kind="stable") if shown.ordered else _clustered(shown)
    others = np.empty(0, int) if others is None else others
    genes = np.concatenate([shown.genes[order], others])
    signs, sides = shown.signs_of(genes), focus_sides(shown)
    matrices = shown.correlations(genes)

    panels, limit = [places[side.position] for side in sides], vmax or _limit(matrices, len(order))
    for ax, side, matrix in zip(panels, sides, matrices, strict=True):
        _matrix(ax, matrix, DIVERGING, limit, side.label)
        ax.spines["top"].set(
            color=side.colour, linewidth=3, capstyle="butt", position=("outward", 2.5)
        )
    colour_bar(places[len(sides) - 1], panels[0].images[0], "correlation")
    change = matrices[0] - sum(matrices[1:])
    if len(sides) == 2:
        between = " − " if len(sides[0].label + sides[1].label) < 26 else "\n− "
        title = between.join(side.label for side in sides)
        _matrix(places[2], change, DIFFERENCE, _limit([change], len(order)), title)
        colour_bar(places[2], places[2].images[0], "difference in correlation")
        panels.append(places[2])

    n_negative = int((signs < 0).sum())
    blocks = {"positive" if n_negative else "": len(order) - n_negative, "negative": n_negative}
    _part(panels, blocks | {"random": len(others)})
    names = list(map(gene_label, shown.study.genes[genes], signs))
    if ticks and len(genes) <= n_names:
        for ax in panels:
            ax.set_xticks(range(len(names)), names, rotation=90, fontsize=6, style="italic")
            ax.set_yticks(range(len(names)), names, fontsize=6, style="italic")
            ax.tick_params(labelleft=ax is panels[0], pad=1.5)
    elif n_names:
        own = slice(len(order))
        rank = order if shown.ordered else -np.abs(change[own, own]).mean(axis=1)
        _call_out(places[0], names, np.argsort(rank, kind="stable")[:n_names], n_names)
    return panels


def _clustered(shown: Focus) -> np.ndarray:
    profiles = np.hstack(shown.correlations(shown.genes))
    return hierarchy.leaves_list(hierarchy.linkage(profiles, "average"))


def _limit(matrices: list[np.ndarray], n_own: int) -> float:
    """The end of a colour scale: 1, unless that would leave weak correlations nearly white."""
    pairs = np.triu_indices(n_own, 1)
    high = max(float(np.quantile(np.abs(matrix[pairs]), 0.98)) for matrix in matrices)
    return next((limit for limit in (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6) if high <= limit), 1.0)


def _matrix(ax: Axes, matrix: np.ndarray, colours: str, limit: float, title: str) -> None:
    smooth = "nearest" if len(matrix) <= 200 else "antialiased"
    ax.imshow(matrix, cmap=colours, vmin=-limit, vmax=limit, interpolation=smooth)
    ax.set(xticks=[], yticks=[])
    ax.set_title(title, pad=7)
    ax.tick_params(length=0)
    ax.spines[:].set(linewidth=0.5, color=NEUTRAL)


def _part(panels: list[Axes], blocks: dict[str, int]) -> None:
    """Rule off the arms of a clique and the random genes, and say which is which."""
    blocks = {name: size for name, size in blocks.items() if size}
    if len(blocks) == 1:
        return
    label = " | ".join(f"{size:,} {name or 'genes'}" for name, size in blocks.items())
    for ax in panels:
        ax.set_xlabel(label, fontsize=SMALL - (len(blocks) > 2))
        for edge in np.cumsum(list(blocks.values()))[:-1] - 0.5:
            ax.axhline(edge, color=INK, linewidth=0.6)
            ax.axvline(edge, color=INK, linewidth=0.6)


def _call_out(ax: Axes, names: list[str], rows: np.ndarray, n_lines: int) -> None:
    """Name some rows, on lines that lead to them."""
    gap = len(names) / max(n_lines, 16)
    heights = apart(rows.astype(float), gap, gap / 2 - 0.5, len(names) - gap / 2 - 0.5)
    beside = ax.get_yaxis_transform()
    for row, height in zip(rows, heights, strict=True):
        ax.text(
            -0.13,
            height,
            names[row],
            transform=beside,
            ha="right",
            va="center",
            size=6,
            style="italic",
        )
        ax.plot(
            [-0.12, -0.1, -0.02, 0],
            [height, height, row, row],
            transform=beside,
            color=NEUTRAL,
            linewidth=0.4,
            clip_on=False,
            scalex=False,
            scaley=False,
        )
