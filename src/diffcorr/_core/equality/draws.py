"""Permutations as a matrix, so that one product gives every draw's sums."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import log2

import numpy as np

from ..comparison import TwoGroups
from ..stats.blocks import in_blocks
from ..stats.design import Design, Permutations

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
    #: The design that was permuted, whose units may be blocks.
    design: Design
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
        design = Design.of_samples(side := design.level[design.unit], side)
    none = Permutations(np.empty((0, len(design.in_group)), bool), exhaustive=False)
    draws = _draws(data, design, none)
    return replace(draws, moves=draws.moves[:0]) if design.matched else draws


def resampled(data: TwoGroups, n_perms: int, rng: np.random.Generator) -> Draws:
    """The observed labelling and ``n_perms`` others, or all others where there are no more."""
    design = in_blocks(data.design, rng)
    return _draws(data, design, design.permutations(n_perms, rng, two_sided=True))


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
        design=design,
        permutations=permutations,
        least_pval=1 / data.design.n_labellings(two_sided=True),
    )
