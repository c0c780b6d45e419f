"""A set's statistics in every draw, with samples as the units of evidence.

A unit's value for a pair is its mean of ``(x_i x_j − r (x_i² + x_j²) / 2) / (1 − r²)``, with ``r``
that of all observations: to first order, how far its Fisher z is from theirs. That needs no
correlation within the unit, so it is unbiased in a small one too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..equality.tiles import within
from ..math_kernels import MAX_CORRELATION
from ..stats.design import Design
from ..stats.sample_model import between_units
from ..stats.sample_sizes import unit_grams
from .kernels import agreements
from .profiles import Profile
from .values import UnitValues

#: The most units. Time and memory grow with their square.
MAX_UNITS = 5000

_EDGE = 64
_DRAWS_AT_ONCE = 1024


@dataclass(frozen=True)
class BySample:
    design: Design
    labellings: np.ndarray
    positions: np.ndarray
    #: Each unit's observations, less its share of the degrees of freedom spent.
    sizes: np.ndarray
    #: The covariance that preparation gives to the values of two units, for normal data.
    shared: np.ndarray
    #: Pools × units.
    pools: sparse.csr_array

    @classmethod
    def of(cls, design: Design, labellings: np.ndarray, positions: np.ndarray) -> BySample:
        grams, first, second = unit_grams(design.removed, design.unit)
        sizes = np.maximum(np.bincount(design.unit) - grams @ (first == second), 0.01)
        shared = (grams @ grams.T).toarray() / np.outer(sizes, sizes)
        np.fill_diagonal(shared, 0)
        pool = np.unique(design.pool, return_inverse=True)[1]
        pools = sparse.csr_array((np.ones(len(pool)), (pool, np.arange(len(pool)))))
        return cls(design, labellings, positions, sizes, shared, pools)

    def statistics(
        self, data: UnitValues, genes: np.ndarray, profile: Profile
    ) -> tuple[np.ndarray, float]:
        """As :meth:`.Pooled.statistics`. Each is studentised by how much the samples differ."""
        gram, means = self._values(data, genes)
        spread = np.diagonal(self._centred(self._centred(gram, self.sizes).T, self.sizes))
        weights = self._weights(spread, 1)
        gram -= self._shared(data, genes)
        gram = self._centred(self._centred(gram, weights).T, weights)
        for pool in np.unique(self.design.pool[self.design.unpaired]):
            lone = np.flatnonzero(self.design.pool == pool)
            gram[np.ix_(lone, lone)] = _without_diagonal(gram[np.ix_(lone, lone)], weights[lone])
        gram = (gram * np.outer(weights, weights)).astype(np.float32)
        mean_weights = self._weights(self._centred(means, self.sizes)[:, 0] ** 2, profile.variance)
        residuals = mean_weights[:, None] * self._centred(means, mean_weights)
        starts, parts = self._starts, []
        for start in range(0, len(self.labellings), _DRAWS_AT_ONCE):
            labels = np.ascontiguousarray(self.labellings[start : start + _DRAWS_AT_ONCE].T)
            totals = np.array([weights @ (labels == level) for level in range(len(self.positions))])
            inverse = np.take_along_axis(1 / totals, labels, axis=0).astype(np.float32)
            centred = self._centred(self.positions[labels], weights).astype(np.float32)
            any_change, slopes = agreements(
                gram,
                starts,
                labels.astype(np.float32),
                inverse,
                np.float32(1 / weights.sum()),
                centred,
            )
            along = self._centred(self.positions[labels], mean_weights)
            scores = np.add.reduceat(along * residuals, starts[:-1])
            mean_slope = scores.sum(axis=0) ** 2 / (np.square(scores).sum(axis=0) + 1e-300)
            slope = scores.sum(axis=0) / np.maximum(mean_weights @ along**2, 1e-300)
            parts.append(np.column_stack([any_change, mean_slope, slopes, slope]))
        # The values were scaled over all observations, and divided by the degrees of freedom.
        return np.vstack(parts)[:, :3], float(parts[0][0, 3]) * self.sizes.sum() / data.starts[-1]

    def _values(self, data: UnitValues, genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means over the pairs of the units' products, and of their values as one column.

        In the product of two units, ``r`` is to second order that of the other samples, and its own
        variance is taken out. Otherwise the units of a level, scaled together, would seem to agree.
        """
        gram, means = np.zeros((len(self.sizes),) * 2), np.zeros(len(self.sizes))
        counts, n_obs = np.diff(data.starts)[:, None], data.starts[-1]
        for tile in within(genes, _EDGE):
            products, (first, second) = data.products(tile), tile.genes()
            r = np.clip(products.sum(axis=0) / n_obs, -MAX_CORRELATION, MAX_CORRELATION)
            squares = (data.squares[first] + data.squares[second]).T / 2
            values, scale = products - r * squares, 1 / np.outer(self.sizes, 1 - r * r)
            pulls = np.add.reduceat(values, self._starts[:-1]) / n_obs
            pull, values, excess = (
                pulls[self.design.sample],
                values * scale,
                (squares - counts) * scale,
            )
            noise = np.square(pulls).sum(axis=0) / 2 - 2 * pull**2
            cross = excess @ (pull * values - noise * excess).T
            apart = values + pull * excess
            gram += apart @ apart.T + cross + cross.T
            means += values.sum(axis=1)
        n_pairs = len(genes) * (len(genes) - 1) / 2
        return gram / n_pairs, means[:, None] / n_pairs

    def _shared(self, data: UnitValues, genes: np.ndarray) -> np.ndarray:
        """:attr:`shared`, allowing for observations that are extreme in many genes at once.

        Removing a mean ties two observations of mean squares ``a`` and ``b`` by ``a + b − 1``.
        """
        counts, squares = np.diff(data.starts), np.square(data.values[genes]).mean(axis=0)
        mean, second = (
            np.add.reduceat(own, data.starts[:-1]) / counts for own in (squares, squares**2)
        )
        spread, spent = second - mean**2, 1 - self.sizes.sum() / counts.sum()
        ties = (np.add.outer(mean, mean) - 1 - spent) ** 2 + np.add.outer(spread, spread)
        return self.shared * ties / max(1 - 2 * spent, 0.25) ** 2

    @property
    def _starts(self) -> np.ndarray:
        """Where each sample's units start, and where the last end."""
        return np.append(0, np.bincount(self.design.sample).cumsum())

    def _centred(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """``values``, units × anything, less the weighted mean of each unit's pool."""
        means = self.pools @ (weights[:, None] * values) / (self.pools @ weights)[:, None]
        return values - self.pools.T @ means

    def _weights(self, squares: np.ndarray, variance: float) -> np.ndarray:
        """``1 / (v + τ²)`` up to a factor, with DerSimonian and Laird's ``τ²``. No label enters."""
        totals = self.pools @ self.sizes
        leverage = self.sizes / (self.pools.T @ totals)
        between = between_units(squares / variance, self.sizes, leverage)
        return 1 / (1 / self.sizes + between)


def _without_diagonal(gram: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """``gram`` less the best ``a_u + a_v`` off its diagonal, so that no unit's variance is left."""
    if len(gram) < 4:
        return np.zeros_like(gram)
    normal = np.diag(weights.sum() - 2 * weights) + weights
    own = np.linalg.solve(normal, gram @ weights - np.diagonal(gram) * weights)
    return gram - own - own[:, None]
