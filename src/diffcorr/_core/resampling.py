"""Which relabellings of two groups a design allows, and the p-values read off them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from math import comb

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .preparation import Nuisance

# Past this many observations, a relabelled group's size is its share of the degrees of freedom.
_MAX_OBS_FOR_EXACT_SIZES = 20_000

# Statistics this close are a tie: the same number, summed in another order in float32.
_TIE = 1e-5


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
        draws = np.empty((n_perms, len(self.in_group)), bool)
        for draw in draws:
            flips = rng.random(len(self.pairs)) < 0.5
            draw[:] = self._labelling(rng.permutation(self.unpaired)[:n_chosen], flips)
        return Relabellings(draws, exhaustive=False)

    def sizes(self, in_group: np.ndarray) -> tuple[float, float]:
        """The sample sizes of the group and the reference under one labelling of the units.

        Prepared observations are not independent: they lie in the space that preparation left.
        With ``K`` the projector on that space, cut down to a group's observations and centred
        again, a null correlation has variance ``|K|² / (tr K)²``. The size is 1 plus the inverse
        of that. For the observed labels it is the count less the degrees of freedom spent; for
        other labels, anything simpler would make the draws less noisy than the data.
        """
        observations = in_group[self.unit]
        return self._size(np.flatnonzero(observations)), self._size(np.flatnonzero(~observations))

    @cached_property
    def _removed_rows(self) -> np.ndarray | sparse.csr_array:
        return self.removed.toarray() if self.removed.shape[1] <= 64 else self.removed

    @cached_property
    def _leverage(self) -> np.ndarray:
        return self.removed.multiply(self.removed).sum(axis=1)

    def _size(self, observations: np.ndarray) -> float:
        n_obs = len(observations)
        if len(self.unit) > _MAX_OBS_FOR_EXACT_SIZES:
            return 1 + n_obs - float(self._leverage[observations].sum())
        removed = self._removed_rows[observations]
        totals = removed.sum(axis=0)
        overlap = removed.T @ removed - np.outer(totals, totals) / n_obs
        trace = n_obs - 1 - np.trace(overlap)
        squares = n_obs - 1 - 2 * np.trace(overlap) + np.square(overlap).sum()
        return 1 + float(trace**2 / squares) if trace > 1e-9 else 1.0

    def _labelling(self, chosen: ArrayLike, flips: ArrayLike) -> np.ndarray:
        labelling = np.zeros(len(self.in_group), bool)
        labelling[np.asarray(chosen, int)] = True
        labelling[self.pairs[np.arange(len(self.pairs)), np.asarray(flips, int)]] = True
        return labelling

    def _enumerate(self, n_chosen: int, mirrored: bool) -> np.ndarray:
        choices = product(
            combinations(self.unpaired, n_chosen), product((0, 1), repeat=len(self.pairs))
        )
        draws = np.array([self._labelling(chosen, flips) for chosen, flips in choices])
        keep = (draws != self.in_group).any(axis=1)
        if mirrored:
            keep &= draws[:, 0] == self.in_group[0]
        return draws[keep]


def permutation_pval(observed: ArrayLike, null: np.ndarray) -> np.ndarray:
    """``(1 + #{null ≥ observed}) / (1 + draws)``, with draws along the first axis of ``null``."""
    observed = np.asarray(observed)
    return (1 + (null >= observed - _TIE * np.abs(observed)).sum(axis=0)) / (1 + len(null))


def child_seeds(rng: np.random.Generator, count: int) -> list[int]:
    """One seed for each task, so that results do not depend on where or when tasks run."""
    return [int(seed) for seed in rng.integers(2**63, size=count)]
