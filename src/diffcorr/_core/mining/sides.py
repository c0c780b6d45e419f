"""One group's prepared data as the search reads it: its values, or their correlations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from ..preparation import Group
from .factors import Factor, fit_factor
from .reach_kernels import Arrays
from .regroup_kernels import standardise
from .scan_kernels import signed_sums

_MAX_VALUES_TO_TRANSPOSE = 2**22
_MAX_OBS_TO_TRANSPOSE = 256
_NOTHING = np.empty((0, 0), np.float32)


def transposed(values: np.ndarray) -> np.ndarray:
    """``values.T``; for few observations a copy, on which BLAS is several times faster."""
    small = values.shape[1] <= _MAX_OBS_TO_TRANSPOSE and values.size <= _MAX_VALUES_TO_TRANSPOSE
    return values.T.copy() if small else values.T


@dataclass(frozen=True)
class HeldSide:
    """Standardised float32 ``values``, genes × observations, with their sample size ``n``."""

    values: np.ndarray
    n: float
    #: The factors that were removed, in order.
    factors: tuple[Factor, ...] = ()
    by_observation: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "by_observation", transposed(self.values))

    @classmethod
    def of(cls, values: np.ndarray, n: float) -> HeldSide:
        """Standardise ``values`` in place and hold them."""
        standardise(values)
        return cls(values, n)

    @property
    def held(self) -> HeldSide:
        return self

    @property
    def dof(self) -> float:
        """``n − 3``, by which a variance is divided."""
        return max(self.n - 3, 1.0)

    def correlate(self, weights: np.ndarray) -> np.ndarray:
        """``R @ weights``."""
        return self.values @ (weights.T @ self.values).T / self.values.shape[1]

    def correlations(self, genes: np.ndarray) -> np.ndarray:
        """The rows ``genes`` of ``R``."""
        return (self.values[genes] / self.values.shape[1]) @ self.by_observation

    def all_correlations(self) -> np.ndarray:
        """``R``."""
        matrix = self.values @ self.values.T
        matrix *= np.float32(1 / self.values.shape[1])
        return matrix

    def mean_correlation(self, members: np.ndarray) -> np.ndarray:
        """Each gene's mean correlation with the members other than itself."""
        block = self.values[members]
        size, n_obs = block.shape
        mean = np.divide(block.sum(axis=0) @ self.by_observation, size * n_obs, dtype=np.float64)
        mean[members] = (size * mean[members] - np.vecdot(block, block) / n_obs) / (size - 1)
        return mean

    def take(self, genes: np.ndarray) -> HeldSide:
        """Fewer genes, without the record of what was removed."""
        return HeldSide(self.values[genes], self.n)

    def turned(self, signs: np.ndarray) -> HeldSide:
        """Each gene times its sign."""
        return HeldSide(self.values * signs[:, None], self.n)

    def without_factor(self, members: np.ndarray, arms: np.ndarray | None = None) -> HeldSide:
        """The residual data once one factor of ``members`` is removed."""
        factor = fit_factor(self.values, members, arms)
        values = self.values.copy()
        factor.remove(values)
        return HeldSide(values, self.n, (*self.factors, factor))


@dataclass(frozen=True)
class SummedSide:
    """A group known by a matrix of sums; the methods are those of :class:`HeldSide`.

    Correlations are sums over all its observations. The variance of one observation's
    contribution needs no such precision, and comes from ``held``, a subsample.

    ``R`` is ``share`` times ``matrix``, plus the mean correlations in ``common``. So two sides can
    share the matrix of their difference, and take their common level from their subsamples.
    """

    matrix: np.ndarray
    share: float
    held: HeldSide
    n: float
    common: tuple[HeldSide, ...] = ()
    #: The genes' signs, which ``matrix`` alone does not have yet.
    signs: np.ndarray | None = None

    @property
    def dof(self) -> float:
        return max(self.n - 3, 1.0)

    def correlate(self, weights: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(weights.any(axis=1))
        return self.correlations(used).T @ weights[used]

    def correlations(self, genes: np.ndarray) -> np.ndarray:
        rows = self.share * self.matrix[genes]
        if self.signs is not None:
            rows *= self.signs * self.signs[genes, None]
        return sum((side.correlations(genes) / len(self.common) for side in self.common), rows)

    def mean_correlation(self, members: np.ndarray) -> np.ndarray:
        means = (side.mean_correlation(members) / len(self.common) for side in self.common)
        return sum(means, self.share * self.matrix_mean(members))

    def matrix_mean(self, members: np.ndarray) -> np.ndarray:
        """Each gene's mean in ``matrix`` with the members other than itself."""
        signs = np.ones(len(self.matrix), np.float32) if self.signs is None else self.signs
        total = signs * signed_sums(self.matrix, members[None], signs[members][None])[0]
        mean = total / len(members)
        mean[members] = (total[members] - self.matrix[members, members]) / (len(members) - 1)
        return mean

    def take(self, genes: np.ndarray) -> SummedSide:
        common = tuple(side.take(genes) for side in self.common)
        signs = None if self.signs is None else self.signs[genes]
        matrix = self.matrix[np.ix_(genes, genes)]
        return SummedSide(matrix, self.share, self.held.take(genes), self.n, common, signs)

    def turned(self, signs: np.ndarray) -> SummedSide:
        common = tuple(side.turned(signs) for side in self.common)
        return replace(self, held=self.held.turned(signs), common=common, signs=signs)

    def without_factor(self, members: np.ndarray, arms: np.ndarray | None = None) -> SummedSide:
        held = self.held.without_factor(members, arms)
        matrix, factor = self.correlations(np.arange(len(self.matrix))), held.factors[-1]
        factor = factor.with_covariances(matrix[np.ix_(members, members)] @ factor.weights)
        factor.remove(matrix)
        factor.remove(matrix.T)
        return SummedSide(matrix, 1.0, held, self.n)


Side: TypeAlias = HeldSide | SummedSide


def as_arrays(sides: Sequence[Side]) -> tuple[Arrays, Arrays]:
    """One or two sides' held values as kernels take them, always as two."""
    found = [(_NOTHING, _NOTHING, np.inf)] * 2
    for i, side in enumerate(sides):
        values, other = side.held.values, side.held.by_observation
        found[i] = (values, other if other.flags.c_contiguous else _NOTHING, float(side.dof))
    return found[0], found[1]


def mean_difference(sides: Sequence[Side], members: np.ndarray) -> np.ndarray:
    """The first side's :meth:`~HeldSide.mean_correlation`, less that of the second if any."""
    first, last = sides[0], sides[-1]
    if isinstance(first, SummedSide) and isinstance(last, SummedSide) and first.common:
        return (first.share - last.share) * first.matrix_mean(members)
    means = [side.mean_correlation(members) for side in sides]
    return means[0] - sum(means[1:])


def turned(sides: Sequence[Side], signs: np.ndarray | None) -> Sequence[Side]:
    """The sides with each gene times its sign, if there are signs."""
    return sides if signs is None else [side.turned(signs) for side in sides]


def held_side(group: Group, most: int, rng: np.random.Generator) -> HeldSide:
    """All of ``group`` if it has at most ``most`` observations, else so many at random."""
    if group.n_obs <= most:
        return HeldSide(group.load(), group.n)
    sample = group.take(np.sort(rng.choice(group.n_obs, most, replace=False)))
    return HeldSide.of(sample.load(), sample.n)
