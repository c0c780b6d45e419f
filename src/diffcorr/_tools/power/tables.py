"""The table that ``power`` stores, and its summary in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._core.power.curves import ENOUGH
from ..._messages import counted
from ..._results.tables import Columns, stacked
from ..._study.comparisons import Comparison
from ..._study.study import Study
from .plantings import PowerCurves

#: Each subset of a comparison, with its curves.
Designs = list[tuple[Comparison, PowerCurves]]

_MINE = ["power", "ci_low", "ci_high"]
_EQUALITY = [f"{name}_equality" for name in _MINE]
_COLUMNS: dict[str, type] = {
    "effect": float,
    **dict.fromkeys(["n_obs", "n_samples"], int),
    **dict.fromkeys(_MINE + _EQUALITY, float),
    **dict.fromkeys(["group", "reference"], object),
}


def power_table(study: Study, done: Sequence[tuple[Comparison, Designs]]) -> pd.DataFrame:
    """The table ``power``."""
    parts = [(whole, _columns(study, *design)) for whole, designs in done for design in designs]
    return stacked(study, parts, _COLUMNS)


def summary(study: Study, designs: Designs) -> str:
    """The smallest effect that each tool finds often enough, in each design."""
    parts = []
    for part, curves in designs:
        held = counted(len(part.rows), "observation")
        held += "" if study.samples is None else f" of {counted(_n_samples(study, part), 'sample')}"
        mine, equality = (
            _smallest(curves.effects, own[0]) for own in (curves.mine, curves.equality)
        )
        parts.append(f"in {held} is {mine} for mine and {equality} for test_equality")
    return f"the smallest effect found with {ENOUGH:.0%} power " + "; ".join(parts)


def _smallest(effects: np.ndarray, power: np.ndarray) -> str:
    if len(effects) == 0:
        return "unknown"
    enough = effects[power >= ENOUGH]
    if len(enough) == 0:
        return f"over {effects[-1]:g}"
    return f"{enough[0]:g}" + " or less" * (len(enough) == len(effects))


def _n_samples(study: Study, part: Comparison) -> int:
    return len(part.rows if study.samples is None else np.unique(study.samples[part.rows]))


def _columns(study: Study, part: Comparison, curves: PowerCurves) -> Columns:
    return {
        "effect": curves.effects,
        "n_obs": len(part.rows),
        "n_samples": _n_samples(study, part),
        **dict(zip(_MINE + _EQUALITY, [*curves.mine, *curves.equality], strict=True)),
    }
