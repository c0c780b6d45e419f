"""Permutations as a matrix, so that one product gives every draw's sums."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import exp, lgamma, log, log2

import numpy as np

from ..comparison import TwoGroups
from ..stats.design import Design, Permutations

# A draw costs as much as it has units. Past this many, unpaired units move in random blocks.
_MAX_UNITS = 512
_BLOCKS = 256
_LEAST_BLOCKS_OF_A_GROUP = 32

# A pooled test shrinks each variance toward a common one that counts as this many coin flips.
_PRIOR_UNITS = 5


@dataclass(frozen=True)
class Draws:
    """The observed labelling, as draw 0, and its permutations.

    A sum over the group in draw ``b`` is the observed sum plus ``Σ_u moves[u, b] · sum_u``, and the
    reference loses as much. The group's units come first. In a matched design a unit is a sample,
    and its sum is that of its observation in the group less that in the reference.
    """

    #: For the group and the reference: each observation's unit, numbered within that side.
    units: tuple[np.ndarray, np.ndarray]
    matched: bool
    #: Units × draws: 1 where the unit joins the group, -1 where it leaves, else 0.
    moves: np.ndarray
    #: Sides × draws: the number of observations.
    counts: np.ndarray
    #: The inverse variance of an unpaired difference of Fisher transforms, in each draw.
    precision: np.ndarray
    permutations: Permutations
    #: One over the number of distinct labellings: no p-value below it has a meaning.
    least_pval: float

    def __len__(self) -> int:
        return len(self.precision)

    @property
    def least_pooled_pval(self) -> float:
        """Pooling many tests refines p-values, unless the draws are too few to reach 0.05."""
        smallest = self.permutations.smallest_pval
        return smallest if smallest > 0.05 else 0.0

    @property
    def moderation(self) -> float:
        """The weight of a common variance beside a test's own, which few units estimate badly."""
        return _PRIOR_UNITS / max(1, -log2(self.least_pval))

    @property
    def edge(self) -> int:
        """The edge of a tile whose sums by unit, and tables by draw, take a few megabytes."""
        if len(self) == 1 and len(self.moves) <= 2:
            return 512
        return int(np.clip(min((2**22 / len(self.moves)) ** 0.5, 2**19 / len(self)), 8, 128))


def observed_only(data: TwoGroups) -> Draws:
    """The observed labelling alone: each side is one unit, and a matched design needs none."""
    design = data.design
    if not design.matched:
        side = (~design.in_group[design.unit]).astype(int)
        design = replace(design, unit=side, in_group=np.array([True, False]))
    none = Permutations(np.empty((0, len(design.in_group)), bool), exhaustive=False)
    draws = _draws(data, design, none)
    return replace(draws, moves=draws.moves[:0]) if design.matched else draws


def resampled(data: TwoGroups, n_perms: int, rng: np.random.Generator) -> Draws:
    """The observed labelling and ``n_perms`` others, or all others where there are no more."""
    design = data.design
    if len(design.unpaired) <= _MAX_UNITS:
        return _draws(data, design, design.permutations(n_perms, rng, two_sided=True))
    design, moving = _in_blocks(design, rng)
    drawn = design.take(np.flatnonzero(moving[design.unit])).permutations(
        n_perms, rng, two_sided=False
    )
    in_group = np.tile(design.in_group, (len(drawn), 1))
    in_group[:, moving] = drawn.in_group
    return _draws(data, design, replace(drawn, in_group=in_group))


def _in_blocks(design: Design, rng: np.random.Generator) -> tuple[Design, np.ndarray]:
    """Merge unpaired units at random into blocks of one size, and say which blocks may move.

    What is left over in a group stays there as one more unit. The exchanges of blocks are a
    subgroup of all permutations, so the test stays exact.
    """
    free = design.unpaired
    sides = sorted((rng.permutation(free[design.in_group[free] == s]) for s in (1, 0)), key=len)
    n_small = len(sides[0])
    wanted = max(_LEAST_BLOCKS_OF_A_GROUP, _BLOCKS * n_small // len(free))
    size = max(1, -(-n_small // wanted))
    block = np.arange(len(design.in_group))
    left_over: list[int] = []
    for units, most in zip(sides, (wanted, _BLOCKS - n_small // size), strict=True):
        n_moving = size * min(most, len(units) // size)
        block[units[:n_moving]] = np.repeat(units[:n_moving:size], size)
        block[units[n_moving:]] = units[n_moving:][:1]
        left_over.extend(units[n_moving:][:1])
    kept, block = np.unique(block, return_inverse=True)
    merged = replace(
        design,
        unit=block[design.unit],
        in_group=design.in_group[kept],
        pairs=block[design.pairs],
        joint=None,
    )
    return merged, ~np.isin(kept, left_over)


def _draws(data: TwoGroups, design: Design, permutations: Permutations) -> Draws:
    labellings = np.vstack([design.in_group, permutations.in_group])
    change = labellings.astype(np.int8) - design.in_group
    n_group, n_obs = data.group.n_obs, len(design.unit)
    if design.matched:
        order = design.pairs[:, 0]
        number = np.empty(len(design.in_group), int)
        number[design.pairs] = np.arange(len(order))[:, None]
    else:
        order = np.argsort(~design.in_group, kind="stable")
        number = (
            np.where(design.in_group, design.in_group.cumsum(), (~design.in_group).cumsum()) - 1
        )
    counts = n_group + change @ np.bincount(design.unit)
    sizes = np.array([[data.group.n, data.reference.n]])
    if len(permutations):
        sizes = np.vstack([sizes, design.sizes(permutations.in_group)])
    precision = 1 / (1 / (sizes - 3)).sum(axis=1)
    return Draws(
        units=(number[design.unit[:n_group]], number[design.unit[n_group:]]),
        matched=design.matched,
        moves=np.ascontiguousarray(change[:, order].T, np.float32),
        counts=np.array([counts, n_obs - counts], np.float32),
        precision=precision.astype(np.float32),
        permutations=permutations,
        least_pval=_least_pval(data.design),
    )


def _least_pval(design: Design) -> float:
    n, k = len(design.unpaired), int(design.in_group[design.unpaired].sum())
    log_choices = lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)
    log_labellings = log_choices + log(2) * (len(design.pairs) - (2 * k == n))
    return float(np.clip(exp(-log_labellings), 1e-300, 1))
