"""Titles, names of gene sets, and labels that would otherwise overlap."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import isotonic_regression

from .._results.focus import Focus
from .._study.comparisons import ComparisonKey
from ._style import FAINT, SMALL, literal

LOG_P = r"$-\log_{10}$ p"

_ACRONYM = re.compile(r".*\d.*|AKT|DNA|JAK|KRAS|MTOR|MYC|NFKB|TGF|TNFA|UV|WNT")


def within(by: str | None) -> str:
    """``" in B cells"``, or nothing without a level of ``by``."""
    return "" if by is None else f" in {literal(by, 30)}"


def versus(key: ComparisonKey) -> str:
    """``"stim against ctrl in B cells"``."""
    if key.reference is None:
        return "all observations" + within(key.by)
    return f"{literal(key.group, 25)} against {literal(key.reference, 25)}{within(key.by)}"


def heading(shown: Focus) -> str:
    """The title of a plot of a clique, a set or a list of genes."""
    size, level = f"{len(shown.genes):,} genes", within(shown.comparison.key.by)
    return f"{set_label(shown.title)}{level}: {size}" if shown.title else size + level


def set_label(name: str, most: int = 48) -> str:
    """A set's name; that of a Hallmark set in plain words."""
    if re.fullmatch(r"HALLMARK_[A-Z0-9_]+", name):
        words = [w if _ACRONYM.fullmatch(w) else w.lower() for w in name.split("_")[1:]]
        name = " ".join("down" if word == "dn" else word for word in words)
        name = name[:1].upper() + name[1:]
    return literal(name, most)


def gene_label(name: str, sign: int = 1) -> str:
    """A gene's name, marked if it belongs to a clique's negative arm."""
    return literal(name, 18) + " (−)" * bool(sign < 0)


def wrapped(text: str, width: int) -> str:
    """A user's text on lines of at most ``width`` characters."""
    return textwrap.fill(text, width).replace("$", r"\$")


def apart(values: np.ndarray, gap: float, low: float, high: float) -> np.ndarray:
    """The places closest to ``values``, in their order, ``gap`` apart and within bounds."""
    order = np.argsort(values, kind="stable")
    steps = min(gap, (high - low) / max(len(values) - 1, 1)) * np.arange(len(values))
    places = np.empty(len(values))
    places[order] = steps + np.clip(
        isotonic_regression(values[order] - steps).x, low, high - steps[-1]
    )
    return places


def columns(ax: Axes, rows: Sequence[float] | np.ndarray, table: dict[str, list[str]]) -> None:
    """Write a table to the right of ``ax``, with a line at each of ``rows`` and a header."""
    offset = 4.0
    for header, cells in table.items():
        lines = [*header.split("\n"), *cells]
        offset += 8 + 0.58 * SMALL * max(len(re.sub(r"[${}^]", "", line)) for line in lines)
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "fontsize": SMALL}
        ax.annotate(header, (1, 1), (offset, 3), "axes fraction", fontweight="bold", **style)
        for row, cell in zip(rows, cells, strict=True):
            ax.annotate(cell, (1, row), (offset, 0), ax.get_yaxis_transform(), va="center", **style)


def footnote(ax: Axes, lines: Sequence[str]) -> None:
    """Notes under the label of the x axis."""
    if lines:
        ax.annotate(
            "\n".join(lines),
            (0, 0),
            (0, -6),
            ("axes fraction", ax.xaxis.label),
            "offset points",
            va="top",
            fontsize=SMALL - 1,
            linespacing=1.4,
        )


def headings_of(keys: Iterable[ComparisonKey], *, several: bool) -> list[str | None]:
    """Each row's level of ``by``, and with ``several`` groups its comparison."""
    return [versus(key) if several else key.by and literal(key.by, 40) for key in keys]


def sections(ax: Axes, levels: Iterable[str | None]) -> np.ndarray:
    """Lay out a table's rows from the top, under their headings, if any; returns their places."""
    levels = list(levels)
    rows, line = np.empty(len(levels)), 0
    for level in dict.fromkeys(levels):
        if level is not None:
            ax.annotate(
                level,
                (0, line + 0.1),
                (-3.5, 0),
                ax.get_yaxis_transform(),
                "offset points",
                ha="right",
                va="center",
                fontsize=SMALL,
                fontweight="bold",
            )
            if line:
                ax.axhline(line - 0.4, color=FAINT, linewidth=0.6, zorder=0)
            line += 1
        own = [number for number, other in enumerate(levels) if other == level]
        rows[own], line = line + np.arange(len(own)), line + len(own)
    ax.set_ylim(line - 0.4, -0.6)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    return rows
