"""A group's colour and position, which are the same in all plots."""

from __future__ import annotations

import re
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.colors import to_hex

from .._study.annotations import column, find_level, label_text
from ._style import INK, literal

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


def in_order(sides: list[Side]) -> list[Side]:
    """From left to right."""
    return sorted(sides, key=lambda side: side.position)


def _natural(name: str) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]


def _default_colours(count: int) -> list[str]:
    cycle = plt.rcParams["axes.prop_cycle"].by_key().get("color", [])
    if len(cycle) >= count:
        return list(cycle)
    from scanpy.plotting import palettes

    known = (palettes.default_20, palettes.default_28, palettes.default_102, [INK] * count)
    return list(next(palette for palette in known if len(palette) >= count))
