"""The scan: many small sets grow together, and the most promising go on.

No member needs to be significant on its own, so it finds modules that are too weak for the
paper's update. Each view, size and direction is a *family* of sets with a null of its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .differences import Differences
from .judges import Judge
from .scan_kernels import distinct, largest
from .settings import GROWN, Candidate, MiningSettings

_N_SEEDS, _LEAST_SEEDS, _LEAST_SETS = 160, 20, 5
#: With fewer genes, the numbers of seeds and sets shrink in proportion.
_GENES_FOR_FULL_EFFORT = 1000
_TIMES_FEWER_ROUGH = 4
#: For each size, how many sets are kept at each of its steps.
_STEPS = {10: (80, 40, 20, 12), 20: (12, 10, 8), 40: (6, 6, 6)}
_N_VIEWS = 2

N_FAMILIES = GROWN + _N_VIEWS * len(_STEPS) * 2


@dataclass(frozen=True)
class View:
    """One form of the data, under one labelling."""

    differences: Differences
    judge: Judge


def view_of(family: int) -> int:
    """The number of the view that a family of the scan reads."""
    return max(family - GROWN, 0) // (2 * len(_STEPS))


def twin(family: int) -> int:
    """The family of the same view and size in the other direction, if it has one."""
    return GROWN + ((family - GROWN) ^ 1) if family >= GROWN else family


def scan(
    views: Sequence[View], smaller: int, settings: MiningSettings, count: int
) -> list[Candidate]:
    """The ``count`` best sets of each family, with no tests of their members.

    A family's direction is whether the set is higher on the smaller side, whose sign is
    ``smaller``: chance makes quite other sets there, and swapping the groups changes nothing.
    """
    found = []
    for number, view in enumerate(views):
        powers = view.differences.powers()
        for sign in settings.signs:
            promise = powers.sum(axis=0) if settings.anticorrelated else powers[int(sign < 0)]
            for step, (members, arms) in enumerate(_grown(view, promise, sign, settings)):
                scores = sign * view.judge.scores(members, arms)
                family = GROWN + 2 * (number * len(_STEPS) + step) + (sign == smaller)
                for best in np.argsort(-scores)[:count]:
                    own = arms[best] if settings.anticorrelated else None
                    found.append(Candidate.untested(members[best], own, sign, family, scores[best]))
    return found


def _grown(
    view: View, promise: np.ndarray, sign: int, settings: MiningSettings
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The members and arms of the sets that are left at each size, of at most half of the genes."""
    differences, n_genes, by_size = view.differences, len(promise), settings.anticorrelated
    effort = min(1, n_genes / _GENES_FOR_FULL_EFFORT) / (
        _TIMES_FEWER_ROUGH if differences.rough else 1
    )
    seeds = np.argsort(-promise)[: max(round(effort * _N_SEEDS), _LEAST_SEEDS)]
    sums = differences.sums(seeds[:, None], np.ones((len(seeds), 1), np.float32))
    sums[np.arange(len(seeds)), seeds] = sign * np.inf
    for step, (size, counts) in enumerate(_STEPS.items()):
        if step and 2 * size > n_genes:
            return
        size = min(size, max(n_genes // 2, settings.min_size))
        for count in counts:
            members = largest(sums, size, 0 if by_size else sign)
            arms = np.ones(members.shape, np.float32)
            if by_size:
                arms[sign * np.take_along_axis(sums, members, axis=1) < 0] = -1
            order = np.argsort(-sign * differences.within(members, arms))
            kept = distinct(members, order, max(round(effort * count), _LEAST_SETS), n_genes)
            members, arms = members[kept], arms[kept]
            sums = differences.sums(members, arms)
        yield members, arms
