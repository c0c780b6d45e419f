"""Which observations are compared with which."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.preparation import MIN_OBS
from .._messages import some, unknown
from .annotations import find_level
from .selection import Selection

#: The most groups that one call compares, and the most levels of ``by``.
MAX_LEVELS = 5000


class UntestableError(ValueError):
    """There is nothing to test in one comparison. Among many, that one is skipped."""


class ComparisonKey(NamedTuple):
    """What names a comparison. Any text is a name; only ``None`` means that there is none."""

    #: The level of ``by`` within which the groups are compared.
    by: str | None
    group: str
    reference: str | None

    def __str__(self) -> str:
        sides = f"{self.group!r} against {self.reference!r}"
        within = "" if self.by is None else f" in {self.by!r}"
        return ("all observations" if self.reference is None else sides) + within


@dataclass(frozen=True, eq=False)
class Comparison:
    """A group against a reference, as rows of the AnnData."""

    key: ComparisonKey
    group_rows: np.ndarray
    reference_rows: np.ndarray

    def __str__(self) -> str:
        return str(self.key)

    @property
    def sides(self) -> list[tuple[str, np.ndarray]]:
        """The name and rows of the group and, where there is one, of the reference."""
        _, group, reference = self.key
        other = [] if reference is None else [(reference, self.reference_rows)]
        return [(group, self.group_rows), *other]

    @property
    def rows(self) -> np.ndarray:
        """The group's rows, then the reference's."""
        return np.concatenate([self.group_rows, self.reference_rows])

    @property
    def pairs(self) -> list[Comparison]:
        """As comparisons of at most two sides; a subclass may have more."""
        return [self]

    def take(self, kept: np.ndarray) -> Comparison:
        """The comparison of those of its :attr:`rows` that the mask keeps; itself if all."""
        first, second = np.split(kept, [len(self.group_rows)])
        cut = Comparison(self.key, self.group_rows[first], self.reference_rows[second])
        return self if kept.all() else cut

    @property
    def too_small(self) -> dict[str, int]:
        """The sizes of the sides that have too few observations."""
        return {name: len(rows) for name, rows in self.sides if len(rows) < MIN_OBS}


@dataclass(frozen=True, eq=False)
class Split(Comparison):
    """A comparison that is prepared in other sides than its group and its reference."""

    levels: list[tuple[str, np.ndarray]]

    @property
    def sides(self) -> list[tuple[str, np.ndarray]]:
        return self.levels

    @property
    def rows(self) -> np.ndarray:
        return np.concatenate([self.group_rows[:0], *(rows for _, rows in self.levels)])

    @property
    def pairs(self) -> list[Comparison]:
        """Each later side against the first."""
        return [
            Comparison(ComparisonKey(self.key.by, name, first), rows, first_rows)
            for first, first_rows in self.levels[:1]
            for name, rows in self.levels[1:]
        ]

    def take(self, kept: np.ndarray) -> Comparison:
        def left(rows: np.ndarray) -> np.ndarray:
            return rows[np.isin(rows, self.rows[kept])]

        if kept.all():
            return self
        group, reference = left(self.group_rows), left(self.reference_rows)
        levels = [(name, left(rows)) for name, rows in self.levels]
        return replace(self, group_rows=group, reference_rows=reference, levels=levels)


def comparisons(codes: np.ndarray, levels: Sequence[str], selection: Selection) -> list[Comparison]:
    """The comparisons asked for. ``codes`` is -1 for an observation that takes no part."""
    groupby = selection.groupby
    if groupby is None:
        if selection.groups is not None or selection.reference is not None:
            raise ValueError(
                "`groups` and `reference` need a `groupby`; use `mask_obs` to pick one group."
            )
        rows = np.flatnonzero(codes >= 0)
        return [Comparison(ComparisonKey(None, "all", None), rows, rows[:0])]
    present = {levels[code]: code for code in np.unique(codes[codes >= 0])}
    if len(present) < 2 and selection.trait:
        raise ValueError(
            f"The trait `{groupby}` needs two samples and {2 * MIN_OBS} observations on either "
            "side of its median, and the selected observations have fewer."
        )
    if len(present) < 2:
        raise ValueError(
            f"`{groupby}` needs at least two groups among the selected observations, but has "
            f"{some(present) or 'none'}."
        )

    def checked(names: Sequence[str], argument: str) -> list[str]:
        if not names:
            raise ValueError(f"`{argument}` names no group.")
        for name in names:
            if (level := find_level(name, levels)) is None:
                raise unknown(f"group of `{groupby}`", name, present)
            # A stored selection may be restored on a subset.
            if level not in present and selection.levels is None:
                raise ValueError(f"Group {level!r} of `{groupby}` has no selected observations.")
        return list(dict.fromkeys(str(find_level(name, levels)) for name in names))

    against = None if selection.reference is None else checked(selection.reference, "reference")
    # The stored levels name the comparisons even if some are gone.
    every = list(present if selection.levels is None else levels)
    if selection.groups is not None:
        chosen = checked(selection.groups, "groups")
    else:
        chosen = every[1:] if len(every) == 2 and against is None else every
    chosen = [level for level in chosen if level not in (against or [])]
    if not chosen:
        raise ValueError("`groups` names no group other than the `reference`.")

    if selection.groups is None and selection.levels is None:
        _check_groups(groupby, list(present), np.bincount(codes[codes >= 0]))

    found, numbers = [], {level: code for code, level in enumerate(levels)}
    for level in chosen:
        others = against or [other for other in every if other != level]
        pooled = "rest" if level != "rest" else "all others"
        name = " + ".join(others) if against or len(others) == 1 else pooled
        in_group, in_reference = (
            np.flatnonzero(np.isin(codes, [numbers[one] for one in side]))
            for side in ([level], others)
        )
        found.append(Comparison(ComparisonKey(None, level, name), in_group, in_reference))
    return found


def _check_groups(groupby: str, names: list[str], sizes: np.ndarray) -> None:
    """Refuse, before any group is made, a column of measurements or of ids."""
    mostly_small = len(names) > MIN_OBS and 2 * sizes[sizes < MIN_OBS].sum() > sizes.sum()
    if mostly_small and pd.to_numeric(pd.Series(names), errors="coerce").notna().all():
        raise ValueError(
            f"`{groupby}` is continuous: it has {len(names):,} values, and this tool compares "
            "groups. `dc.tl.test_coherence`, `dc.tl.modules` and `dc.tl.test_homogeneity` take a "
            "numeric column as it is; or cut it into groups with `pd.qcut`."
        )
    if len(names) > MAX_LEVELS:
        raise ValueError(
            f"`{groupby}` has {len(names):,} levels, past the limit of {MAX_LEVELS:,}. Pick some "
            "with `groups` and `reference`; a column of donors goes in `sample_key`."
        )


def within_levels(
    found: Sequence[Comparison], codes: np.ndarray, levels: Sequence[str]
) -> list[Comparison]:
    """Each comparison in each level of ``by`` that has any of its observations."""
    present = np.unique(codes[found[0].rows])
    if len(present) > MAX_LEVELS:
        raise ValueError(
            f"`by` has {len(present):,} levels, past the limit of {MAX_LEVELS:,}. Pick some with "
            "`mask_obs`; a column of donors goes in `sample_key`."
        )
    return [
        Comparison(
            comparison.key._replace(by=levels[code]),
            comparison.group_rows[codes[comparison.group_rows] == code],
            comparison.reference_rows[codes[comparison.reference_rows] == code],
        )
        for comparison in found
        for code in np.unique(codes[comparison.rows])
    ]
