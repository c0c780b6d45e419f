"""One group's prepared data as the search reads it: held in memory, or streamed from its source."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ..preparation import Group
from .factors import Factor, fit_factor
from .regroup_kernels import standardise

_MAX_VALUES_TO_TRANSPOSE = 2**22
_MAX_OBS_TO_TRANSPOSE = 256


@dataclass(frozen=True)
class HeldSide:
    """Standardised float32 ``values``, genes × observations, with their sample size ``n``."""

    values: np.ndarray
    n: float
    #: The factors that were removed, in order.
    factors: tuple[Factor, ...] = ()
    #: ``values.T``; for few observations a copy, on which BLAS is several times faster.
    by_observation: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        transposed = self.values.T
        if len(transposed) <= _MAX_OBS_TO_TRANSPOSE and transposed.size <= _MAX_VALUES_TO_TRANSPOSE:
            transposed = np.ascontiguousarray(transposed)
        object.__setattr__(self, "by_observation", transposed)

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
        """Fewer genes of data from which nothing was removed."""
        return HeldSide(self.values[genes], self.n)

    def without_factor(self, members: np.ndarray) -> HeldSide:
        """The residual data once one factor of ``members`` is removed."""
        factor = fit_factor(self.values, members)
        values = self.values.copy()
        factor.remove(values)
        return HeldSide(values, self.n, (*self.factors, factor))


@dataclass(frozen=True)
class StreamedSide:
    """A group too large to hold; the methods are those of :class:`HeldSide`.

    Correlations are sums over all its observations. The variance of one observation's
    contribution, and a factor's direction, need no such precision and come from ``held``, a
    random subsample.
    """

    group: Group
    held: HeldSide
    factors: tuple[Factor, ...] = ()

    @property
    def dof(self) -> float:
        return self.group.n - 3

    def correlate(self, weights: np.ndarray) -> np.ndarray:
        weights = weights.astype(np.float64)
        for factor in reversed(self.factors):
            factor.pull_back(weights)
        products = self.group.correlate(weights)
        for factor in self.factors:
            factor.remove(products)
        return products

    def correlations(self, genes: np.ndarray) -> np.ndarray:
        rows = self.correlate(np.arange(len(self.held.values))[:, None] == genes).T
        return np.ascontiguousarray(rows, dtype=np.float32)

    def mean_correlation(self, members: np.ndarray) -> np.ndarray:
        is_member = self._over_all_genes(members, 1.0)
        return ((self.correlate(is_member) - is_member) / (len(members) - is_member)).ravel()

    def take(self, genes: np.ndarray) -> StreamedSide:
        return StreamedSide(self.group.take(genes=genes), self.held.take(genes))

    def without_factor(self, members: np.ndarray) -> StreamedSide:
        held = self.held.without_factor(members)
        factor = held.factors[-1]
        covariances = self.correlate(self._over_all_genes(members, factor.weights))[members, 0]
        return StreamedSide(self.group, held, (*self.factors, factor.with_covariances(covariances)))

    def _over_all_genes(self, members: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
        column = np.zeros((len(self.held.values), 1))
        column[members, 0] = weights
        return column


Side: TypeAlias = HeldSide | StreamedSide


def whole_side(group: Group, most_held: int, rng: np.random.Generator) -> Side:
    """All of ``group``: held if it has at most ``most_held`` observations, else streamed."""
    if group.n_obs <= most_held:
        return HeldSide(group.load(), group.n)
    sample = group.take(np.sort(rng.choice(group.n_obs, most_held, replace=False)))
    return StreamedSide(group, HeldSide.of(sample.load(), sample.n))
