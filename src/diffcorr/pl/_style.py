"""What all plots share: type sizes, colours, axes, labels and the handling of ``show``."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

Drawn = TypeVar("Drawn")
Plot = TypeVar("Plot", bound=Callable[..., Any])

# For what is not a group; those take scanpy's colours. From Okabe and Ito's palette.
POSITIVE = "#D55E00"
NEGATIVE = "#0072B2"
BOTH = "#009E73"
NEUTRAL = "#999999"
FAINT = "#DDDDDD"
INK = "#262626"

#: For correlations, always over a range centred at 0, and for differences between them.
DIVERGING = "RdBu_r"
DIFFERENCE = "PRGn_r"

#: The most genes of a plot that computes all their pairs.
MAX_GENES = 3000

#: In points, for figures that are printed at their own size: text, then ticks and notes.
TEXT, SMALL = 9, 8

_SETTINGS: dict[Any, Any] = {
    **dict.fromkeys(["font.size", "axes.labelsize", "axes.titlesize"], TEXT),
    **dict.fromkeys(["xtick.labelsize", "ytick.labelsize"], SMALL),
    **dict.fromkeys(["legend.fontsize", "legend.title_fontsize"], SMALL),
    "figure.titlesize": TEXT + 1,
    "axes.grid": False,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.2,
}


@contextmanager
def _settings() -> Iterator[None]:
    # Not `rc_context`, which would also undo what a notebook sets up at its first figure.
    before = {name: plt.rcParams[name] for name in _SETTINGS}
    plt.rcParams.update(_SETTINGS)
    try:
        yield
    finally:
        plt.rcParams.update(before)


def styled(plot: Plot) -> Plot:
    """Make a plot use the type sizes that its layout is made for."""
    return _settings()(plot)


def page(width: float, height: float, *, squares: bool = False) -> Figure:
    """A new figure of that size in inches; one of ``squares`` leaves no gaps between them."""
    layout = ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.05, compress=squares)
    return plt.figure(figsize=(width, height), layout=layout)


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """``ax``, or the axes of a new figure of that size in inches; without top and right frame."""
    if ax is None:
        ax = page(width, height).add_subplot()
    unframe(ax)
    return ax


def unframe(ax: Axes) -> None:
    """Remove the top and right frame, and the grid that scanpy's settings turn on."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(visible=False)
    ax.tick_params(labelsize=SMALL)


def say(ax: Axes, text: str) -> None:
    """Write why a panel is empty."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()


def split(ax: Axes, share: float) -> Axes:
    """Narrow ``ax``, and return new axes with the same rows in that ``share`` of its place."""
    figure, place = ax.figure, ax.get_subplotspec()
    if place is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, width * (0.95 - share), height))
        other = figure.add_axes((left + width * (1 - share), bottom, width * share, height))
    else:
        halves = place.subgridspec(1, 2, width_ratios=(1 - share, share))
        ax.set_subplotspec(halves[0])
        other = figure.add_subplot(halves[1])
    other.sharey(ax)
    other.tick_params(left=False, labelleft=False)
    unframe(other)
    return other


def above(ax: Axes, handles: Sequence[Any] | None = None, **style: Any) -> None:
    """A legend over ``ax``: of ``handles``, or else of what is labelled."""
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3}
    ax.legend(
        handles=handles or ax.get_legend_handles_labels()[0], borderaxespad=0.1, **place | style
    )


def colour_bar(
    ax: Axes,
    colours: Any,
    label: str,
    low: float = 0.15,
    high: float = 0.85,
    extend: str | None = None,
) -> None:
    """A slim scale beside ``ax``, with a point at each end that the values pass."""
    if extend is None:
        values, (least, most) = colours.get_array(), colours.get_clim()
        past = (bool(values.min() < least - 1e-6), bool(values.max() > most + 1e-6))
        extend = ("neither", "min", "max", "both")[past[0] + 2 * past[1]]
    inside = ax.inset_axes((1.04, low, (high - low) / 16, high - low))
    bar = ax.figure.colorbar(colours, cax=inside, extend=extend, ticks=round_ticks(6))
    bar.set_label(label, fontsize=SMALL)
    bar.outline.set_linewidth(0.5)
    inside.tick_params(labelsize=SMALL, length=2, pad=2)


def round_ticks(most: int = 5, *, integer: bool = False) -> MaxNLocator:
    """Ticks in steps of 1, 2 or 5."""
    return MaxNLocator(most, steps=[1, 2, 5, 10], integer=integer)


def dot(label: str, colour: str = INK, *, filled: bool = True, **style: Any) -> Line2D:
    """A marker for a legend."""
    style = {"marker": "o", "markerfacecolor": colour if filled else "white"} | style
    return Line2D([], [], linestyle="", color=colour, label=label, **style)


def size_dots(values: np.ndarray, area: Callable[[Any], Any]) -> list[Line2D]:
    """Markers for a legend of sizes: the least, a middle and the largest of whole ``values``."""
    middle = float(f"{(values.min() + values.max()) / 2:.1g}")
    steps = np.unique(np.clip([0, round(middle), np.inf], values.min(), values.max()))
    return [dot(f"{step:,.0f}", NEUTRAL, markersize=area(step) ** 0.5, mew=0) for step in steps]


def literal(text: object, most: int = 60) -> str:
    """A user's name as a label: shortened, and with no dollar sign read as mathematics."""
    label = str(text)
    return (label if len(label) <= most else label[: most - 1] + "…").replace("$", r"\$")


def two_places(value: float) -> str:
    """A number to two decimals, with a true minus sign unless it rounds to zero."""
    return f"{round(value, 2) + 0.0:.2f}".replace("-", "−")


def at_floor(pval: Any, floor: Any) -> Any:
    """Whether a p-value is the least that its permutations can give. A fitted one can be less."""
    return np.isclose(pval, floor, rtol=1e-6, atol=0)


def pval_number(pval: float, *, bound: bool = False) -> str:
    """A p-value to two digits, after "≤" if it is only an upper ``bound``."""
    if pval < 1e-300:
        return "≤ $10^{-300}$"
    digits, exponent = f"{pval:.0e}".split("e")
    number = f"{pval:.2g}" if pval >= 1e-4 else f"{digits}×$10^{{{int(exponent)}}}$"
    return "≤ " * bool(bound and number != "1") + number


def pval_text(pval: float, floor: float = np.nan, name: str = "p", *, bound: bool = False) -> str:
    """``"p = 0.03"``, or ``"p ≤ 0.01"`` at the ``floor``; nothing where there is no p-value."""
    if np.isnan(pval):
        return ""
    number = pval_number(pval, bound=bound or at_floor(pval, floor))
    return f"{name} {number}" if number.startswith("≤") else f"{name} = {number}"


def finish(drawn: Drawn, show: bool | None) -> Drawn | None:
    """Show the figure, or return its axes."""
    if show is None:
        import scanpy as sc

        show = sc.settings.autoshow
    if not show:
        return drawn
    plt.show()
    return None
