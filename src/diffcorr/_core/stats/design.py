"""What may be exchanged among two groups or many, and the permutations that this allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product

import numpy as np
from scipy import sparse, special

from ..nuisance import Nuisance
from ..parallel import child_seeds
from ..preparation import MIN_OBS
from .sample_sizes import relabelled_sizes

#: The most permutations that a call may ask for.
MAX_PERMS = 100_000
#: The fewest degrees of freedom with which a unit has a correlation.
LEAST_DOF = 1.99
# Samples are large where this share of the observations is in samples that have a correlation of
# their own, and there are enough of them to tell how much they differ.
_MOST, _LEAST_UNITS = 0.8, 4
# Up to this many labellings are listed, so that a random choice of them has no repeats.
_MOST_LISTED = 1024


@dataclass(frozen=True)
class Permutations:
    """``in_group[b, u]`` says whether permutation ``b`` puts unit ``u`` in the first group."""

    in_group: np.ndarray
    #: Whether they hold every distinct labelling other than the observed one.
    exhaustive: bool
    #: How many of them repeat the observed labelling, or only rename its groups.
    n_repeats: int = 0

    def __len__(self) -> int:
        return len(self.in_group)

    @property
    def smallest_pval(self) -> float:
        return (1 + self.n_repeats) / (1 + len(self))


@dataclass(frozen=True)
class Joint:
    """What the levels of ``by`` share, so that their permutations can stand side by side.

    Each level permutes its own design, which keeps its group sizes. Equal designs get equal
    permutations. Others get independent ones, which can only raise the largest over the levels.
    """

    seed: int
    #: The most labellings that any level has, for a one-sided and for a two-sided statistic.
    most: tuple[float, float]

    @classmethod
    def of(cls, seed: int, designs: Sequence[Design]) -> Joint:
        counts = [
            [design.n_labellings(two_sided=two) for two in (False, True)] for design in designs
        ]
        return cls(seed, tuple(np.max(counts, axis=0)))


@dataclass(frozen=True)
class Design:
    """Observations are numbered group by group, and units sample by sample.

    A *unit* moves as one: an observation, or all that a sample has in one group. Units exchange
    their labels within a *pool*: a sample that spans groups, or a stratum of those that do not.
    Where only one unit of a pair is in a pool, the other takes the opposite label.
    """

    #: Each observation's unit.
    unit: np.ndarray
    #: Each unit's observed group, sample and pool.
    level: np.ndarray
    sample: np.ndarray
    pool: np.ndarray
    #: An orthonormal basis of what preparation removed, observations × directions.
    removed: sparse.csr_array
    #: Whether samples, each of many observations, are the unit of evidence.
    random_effects: bool = False
    joint: Joint | None = None
    #: The names of the covariates that the strata were made from, and units × their columns.
    stratified_by: tuple[str, ...] = ()
    covariates: np.ndarray | None = None

    @classmethod
    def of(cls, *groups: Nuisance, samples: np.ndarray | None = None) -> Design:
        """From each group's preparation and, if there are samples, each observation's sample."""
        levels = np.repeat(np.arange(len(groups)), [len(group.strata) for group in groups])
        design = cls.of_samples(np.arange(len(levels)) if samples is None else samples, levels)
        removed = sparse.block_diag([group.directions() for group in groups], format="csr")
        return replace(design, removed=sparse.csr_array(removed))

    @classmethod
    def of_samples(
        cls, samples: np.ndarray, levels: np.ndarray, strata: np.ndarray | None = None
    ) -> Design:
        """From each observation's sample, group and stratum, with nothing removed.

        The parts of a sample that lie in different strata count as different samples.
        """
        strata = np.zeros(len(levels), int) if strata is None else strata
        n_levels, parts = int(levels.max()) + 1, samples.astype(np.int64) * (strata.max() + 1)
        keys, first, unit = np.unique(
            (parts + strata) * n_levels + levels, return_index=True, return_inverse=True
        )
        sample = np.unique(keys // n_levels, return_inverse=True)[1]
        pool = np.where(np.bincount(sample)[sample] > 1, sample, -1 - strata[first])
        return cls(unit, keys % n_levels, sample, pool, sparse.csr_array((len(levels), 0)))

    def between_samples(self) -> Design:
        """With samples as the unit of evidence, if they are large enough for that.

        Of two groups, a sample with a unit that has no correlation takes no part, and stays put.
        """
        sizes = np.bincount(self.unit)
        if not are_large(sizes):
            return self
        if self.n_levels > 2:
            return replace(self, random_effects=True)
        taking_part = np.bincount(self.level, sizes * self.usable)
        if (2 * taking_part < np.bincount(self.level, sizes)).any():
            return self
        apart = self.pool.min() - 1 - np.arange(len(sizes))
        return replace(self, pool=np.where(self.usable, self.pool, apart), random_effects=True)

    def take(self, observations: np.ndarray) -> Design:
        """The design of a subsample that keeps at least one observation of every paired unit."""
        kept, unit = np.unique(self.unit[observations], return_inverse=True)
        return replace(self._of_units(kept, unit), removed=self.removed[observations])

    def merged(self, block: np.ndarray, pool: np.ndarray) -> Design:
        """With each unit joined to the unit ``block[u]``, which lies in the given ``pool``."""
        kept, block = np.unique(block, return_inverse=True)
        return replace(self._of_units(kept, block[self.unit]), pool=pool[kept], joint=None)

    @property
    def n_levels(self) -> int:
        return int(self.level.max()) + 1

    @cached_property
    def in_group(self) -> np.ndarray:
        """Whether each unit is observed in the first group."""
        return self.level == 0

    @cached_property
    def pairs(self) -> np.ndarray:
        """Of two groups, a row for each paired sample: its unit in the first, and in the second."""
        first = np.flatnonzero(self.sample[:-1] == self.sample[1:])
        return np.column_stack([first, first + 1])

    @cached_property
    def unpaired(self) -> np.ndarray:
        """The units that are a whole sample."""
        return np.flatnonzero(np.bincount(self.sample)[self.sample] == 1)

    @property
    def matched(self) -> bool:
        """Whether every sample has exactly one observation in each of two groups."""
        return self.pairs.size == len(self.unit)

    @property
    def has_tied_pairs(self) -> bool:
        """Whether pooled pairs differ in a covariate, and so cannot be turned over freely.

        Their groups then differ under every permutation, and any scale that was fitted to a part of
        one group would weaken that in all but the observed labelling.
        """
        tied = self.n_levels == 2 and np.ptp(self.pool[self.pairs], axis=1).any()
        return bool(tied and not self.random_effects)

    @cached_property
    def dof(self) -> np.ndarray:
        """Each unit's degrees of freedom: its observations, less what preparation took."""
        spent = np.bincount(self.unit, self.removed.power(2).sum(axis=1))
        return np.bincount(self.unit) - np.maximum(spent, 1)

    @cached_property
    def usable(self) -> np.ndarray:
        """Whether each unit has a correlation of its own, and so has any that it is paired with."""
        if self.n_levels > 2:
            return self.dof >= LEAST_DOF
        return np.bincount(self.sample, self.dof < LEAST_DOF)[self.sample] == 0

    @cached_property
    def pools(self) -> list[np.ndarray]:
        """The units of each pool that holds more than one group."""
        order = np.argsort(self.pool, kind="stable")
        pools = np.split(order, np.flatnonzero(np.diff(self.pool[order])) + 1)
        return [units for units in pools if np.ptp(self.level[units])]

    def n_labellings(self, *, two_sided: bool) -> float:
        """How many there are; a ``two_sided`` statistic cannot tell one from its mirror image."""
        counts = self._counts
        log_count = (
            special.gammaln(counts.sum(axis=1) + 1).sum() - special.gammaln(counts + 1).sum()
        )
        return float(np.rint(np.exp(min(log_count, 690)))) / (1 + (two_sided and self._mirrored))

    @property
    def least_pvals(self) -> tuple[float, float]:
        """The smallest p-values that have a meaning: of any difference, and of a trend.

        The first test cannot tell groups apart that are alike in every pool, nor the second an
        order from its reverse.
        """
        if not self.pools:
            return 1.0, 1.0
        renamings = special.factorial(np.unique(self._counts, axis=1, return_counts=True)[1]).prod()
        count = self.n_labellings(two_sided=False)
        return min(renamings / count, 1), min(renamings, 2) / count

    def permutations(
        self, n_perms: int, rng: np.random.Generator, *, two_sided: bool
    ) -> Permutations:
        """``n_perms`` permutations in random order, or all where there are no more than that."""
        return self.labellings(n_perms, rng, two_sided=two_sided)[1]

    def labellings(
        self, n_perms: int, rng: np.random.Generator, *, two_sided: bool
    ) -> tuple[np.ndarray, Permutations]:
        """:meth:`permutations`, and before them each unit's group in each of them.

        All designs of one :attr:`joint` get equally many, so that one of few labellings goes
        through them again. Asking those for more leaves the first as they are.
        """
        count, mirrored = self.n_labellings(two_sided=two_sided), two_sided and self._mirrored
        n_rows = int(min(n_perms + 1, self.joint.most[two_sided] if self.joint else count))
        rng = np.random.default_rng(self.joint.seed) if self.joint else rng
        observed = self.level.astype(np.int8)
        if count <= max(n_rows, _MOST_LISTED):
            every = np.vstack([observed, rng.permutation(self._others(mirrored))])
            drawn = every[np.arange(1, n_rows) % len(every)]
        else:
            drawn = np.tile(observed, (n_rows - 1, 1))
            for units, seed in zip(self.pools, child_seeds(rng, len(self.pools)), strict=True):
                drawn[:, units] = np.random.default_rng(seed).permuted(drawn[:, units], axis=1)
        if self.n_levels == 2 and self.pools:
            moves = np.isin(self.pairs, np.concatenate(self.pools))
            leads, follows = (self.pairs[own & ~own[:, ::-1]] for own in (moves, ~moves))
            drawn[:, follows] = 1 - drawn[:, leads]
        repeats = (drawn == observed).all(axis=1)
        if two_sided or self.n_levels > 2:
            first = np.unique(self.level, return_index=True)[1]
            repeats = (drawn == drawn[:, first[self.level]]).all(axis=1)
        return drawn, Permutations(drawn == 0, count <= n_rows, int(repeats.sum()))

    def sizes(self, labellings: np.ndarray) -> np.ndarray:
        """The sample sizes of two groups, under one labelling or each of many."""
        sizes = relabelled_sizes(self.removed, self.unit, np.atleast_2d(labellings))
        return sizes.reshape(*labellings.shape[:-1], 2)

    @cached_property
    def _counts(self) -> np.ndarray:
        """Pools × groups: the number of units."""
        counts = [np.bincount(self.level[units], minlength=self.n_levels) for units in self.pools]
        return np.reshape(counts, (-1, self.n_levels))

    @property
    def _mirrored(self) -> bool:
        return self.n_levels == 2 and bool(self.pools) and not np.ptp(self._counts, axis=1).any()

    def _others(self, mirrored: bool) -> np.ndarray:
        """Every labelling but the observed one; of two mirror images, one."""
        orders = [_orders(self.level[units]) for units in self.pools]
        choices = np.array(list(product(*map(range, map(len, orders)))), int)
        every = np.tile(self.level.astype(np.int8), (len(choices), 1))
        for units, own, choice in zip(self.pools, orders, choices.T, strict=True):
            every[:, units] = own[choice]
        kept = (every != self.level).any(axis=1)
        if mirrored:
            kept &= every[:, self.pools[0][0]] == self.level[self.pools[0][0]]
        return every[kept]

    def _of_units(self, kept: np.ndarray, unit: np.ndarray) -> Design:
        return replace(
            self,
            unit=unit,
            level=self.level[kept],
            sample=np.unique(self.sample[kept], return_inverse=True)[1],
            pool=self.pool[kept],
            covariates=None if self.covariates is None else self.covariates[kept],
        )


def are_large(sizes: np.ndarray) -> bool:
    """Whether units of these sizes can each be prepared, and give a correlation, on their own."""
    return bool(len(sizes) >= _LEAST_UNITS and sizes[sizes >= MIN_OBS].sum() >= _MOST * sizes.sum())


def _orders(levels: np.ndarray) -> np.ndarray:
    """Every distinct order of ``levels``, as rows. The largest group takes the places left over."""
    values, counts = np.unique(levels, return_counts=True)
    largest = counts.argmax()
    orders = np.full((1, len(levels)), values[largest], np.int8)
    for value, count in zip(np.delete(values, largest), np.delete(counts, largest), strict=True):
        free = np.nonzero(orders == values[largest])[1].reshape(len(orders), -1)
        places = free[:, np.array(list(combinations(range(free.shape[1]), int(count))))]
        orders = np.repeat(orders, places.shape[1], axis=0)
        np.put_along_axis(orders, places.reshape(-1, count), value, axis=1)
    return orders
