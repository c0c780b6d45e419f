"""The scan: many small sets grow together, and the most promising go on.

No member needs to be significant on its own, so it finds modules that are too weak for the paper's
update. Each view of the data, size and direction is a *kind* of set, with its own null.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..candidate import GROWN, MODULE, Candidate
from ..correlations import Correlations, for_many_sets
from ..settings import (
    GENES_FOR_ALL_SETS,
    GROWTH,
    LEAST_SEEDS,
    LEAST_SETS,
    MOST_OVERLAP,
    N_SEEDS,
    MiningSettings,
)
from .kernels import distinct, largest
from .set_statistics import SetStatistic

_MOST_VIEWS, _KINDS_PER_VIEW = 2, 2 * len(GROWTH)
N_KINDS = GROWN + _MOST_VIEWS * _KINDS_PER_VIEW


@dataclass(frozen=True)
class View:
    """Both groups' correlations in one form of the data, and how sets grow and are scored there."""

    groups: Sequence[Correlations]
    statistic: SetStatistic
    #: Whether sets grow in each group, where a new module is spared the other group's noise, or in
    #: the difference, which cancels the modules that the groups share.
    in_each_group: bool


def view_of(kind: int) -> int:
    """The number of the view that a kind of the scan comes from."""
    return -1 if kind == MODULE else (kind - GROWN) // _KINDS_PER_VIEW


def opposite(kind: int) -> int:
    """The kind of the same size in the other direction, if it has one."""
    return kind if kind < GROWN else GROWN + ((kind - GROWN) ^ 1)


def scan(
    views: Sequence[View], smaller: int, settings: MiningSettings, count: int
) -> Iterator[Candidate]:
    """The ``count`` best sets of each kind, with no tests of their members.

    A kind's direction is whether the set is higher in the smaller group, which is the direction
    ``smaller``: chance makes quite other sets there, and swapping the groups changes nothing.
    """
    for number, view in enumerate(views):
        groups = for_many_sets(view.groups)
        if not view.in_each_group:
            guide = groups[0].minus(groups[1])
            powers = guide.powers()
        for direction in settings.directions:
            if view.in_each_group:
                guide = groups[::direction][0]
                powers = guide.powers()
            sign = 1 if view.in_each_group else direction
            promise = powers.sum(axis=0) if settings.anticorrelated else powers[int(sign < 0)]
            grown = grow(guide, sign, promise, groups[::direction], settings)
            for step, (members, signs) in enumerate(grown):
                scores = direction * view.statistic(members, signs)
                kind = GROWN + number * _KINDS_PER_VIEW + 2 * step + (direction == smaller)
                for best in np.argsort(-scores)[:count]:
                    found = Candidate.untested(members[best], signs[best], direction)
                    yield replace(found, kind=kind, statistic=float(scores[best]))


def grow(
    guide: Correlations,
    sign: int,
    promise: np.ndarray,
    groups: Sequence[Correlations],
    settings: MiningSettings,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The members and signs of the sets that are left at each size, of at most half of the genes.

    The genes of most ``promise`` are the seeds. At each step, a set is replaced by the genes whose
    sum with it is largest in ``sign · guide``, and those sets go on whose sum varies most in the
    first of ``groups``, relative to the second.
    """
    n_genes, effort = len(promise), min(1, len(promise) / GENES_FOR_ALL_SETS)
    seeds = np.argsort(-promise)[: max(round(effort * N_SEEDS), LEAST_SEEDS)]
    sums = guide.rows(seeds)
    sums[np.arange(len(seeds)), seeds] = sign * np.inf
    for step, (size, counts) in enumerate(GROWTH.items()):
        if step and 2 * size > n_genes:
            return
        size = min(size, max(n_genes // 2, settings.min_size))
        for count in counts:
            members = largest(sums, size, 0 if settings.anticorrelated else sign)
            signs = np.ones(members.shape, np.float32)
            if settings.anticorrelated:
                signs[sign * np.take_along_axis(sums, members, axis=1) < 0] = -1
            higher, lower = (group.variances(members, signs) + size for group in groups)
            count = max(round(effort * count), LEAST_SETS)
            kept = distinct(members, np.argsort(lower / higher), count, n_genes, MOST_OVERLAP)
            members, signs = members[kept], signs[kept]
            sums = guide.sums(members, signs)
        yield members, signs
