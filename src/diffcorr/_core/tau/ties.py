"""Ranks, and the patterns of ties on which the null distribution depends."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

MISSING = -1


def dense_ranks(values: np.ndarray) -> np.ndarray:
    """Each row's ranks from 0, equal where tied, and :data:`MISSING` where not finite."""
    finite = np.isfinite(values)
    values = np.where(finite, values, np.inf)
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    steps = np.zeros(values.shape, np.int16)
    steps[:, 1:] = ordered[:, 1:] > ordered[:, :-1]
    ranks = np.empty(values.shape, np.int16)
    np.put_along_axis(ranks, order, steps.cumsum(axis=1, dtype=np.int16), axis=1)
    ranks[~finite] = MISSING
    return ranks


@dataclass(frozen=True)
class Pattern:
    """How often each of two variables takes each of its values, where both are observed."""

    #: Each variable's counts as int16 bytes. The two are sorted, as concordance is symmetric.
    counts: tuple[bytes, ...]

    @property
    def n_obs(self) -> int:
        return int(np.frombuffer(self.counts[0], np.int16).sum())

    @property
    def constant(self) -> bool:
        return any(len(np.frombuffer(counts, np.int16)) < 2 for counts in self.counts)

    def ranks(self) -> list[np.ndarray]:
        """Two sorted variables with this pattern."""
        both = (np.frombuffer(counts, np.int16) for counts in self.counts)
        return [np.arange(len(counts), dtype=np.int16).repeat(counts) for counts in both]


def group_by_pattern(ranks: np.ndarray, pairs: np.ndarray) -> dict[Pattern, np.ndarray]:
    """The positions in ``pairs``, rows of two rows of ``ranks``, that have each pattern."""
    known: dict[bytes, int] = {}

    def number(observed: np.ndarray) -> int:
        counts = np.bincount(observed)
        return known.setdefault(counts[counts > 0].astype(np.int16).tobytes(), len(known))

    numbers = np.array([MISSING if row.min() == MISSING else number(row) for row in ranks])[pairs]
    for incomplete in np.flatnonzero((numbers == MISSING).any(axis=1)):
        both = ranks[pairs[incomplete]]
        numbers[incomplete] = [number(row) for row in both[:, (both != MISSING).all(axis=0)]]
    keys = numbers.min(axis=1) * len(known) + numbers.max(axis=1)
    order = np.argsort(keys, kind="stable")
    counts = list(known)
    return {
        Pattern(tuple(sorted(counts[i] for i in numbers[members[0]]))): members
        for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
        if len(members)
    }
