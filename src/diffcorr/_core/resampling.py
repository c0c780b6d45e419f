"""Which relabellings of two groups a design allows, and the p-values read off them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from math import comb

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .nuisance import Nuisance
from .sample_sizes import relabelled_sizes

#: Statistics this close are a tie: the same number, summed in another order in float32.
TIE = 1e-5

#: The most draws that a call may ask for.
MAX_PERMS = 100_000


@dataclass(frozen=True)
class Relabellings:
    """``in_group[b, u]`` says whether draw ``b`` puts unit ``u`` in the group."""

    in_group: np.ndarray
    #: Whether these are all the distinct relabellings other than the observed one.
    exhaustive: bool

    def __len__(self) -> int:
        return len(self.in_group)

    @property
    def smallest_pval(self) -> float:
        return 1 / (1 + len(self))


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

    @classmethod
    def of(cls, group: Nuisance, reference: Nuisance, samples: np.ndarray | None = None) -> Design:
        """From the two preparations and, if there are samples, each observation's sample number."""
        side = np.repeat([0, 1], [len(group.strata), len(reference.strata)])
        if samples is None:
            samples = np.arange(len(side))
        keys, unit = np.unique(2 * samples.astype(np.int64) + side, return_inverse=True)
        first = np.flatnonzero(keys[:-1] // 2 == keys[1:] // 2)
        removed = sparse.block_diag([group.directions(), reference.directions()], format="csr")
        return cls(unit, keys % 2 == 0, np.column_stack([first, first + 1]), removed)

    def take(self, observations: np.ndarray) -> Design:
        """The design of a subsample that keeps at least one observation of every paired unit."""
        kept, unit = np.unique(self.unit[observations], return_inverse=True)
        pairs = np.searchsorted(kept, self.pairs)
        removed = self.removed[observations]
        return replace(self, unit=unit, in_group=self.in_group[kept], pairs=pairs, removed=removed)

    @cached_property
    def unpaired(self) -> np.ndarray:
        """The units that are exchanged among themselves."""
        return np.setdiff1d(np.arange(len(self.in_group)), self.pairs)

    @property
    def matched(self) -> bool:
        """Whether every sample has exactly one observation in each group."""
        return self.pairs.size == len(self.unit)

    def relabellings(
        self, n_perms: int, rng: np.random.Generator, *, two_sided: bool
    ) -> Relabellings:
        """``n_perms`` random relabellings, or all of them where there are no more than that.

        A ``two_sided`` statistic cannot tell a labelling from its mirror image, so an
        enumeration holds only one of the two.
        """
        n_unpaired, n_chosen = len(self.unpaired), int(self.in_group[self.unpaired].sum())
        mirrored = two_sided and 2 * n_chosen == n_unpaired
        limit = (n_perms + 1) * (2 if mirrored else 1)
        # Each choice at least doubles the count, which spares computing astronomical numbers.
        n_choices = len(self.pairs) + min(n_chosen, n_unpaired - n_chosen)
        if n_choices < 64 and comb(n_unpaired, n_chosen) * 2 ** len(self.pairs) <= limit:
            return Relabellings(self._enumerate(n_chosen, mirrored), exhaustive=True)
        chosen = np.tile(self.in_group[self.unpaired], (n_perms, 1))
        flips = rng.random((n_perms, len(self.pairs))) < 0.5
        return Relabellings(self._labellings(rng.permuted(chosen, axis=1), flips), exhaustive=False)

    def sizes(self, labellings: np.ndarray) -> np.ndarray:
        """The sample sizes of the group and the reference, under one labelling or each of many."""
        sizes = relabelled_sizes(self.removed, self.unit, np.atleast_2d(labellings))
        return sizes.reshape(*labellings.shape[:-1], 2)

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


def permutation_pval(observed: ArrayLike, null: np.ndarray) -> np.ndarray:
    """``(1 + #{null ≥ observed}) / (1 + draws)``, with draws along the first axis of ``null``."""
    observed = np.asarray(observed)
    return (1 + (null >= observed - TIE * np.abs(observed)).sum(axis=0)) / (1 + len(null))


def child_seeds(rng: np.random.Generator, count: int) -> list[int]:
    """One seed for each task, so that results do not depend on where or when tasks run."""
    return [int(seed) for seed in rng.integers(2**63, size=count)]
