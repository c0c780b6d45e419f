"""Which observations are compared with which."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arguments import as_list
from .._core.preparation import MIN_OBS
from .._messages import counted, some, unknown, warn
from .annotations import label_text

REST = "rest"


@dataclass(frozen=True)
class Comparison:
    """A group against a reference: their names, and their rows of the AnnData."""

    group: str
    reference: str
    group_rows: np.ndarray
    reference_rows: np.ndarray

    def __str__(self) -> str:
        return (
            f"{self.group!r} against {self.reference!r}" if self.reference else "all observations"
        )

    @property
    def sides(self) -> list[tuple[str, np.ndarray]]:
        """The name and rows of the group and, where there is one, of the reference."""
        sides = [(self.group, self.group_rows), (self.reference, self.reference_rows)]
        return sides if self.reference else sides[:1]


def one_group(rows: np.ndarray) -> Comparison:
    """All of ``rows``, with no reference."""
    if len(rows) < MIN_OBS:
        raise ValueError(
            f"There are {counted(len(rows), 'observation')}; at least {MIN_OBS} are needed."
        )
    return Comparison("all", "", rows, rows[:0])


def comparisons(
    codes: np.ndarray, levels: Sequence[str], groupby: str, groups: Any, reference: Any
) -> list[Comparison]:
    """The comparisons asked for. ``codes`` is -1 for an observation that takes no part."""
    counts = np.bincount(codes[codes >= 0], minlength=len(levels))
    present = {level: code for code, level in enumerate(levels) if counts[code]}
    if len(present) < 2:
        raise ValueError(
            f"`{groupby}` needs at least two groups among the selected observations, but has "
            f"{some(present) or 'none'}."
        )

    def level_of(value: object) -> str:
        level = label_text(value)
        if level in levels and level not in present:
            raise ValueError(f"Group {level!r} of `{groupby}` has no selected observations.")
        if level not in present:
            raise unknown(f"group of `{groupby}`", value, present)
        return level

    against = None if isinstance(reference, str) and reference == REST else level_of(reference)
    if isinstance(groups, str) and groups == "all":
        chosen = list(present)[1:] if len(present) == 2 and against is None else list(present)
    else:
        chosen = list(dict.fromkeys(level_of(group) for group in as_list(groups)))
    chosen = [level for level in chosen if level != against]
    if not chosen:
        raise ValueError("`groups` names no group other than the `reference`.")

    found = []
    for level in chosen:
        others = [other for other in present if other != level and against in (None, other)]
        name = others[0] if len(others) == 1 else REST
        in_reference = np.isin(codes, [present[other] for other in others])
        found.append(
            Comparison(
                level, name, np.flatnonzero(codes == present[level]), np.flatnonzero(in_reference)
            )
        )
    return _large_enough(found, groupby)


def _large_enough(found: list[Comparison], groupby: str) -> list[Comparison]:
    small = {name: len(rows) for c in found for name, rows in c.sides if len(rows) < MIN_OBS}
    kept = [c for c in found if all(len(rows) >= MIN_OBS for _, rows in c.sides)]
    sizes = some((f"{name} ({size})" for name, size in small.items()), 8).replace("'", "")
    problem = (
        f"A group needs at least {MIN_OBS} observations; of `{groupby}`, these have fewer: {sizes}."
    )
    if not kept:
        raise ValueError(problem)
    if small:
        warn(f"{problem} They are skipped.")
    return kept
