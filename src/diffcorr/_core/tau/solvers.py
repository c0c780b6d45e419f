"""The two ways to find the ordering with the largest tau-score."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .cemc_kernels import draw_orders, gains_of
from .search_kernels import search

#: Ranks and sums of concordances are held in 16 bits.
MAX_OBS = 30_000
#: Past this, one cross-entropy search takes most of a minute, and a test needs hundreds.
MAX_OBS_CEMC = 300
#: Past this, single moves add too little to the score for their time.
MAX_OBS_FOR_MOVES = 150
# A short path has many tied choices and costs little, so its search starts this // n times.
_OBS_OVER_ALL_STARTS = 50


@dataclass(frozen=True)
class Paths:
    """Solved pairs. Arrays are pairs × directions (positive, negative) × positions."""

    orders: np.ndarray
    #: Each observation's summed concordance with those before it; of ``−C`` where negative.
    gains: np.ndarray
    top_k: int | None

    @cached_property
    def taus(self) -> np.ndarray:
        """Kendall's tau-a of the first 2, 3, …, n observations."""
        k = np.arange(2, self.gains.shape[-1] + 1)
        return np.cumsum(self.gains[..., 1:], axis=-1, dtype=np.int32) / (k * (k - 1) / 2)

    @property
    def tested(self) -> np.ndarray:
        """The part of :attr:`taus` that is scored and tested."""
        return self.taus if self.top_k is None else self.taus[..., : self.top_k - 1]

    @property
    def scores(self) -> np.ndarray:
        return self.tested.sum(axis=-1)


@dataclass(frozen=True)
class Search:
    """Backward elimination, then single moves."""

    top_k: int | None = None

    def __call__(self, x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Paths:
        """Solve each row of the int16 ranks ``x`` and ``y``, whose order must be random."""
        best = self._solve(x, y)
        for _ in range(_OBS_OVER_ALL_STARTS // x.shape[1] - 1):
            shuffle = rng.permutation(x.shape[1])
            other = self._solve(x.take(shuffle, axis=1), y.take(shuffle, axis=1))
            better = (other.scores > best.scores)[..., None]
            orders = np.where(better, shuffle[other.orders], best.orders)
            best = Paths(orders, np.where(better, other.gains, best.gains), self.top_k)
        return best

    def batch_size(self, n_obs: int) -> int:
        """How many pairs make one task."""
        return min(max(2**24 // n_obs**2, 4), 256)

    def usual_draws(self, n_obs: int) -> int:
        return 5000 if n_obs <= 1000 else 1000

    def _solve(self, x: np.ndarray, y: np.ndarray) -> Paths:
        n_samples, n_obs = x.shape
        orders, gains = np.empty((2, n_samples, 2, n_obs), np.int16)
        search(x, y, _tau_weights(n_obs, self.top_k), n_obs <= MAX_OBS_FOR_MOVES, orders, gains)
        return Paths(orders, gains, self.top_k)


@dataclass(frozen=True)
class CrossEntropy:
    """The order explicit algorithm of Zhang, Ding and Lin (2016), appendix A."""

    top_k: int | None = None
    #: The paper's N, N₁, q, γ and ε.
    n_samples: int = 1000
    n_kept: int = 50
    elite_share: float = 0.1
    smoothing: float = 0.5
    tol: float = 1e-4
    max_iter: int = 500
    #: ``"uniform"``, or ``"search"`` to put half of the first probabilities on that ordering.
    init: str = "uniform"

    def __call__(self, x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> Paths:
        """As :meth:`Search.__call__`. A row's result does not depend on the rows beside it."""
        starts = Search(self.top_k)(x, y, rng).orders if self.init == "search" else None
        seed = rng.integers(2**63)
        orders, gains = np.empty((2, len(x), 2, x.shape[1]), np.int16)
        for pair, direction in np.ndindex(len(x), 2):
            signed = -y[pair] if direction else y[pair]
            start = None if starts is None else starts[pair, direction]
            order = self._best_order(x[pair], signed, start, np.random.default_rng(seed))
            orders[pair, direction] = order
            gains[pair, direction] = gains_of(x[pair], signed, order[None])[0]
        return Paths(orders, gains, self.top_k)

    def batch_size(self, n_obs: int) -> int:
        return 1

    def usual_draws(self, n_obs: int) -> int:
        return 200

    def _best_order(
        self, x: np.ndarray, y: np.ndarray, start: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        n_obs = len(x)
        positions = np.arange(min(n_obs, self.top_k or n_obs))
        weights = np.cumsum(_tau_weights(n_obs, self.top_k)[:0:-1])[::-1].copy()
        n_elite = max(1, round(self.elite_share * self.n_samples))
        probabilities = np.full((len(positions), n_obs), 1 / n_obs)
        orders = np.empty((self.n_samples, n_obs), np.int16)
        n_kept = 0
        if start is not None:
            probabilities /= 2
            probabilities[positions, start[positions]] += 0.5
            orders[0], n_kept = start, 1
        for _ in range(self.max_iter):
            fresh = orders[n_kept:]
            draw_orders(probabilities, rng.random((len(fresh), len(positions))), fresh)
            scores = gains_of(x, y, orders) @ weights
            ranking = np.argsort(-scores, kind="stable")
            orders = orders[ranking]
            cells = positions * n_obs + orders[:n_elite, positions]
            shares = np.bincount(cells.ravel(), minlength=probabilities.size) / n_elite
            step = self.smoothing * (shares.reshape(probabilities.shape) - probabilities)
            probabilities += step
            n_kept = self.n_kept
            # Probabilities wander for ever among orderings with equal scores.
            level = n_elite > 1 and np.ptp(scores[ranking[:n_elite]]) < 1e-9
            if level or np.abs(step).mean() < self.tol:
                break
        return orders[0]


Solver = Search | CrossEntropy


def _tau_weights(n_obs: int, top_k: int | None) -> np.ndarray:
    """What the summed concordance of the first ``k = 0, …, n`` observations adds to the score."""
    k = np.arange(2, min(n_obs, top_k or n_obs) + 1)
    weights = np.zeros(n_obs + 1)
    weights[k] = 2 / (k * (k - 1))
    return weights
