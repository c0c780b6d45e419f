"""Tables over all comparisons of a call, and the choice of one comparison from them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._messages import unknown
from .._study.annotations import find_level, label_text
from .._study.comparisons import Comparison
from .._study.driver import Visit
from .._study.selection import Label
from .._study.study import Study

Columns = Mapping[str, Any]

_COMPARISONS: dict[str, type] = {
    **dict.fromkeys(["group", "reference"], object),
    **dict.fromkeys(["n_group", "n_reference", "n_samples", "n_genes"], int),
    "calibration": object,
    "n_perms": int,
    "min_pval": float,
}


def stacked(
    study: Study, parts: Iterable[tuple[Comparison, Columns]], types: Mapping[str, type]
) -> pd.DataFrame:
    """Each comparison's columns and its names as one table, which has ``types`` even if empty."""
    frames = []
    for comparison, columns in parts:
        _, group, reference = comparison.key
        frame = pd.DataFrame({**columns, "group": group, "reference": reference or ""})
        frames.append(frame[list(types)].astype(types))
    empty = pd.DataFrame({name: np.empty(0, dtype) for name, dtype in types.items()})
    return pd.concat([frame for frame in frames if len(frame)] or [empty], ignore_index=True)


def common_tables(
    study: Study, visits: Sequence[Visit[Any]], **counts: Sequence[int]
) -> dict[str, pd.DataFrame]:
    """``excluded``, and ``comparisons`` with any further ``counts`` for each of ``visits``."""
    parts = []
    for number, visit in enumerate(visits):
        comparison, outcome, draws = visit.comparison, visit.outcome, visit.outcome.relabellings
        samples = comparison.rows if study.samples is None else study.samples[comparison.rows]
        row = {
            "n_group": len(comparison.group_rows),
            "n_reference": len(comparison.reference_rows),
            "n_samples": len(np.unique(samples)),
            "n_genes": visit.n_genes,
            "calibration": outcome.calibration,
            "n_perms": 0 if draws is None else len(draws),
            "min_pval": np.nan if draws is None else draws.smallest_pval,
            **{name: values[number] for name, values in counts.items()},
        }
        parts.append((comparison, row | {"status": [outcome.status]}))
    types = _COMPARISONS | dict.fromkeys(counts, int) | {"status": object}
    return {"comparisons": stacked(study, parts, types), "excluded": study.exclusions.report()}


def rows_of(table: pd.DataFrame, known: pd.DataFrame, group: Label | None = None) -> pd.DataFrame:
    """The rows of one ``group``, which must be among the ``known`` comparisons."""
    if group is None:
        return table
    levels = list(known["group"].unique())
    if (level := find_level(label_text(group), levels)) is None:
        raise unknown("group", group, levels)
    return table[table["group"] == level].reset_index(drop=True)
