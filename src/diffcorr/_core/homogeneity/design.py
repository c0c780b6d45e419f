"""Which permutations of many levels a design allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product

import numpy as np
from scipy import sparse, special

from ..nuisance import Nuisance
from ..stats.design import Permutations

# A pooled draw costs as much as it has units. Past this many, lone units move in random blocks.
_MAX_UNITS = 512
_BLOCKS, _LEAST_BLOCKS_OF_A_LEVEL = 256, 8

#: The pool of the samples that lie in one level.
LONE = -1


@dataclass(frozen=True)
class LevelDesign:
    """What may be exchanged among levels. Observations are numbered level by level.

    A *unit* moves as one: an observation, or all that a sample has in one level. Units exchange
    their levels within a *pool*: a sample that spans levels, or all samples that do not.
    """

    #: Each observation's unit.
    unit: np.ndarray
    #: Each unit's observed level, sample and pool. A sample's units are next to each other.
    level: np.ndarray
    sample: np.ndarray
    pool: np.ndarray
    #: An orthonormal basis of what preparation removed, observations × directions.
    removed: sparse.csr_array

    @classmethod
    def of(cls, removed: Sequence[Nuisance], samples: np.ndarray | None) -> LevelDesign:
        """From each level's preparation and, if there are samples, each observation's number."""
        levels = np.repeat(np.arange(len(removed)), [len(own.strata) for own in removed])
        samples = np.arange(len(levels)) if samples is None else samples
        keys, unit = np.unique(
            samples.astype(np.int64) * len(removed) + levels, return_inverse=True
        )
        sample = np.unique(keys // len(removed), return_inverse=True)[1]
        pool = np.where(np.bincount(sample)[sample] > 1, sample, LONE)
        directions = sparse.block_diag([own.directions() for own in removed], format="csr")
        return cls(unit, keys % len(removed), sample, pool, sparse.csr_array(directions))

    @property
    def n_levels(self) -> int:
        return int(self.level.max()) + 1

    @cached_property
    def pools(self) -> list[np.ndarray]:
        """The units of each pool."""
        order = np.argsort(self.pool, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.pool[order])) + 1)

    @property
    def least_pvals(self) -> tuple[float, float]:
        """The smallest p-values that have a meaning: of any difference, and of a trend.

        The first test cannot tell levels apart that are alike in every pool, nor the second an
        order from its reverse.
        """
        alike = np.unique(self._table, axis=1, return_counts=True)[1]
        renamings = special.gammaln(alike + 1).sum()
        pvals = np.exp(np.array([renamings, min(renamings, np.log(2))]) - self._log_count)
        return tuple(np.clip(pvals, 1e-300, 1))

    def labellings(self, n_perms: int, rng: np.random.Generator) -> tuple[np.ndarray, Permutations]:
        """Draws × units: the observed levels, then ``n_perms`` others, or all if no more exist."""
        exhaustive = self._log_count <= np.log(n_perms + 1.5)
        if exhaustive:
            every = product(*(_arrangements(self.level[units]) for units in self.pools))
            drawn = np.array([np.concatenate(parts) for parts in every], np.int8)
            drawn = drawn[:, np.argsort(np.concatenate(self.pools))]
            drawn = drawn[(drawn != self.level).any(axis=1)]
        else:
            drawn = np.tile(self.level.astype(np.int8), (n_perms, 1))
            for units in self.pools:
                drawn[:, units] = rng.permuted(drawn[:, units], axis=1)
        first = np.unique(self.level, return_index=True)[1]
        renamed = (drawn == drawn[:, first[self.level]]).all(axis=1)
        described = Permutations(drawn == 0, bool(exhaustive), int(renamed.sum()))
        return np.vstack([self.level.astype(np.int8), drawn]), described

    def in_blocks(self, rng: np.random.Generator) -> LevelDesign:
        """Many lone units merged at random into blocks, with a pool for each size of block.

        The smallest level sets the size. A far larger level gives some blocks to that pool, and
        the rest to a coarser one. These exchanges are a subgroup of all, so the test stays exact.
        """
        lone = np.flatnonzero(self.pool == LONE)
        if len(lone) <= _MAX_UNITS:
            return self
        left = [rng.permutation(lone[self.level[lone] == own]) for own in range(self.n_levels)]
        wanted = max(_LEAST_BLOCKS_OF_A_LEVEL, _BLOCKS // self.n_levels)
        block, pool = np.arange(len(self.level)), self.pool.copy()
        staying, coarseness = [], LONE
        while len(left := [units for units in left if len(units)]) > 1:
            size = -(-min(map(len, left)) // wanted)
            for number, units in enumerate(left):
                is_last = len(units) <= 3 * wanted * size
                n_moving = size * (len(units) // size if is_last else wanted)
                block[units[:n_moving]] = np.repeat(units[:n_moving:size], size)
                pool[units[:n_moving]] = coarseness
                left[number] = units[:0] if is_last else units[n_moving:]
                staying += [units[n_moving:]] * is_last
            coarseness -= 1
        for number, units in enumerate(staying + left):
            block[units], pool[units] = units[:1], coarseness - number
        kept, block = np.unique(block, return_inverse=True)
        return replace(
            self,
            unit=block[self.unit],
            level=self.level[kept],
            sample=self.sample[kept],
            pool=pool[kept],
        )

    @cached_property
    def _table(self) -> np.ndarray:
        """Pools × levels: the number of units."""
        return np.array([np.bincount(self.level[u], minlength=self.n_levels) for u in self.pools])

    @property
    def _log_count(self) -> float:
        """The logarithm of the number of distinct labellings."""
        table = self._table
        return float(
            special.gammaln(table.sum(axis=1) + 1).sum() - special.gammaln(table + 1).sum()
        )


def _arrangements(levels: np.ndarray) -> list[np.ndarray]:
    """Every distinct order of ``levels``."""
    orders = [np.full(len(levels), -1)]
    for level, count in zip(*np.unique(levels, return_counts=True), strict=True):
        orders = [
            np.where(np.isin(np.arange(len(levels)), places), level, order)
            for order in orders
            for places in combinations(np.flatnonzero(order < 0), count)
        ]
    return orders
