"""Two genes of single cells against each other, where many values are zero."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._results.focus import Focus
from ._expression import log_values
from ._groups import focus_sides
from ._style import INK, dot, round_ticks

_N_RANGES, _LEAST_IN_RANGE = 5, 10
#: The width of the margin of zeros, as a share of the largest value.
_MARGIN = 0.14
_SHADE = "#ECECEC"


def draw_detected(ax: Axes, shown: Focus, values: list[np.ndarray], most: int) -> list[Line2D]:
    """Draw up to ``most`` of each side's cells × 2 values; returns the legend's further marks."""
    rng, pooled, sides = np.random.default_rng(0), np.vstack(values), focus_sides(shown)
    clouds = [
        log_values(shown.study, rows[:: -(-len(rows) // most)], shown.genes, rng)
        for _, rows in shown.comparison.sides
    ]
    tops = pooled.max(axis=0)
    margins, whole = _MARGIN * tops, bool((pooled == pooled.round()).all())
    area = np.clip(6000 / len(pooled), 2.5, 12)
    for points, side in zip(clouds, sides, strict=True):
        jitter = rng.uniform(size=points.shape)
        detected = points + whole * 0.6 * (jitter - 0.5)
        points = np.where(points == 0, -margins * (0.08 + 0.84 * jitter), detected)
        x, y = points.T
        ax.scatter(x, y, area, side.colour, alpha=0.4, linewidths=0, rasterized=True)
    for own, side in zip(values, sides, strict=True):
        x, y, se = _means(*own.T).T
        x = np.where(x == 0, -margins[0] / 2, x)
        ax.vlines(x, y - se, y + se, color=side.colour, linewidth=1.2, zorder=3)
        ax.plot(x, y, "o-", color=side.colour, mec=INK, mew=0.6, ms=5, linewidth=1.6, zorder=4)
    ax.axvspan(-margins[0], 0, color=_SHADE, linewidth=0, zorder=0)
    ax.axhspan(-margins[1], 0, color=_SHADE, linewidth=0, zorder=0)
    for axis, top, margin in zip((ax.xaxis, ax.yaxis), tops, margins, strict=True):
        ticks = [t for t in round_ticks(7).tick_values(0, top) if 0 < t <= 1.08 * top]
        axis.set_ticks([-margin / 2, *ticks], ["0", *(f"{tick:g}" for tick in ticks)])
    ax.set(xlim=(-margins[0], 1.08 * tops[0]), ylim=(-margins[1], 1.08 * tops[1]))
    return [
        dot("mean ± 1 s.e.", filled=False, markersize=5),
        dot("not detected", _SHADE, marker="s", markersize=8),
    ]


def _means(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Rows of the mean of ``x``, of ``y`` and its error: where ``x`` is 0, then in its ranges."""
    detected = x[x > 0]
    n_ranges = int(np.clip(len(detected) // _LEAST_IN_RANGE, 1, _N_RANGES))
    edges = np.quantile(detected, np.arange(1, n_ranges) / n_ranges) if len(detected) else []
    ranges = np.searchsorted([0, *edges], x)
    parts = [ranges == each for each in np.unique(ranges)]
    return np.array(
        [
            (x[own].mean(), y[own].mean(), y[own].std() / max(own.sum() - 1, 1) ** 0.5)
            for own in parts
        ]
    )
