"""Which permutations of two groups a design allows, and the p-values read off them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from math import comb

import numpy as np
from scipy import sparse

from ..nuisance import Nuisance
from ..preparation import MIN_OBS
from .sample_sizes import relabelled_sizes

#: The most draws that a call may ask for.
MAX_PERMS = 100_000


@dataclass(frozen=True)
class Permutations:
    """``in_group[b, u]`` says whether draw ``b`` puts unit ``u`` in the group."""

    in_group: np.ndarray
    #: Whether these are all the distinct permutations other than the observed one.
    exhaustive: bool
    #: How many draws repeat the observed labelling, as draws shared with other designs can.
    n_repeats: int = 0

    def __len__(self) -> int:
        return len(self.in_group)

    @property
    def smallest_pval(self) -> float:
        return (1 + self.n_repeats) / (1 + len(self))


@dataclass(frozen=True)
class JointDraws:
    """Permutations of a design over many levels, in which each level's design takes part."""

    whole: Design
    seed: int
    #: Each of the level's units, as a unit of ``whole``.
    units: np.ndarray


@dataclass(frozen=True)
class Design:
    """What may be exchanged between a group and its reference.

    Observations are numbered with the group's first. A *unit* is what moves as one: an
    observation, or all that one sample has in one group.
    """

    #: Each observation's unit.
    unit: np.ndarray
    #: Whether each unit is observed in the group.
    in_group: np.ndarray
    #: One row for each paired sample: its unit in the group, and its unit in the reference.
    pairs: np.ndarray
    #: An orthonormal basis of what preparation removed, observations × directions.
    removed: sparse.csr_array
    #: Whether units, each of many observations, are compared under a random-effects model.
    random_effects: bool = False
    joint: JointDraws | None = None

    @classmethod
    def of(cls, group: Nuisance, reference: Nuisance, samples: np.ndarray | None = None) -> Design:
        """From the two preparations and, if there are samples, each observation's sample number."""
        side = np.repeat([0, 1], [len(group.strata), len(reference.strata)])
        removed = sparse.block_diag([group.directions(), reference.directions()], format="csr")
        design = cls.of_samples(np.arange(len(side)) if samples is None else samples, side)
        return replace(design, removed=removed)

    @classmethod
    def of_samples(cls, samples: np.ndarray, side: np.ndarray) -> Design:
        """From each observation's sample and side (0 for the group), with nothing removed."""
        keys, unit = np.unique(2 * samples.astype(np.int64) + side, return_inverse=True)
        first = np.flatnonzero(keys[:-1] // 2 == keys[1:] // 2)
        pairs = np.column_stack([first, first + 1])
        return cls(unit, keys % 2 == 0, pairs, sparse.csr_array((len(side), 0)))

    def take(self, observations: np.ndarray) -> Design:
        """The design of a subsample that keeps at least one observation of every paired unit."""
        kept, unit = np.unique(self.unit[observations], return_inverse=True)
        pairs = np.searchsorted(kept, self.pairs)
        removed = self.removed[observations]
        joint = self.joint and replace(self.joint, units=self.joint.units[kept])
        in_group = self.in_group[kept]
        return replace(
            self, unit=unit, in_group=in_group, pairs=pairs, removed=removed, joint=joint
        )

    @cached_property
    def unpaired(self) -> np.ndarray:
        """The units that are exchanged among themselves."""
        return np.setdiff1d(np.arange(len(self.in_group)), self.pairs)

    @property
    def matched(self) -> bool:
        """Whether every sample has exactly one observation in each group."""
        return self.pairs.size == len(self.unit)

    def permutations(
        self, n_perms: int, rng: np.random.Generator, *, two_sided: bool
    ) -> Permutations:
        """``n_perms`` random permutations, or all of them where there are no more than that.

        A ``two_sided`` statistic cannot tell a labelling from its mirror image, so an
        enumeration holds only one of the two. :attr:`joint` draws are the same in every level, in
        random order, and asking for more leaves the first as they are.
        """
        if self.joint is not None:
            return self._joint_permutations(self.joint, n_perms, two_sided)
        if (every := self._every_relabelling(n_perms, two_sided)) is not None:
            return Permutations(every, exhaustive=True)
        chosen = np.tile(self.in_group[self.unpaired], (n_perms, 1))
        flips = rng.random((n_perms, len(self.pairs))) < 0.5
        return Permutations(self._labellings(rng.permuted(chosen, axis=1), flips), exhaustive=False)

    def sizes(self, labellings: np.ndarray) -> np.ndarray:
        """The sample sizes of the group and the reference, under one labelling or each of many."""
        sizes = relabelled_sizes(self.removed, self.unit, np.atleast_2d(labellings))
        return sizes.reshape(*labellings.shape[:-1], 2)

    def _every_relabelling(self, most: int, two_sided: bool) -> np.ndarray | None:
        n_unpaired, n_chosen = len(self.unpaired), int(self.in_group[self.unpaired].sum())
        mirrored = two_sided and 2 * n_chosen == n_unpaired
        limit = (most + 1) * (2 if mirrored else 1)
        # Each choice at least doubles the count, which spares computing astronomical numbers.
        n_choices = len(self.pairs) + min(n_chosen, n_unpaired - n_chosen)
        if n_choices < 64 and comb(n_unpaired, n_chosen) * 2 ** len(self.pairs) <= limit:
            return self._enumerate(n_chosen, mirrored)
        return None

    def _joint_permutations(self, joint: JointDraws, n_perms: int, two_sided: bool) -> Permutations:
        whole, rng = joint.whole, np.random.default_rng(joint.seed)
        every = whole._every_relabelling(n_perms, two_sided)
        if every is None:
            uniform = rng.random((n_perms, len(whole.in_group)))
            chosen = whole.in_group[whole.unpaired][uniform[:, whole.unpaired].argsort(axis=1)]
            draws = whole._labellings(chosen, uniform[:, whole.pairs[:, 0]] < 0.5)
        else:
            draws = rng.permutation(every)
        draws = np.ascontiguousarray(draws[:, joint.units])
        # A level lacks some samples, so a draw may leave it no group. That counts as a tie.
        n_group = draws @ np.bincount(self.unit)
        draws[np.minimum(n_group, len(self.unit) - n_group) < MIN_OBS] = self.in_group
        same = draws == self.in_group
        repeats = same.all(axis=1) | (two_sided & ~same.any(axis=1))
        return Permutations(draws, exhaustive=every is not None, n_repeats=int(repeats.sum()))

    def _labellings(self, chosen: np.ndarray, flips: np.ndarray) -> np.ndarray:
        labellings = np.empty((len(chosen), len(self.in_group)), bool)
        labellings[:, self.unpaired] = chosen
        labellings[:, self.pairs[:, 0]], labellings[:, self.pairs[:, 1]] = ~flips, flips
        return labellings

    def _enumerate(self, n_chosen: int, mirrored: bool) -> np.ndarray:
        positions = np.arange(len(self.unpaired))
        chosen = np.array([np.isin(positions, c) for c in combinations(positions, n_chosen)])
        flips = np.array(list(product((False, True), repeat=len(self.pairs))), bool)
        draws = self._labellings(np.repeat(chosen, len(flips), 0), np.tile(flips, (len(chosen), 1)))
        keep = (draws != self.in_group).any(axis=1)
        if mirrored:
            keep &= draws[:, 0] == self.in_group[0]
        return draws[keep]
