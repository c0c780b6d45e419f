"""What all plots share: colours, axes and the handling of ``show``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

Drawn = TypeVar("Drawn")

# From Okabe and Ito's colour-blind-safe palette.
GROUP = "#D55E00"
REFERENCE = "#0072B2"
BOTH = "#009E73"
NEUTRAL = "#999999"

#: For correlations, always from -1 to 1 or another range centred at 0.
DIVERGING = "RdBu_r"

#: The most genes of a plot that computes all their pairs.
MAX_GENES = 3000


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """``ax``, or the axes of a new figure of that size in inches; without top and right frame."""
    if ax is None:
        _, ax = plt.subplots(figsize=(width, height), layout="constrained")
    unframe(ax)
    return ax


def unframe(ax: Axes) -> None:
    """Remove the top and right frame, and the grid that scanpy's settings turn on."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(visible=False)


def literal(text: object, most: int = 60) -> str:
    """A user's name as a label: shortened, and with no dollar sign read as mathematics."""
    label = str(text)
    return (label if len(label) <= most else label[: most - 1] + "…").replace("$", r"\$")


def side_legend(ax: Axes, names: Sequence[str]) -> None:
    """A legend above the axes for the colours of the group and, if there is one, the reference."""
    handles = [
        Line2D([], [], marker="o", linestyle="", color=colour, label=literal(name))
        for name, colour in zip(names, (GROUP, REFERENCE), strict=False)
    ]
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def heading(name: str, n_genes: int) -> str:
    """The title of a plot of a clique, a set or (with no name) a list of genes."""
    return f"{literal(name)}: {n_genes:,} genes" if name else f"{n_genes:,} genes"


def finish(drawn: Drawn, show: bool | None) -> Drawn | None:
    """Show the figure, or return its axes."""
    if show is None:
        import scanpy as sc

        show = sc.settings.autoshow
    if not show:
        return drawn
    plt.show()
    return None
