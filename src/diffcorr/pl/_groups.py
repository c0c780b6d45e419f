"""A group's colour and position, which are the same in all plots."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from .._results.focus import Focus
from .._study.annotations import column, find_level, label_text
from ._style import INK, NEGATIVE, NEUTRAL, POSITIVE, dot, literal

#: For a reference that pools several levels.
POOLED = "#7F7F7F"


class Side(NamedTuple):
    """How the group or the reference of a comparison is drawn."""

    name: str
    colour: str
    #: From the left, starting at 0.
    position: int

    @property
    def label(self) -> str:
        return literal(self.name, 30)


def level_colours(adata: AnnData, name: str | None) -> dict[str, str]:
    """A column's levels in scanpy's order, with the colours that scanpy has or would give them."""
    if name is None or name not in adata.obs.columns:
        return {}
    values = column(adata.obs, name)
    levels = [label_text(level) for level in pd.Categorical(values).categories]
    if pd.api.types.is_string_dtype(values.dtype):
        levels.sort(key=_natural)
    stored = list(np.ravel(adata.uns.get(f"{name}_colors", [])))
    colours = stored if len(stored) >= len(levels) else _default_colours(len(levels))
    return {level: to_hex(colour) for level, colour in zip(levels, colours, strict=False)}


def sides_of(adata: AnnData, groupby: str | None, group: str, reference: str | None) -> list[Side]:
    """The group and its reference, if any. They stand in their levels' order, a pool first."""
    if groupby is None or reference is None:
        return [Side(group, INK, 0)]
    colours = level_colours(adata, groupby)
    levels = list(colours)
    own, other = (find_level(name, levels) for name in (group, reference))
    first = own is not None and other is not None and levels.index(own) < levels.index(other)
    return [
        Side(group, INK if own is None else colours[own], int(not first)),
        Side(reference, POOLED if other is None else colours[other], int(first)),
    ]


def focus_sides(shown: Focus) -> list[Side]:
    """:func:`sides_of` the comparison in focus."""
    _, group, reference = shown.comparison.key
    if shown.study.selection.trait:
        return [Side(group, POSITIVE, 1), Side(str(reference), NEGATIVE, 0)]
    return sides_of(shown.study.adata, shown.study.selection.groupby, group, reference)


def side_dots(sides: Iterable[Side]) -> list[Line2D]:
    """A legend's marker for each group, once, from left to right."""
    colours = {side.label: side.colour for side in in_order(sides)}
    return [dot(label, colour) for label, colour in colours.items()]


def dumbbells(
    ax: Axes, rows: np.ndarray, table: pd.DataFrame, sides: list[list[Side]], filled: Any = True
) -> None:
    """Join each row's ``corr_group`` and ``corr_reference``, in the colours of its ``sides``."""
    ax.axvline(0, color=NEUTRAL, linewidth=0.6, zorder=0)
    ax.hlines(rows, table["corr_reference"], table["corr_group"], color=NEUTRAL, zorder=1)
    for side, name in enumerate(["corr_group", "corr_reference"][: len(sides[0])]):
        edges = [own[side].colour for own in sides]
        faces = np.where(filled, edges, "white")
        ax.scatter(table[name], rows, 32, faces, edgecolors=edges, linewidths=1.2, zorder=3 - side)
    ax.margins(x=0.08)


def in_order(sides: Iterable[Side]) -> list[Side]:
    """From left to right."""
    return sorted(sides, key=lambda side: side.position)


def _natural(name: str) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]


def _default_colours(count: int) -> list[str]:
    cycle = plt.rcParams["axes.prop_cycle"].by_key().get("color", [])
    if len(cycle) >= count:
        return list(cycle)
    from scanpy import plotting

    palettes = getattr(plotting, "legacy", plotting).palettes
    known = (palettes.default_20, palettes.default_28, palettes.default_102, [INK] * count)
    return list(next(palette for palette in known if len(palette) >= count))
