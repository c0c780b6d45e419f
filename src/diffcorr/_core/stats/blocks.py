"""Many units merged at random into blocks, since a permutation costs as much as it has units.

The exchanges of blocks of one size are a subgroup of all permutations, so a test stays exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil

import numpy as np

from .design import Design

_MAX_UNITS = 512
# About so many blocks are made, and a small group gets its share of at least the second number.
_BLOCKS, _SMALL_BLOCKS = 256, 64


def in_blocks(design: Design, rng: np.random.Generator) -> Design:
    """The design itself if it has few unpaired units. What is left over in a group stays there."""
    lone = design.unpaired
    if len(lone) <= _MAX_UNITS:
        return design
    block, pool, number = np.arange(len(design.level)), design.pool.copy(), design.pool.min()
    moving = np.zeros(len(block), bool)
    for units in (units for units in design.pools if np.isin(units[0], lone)):
        groups = [rng.permutation(units[design.level[units] == g]) for g in range(design.n_levels)]
        for blocks in _pools_of_blocks(groups, len(units) / len(lone)):
            number -= 1
            block[blocks], pool[blocks], moving[blocks] = blocks[:, :1], number, True
    staying = lone[~moving[lone]]
    for level in range(design.n_levels):
        units = staying[design.level[staying] == level]
        block[units], pool[units] = units[:1], number - 1 - level
    return design.merged(block, pool)


def _pools_of_blocks(groups: list[np.ndarray], share: float) -> Iterator[np.ndarray]:
    """Blocks × units, for each size of block, from a stratum that has this ``share`` of all units.

    The smallest group sets the size. Far larger ones give their other units to a coarser pool.
    """
    while len(groups := [units for units in groups if len(units)]) > 1:
        sizes, budget = np.array(list(map(len, groups))), _BLOCKS * share
        least = max(8, share * _SMALL_BLOCKS / len(groups))
        wanted = ceil(max(least, budget * sizes.min() / sizes.sum()))
        size, most = ceil(sizes.min() / wanted), ceil(2 * max(wanted, budget / len(groups)))
        counts = size * np.minimum(sizes // size, most)
        yield np.concatenate([g[:n] for g, n in zip(groups, counts, strict=True)]).reshape(-1, size)
        groups = [g[n:] for g, n in zip(groups, counts, strict=True) if len(g) - n >= size]
