"""The test of pairs that share one null distribution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..parallel import run_tasks
from .null import DIRECTIONS, N_STATISTICS, Null, Shuffles
from .solvers import Paths, Solver
from .ties import MISSING, Pattern

#: What is found for one pair. ``sizes`` and ``scores`` are by direction, the rest by statistic.
FINDING = np.dtype(
    [
        ("n_obs", np.int64),
        ("n_draws", np.int64),
        ("tau", float),
        ("scores", float, 2),
        ("sizes", np.int64, 2),
        ("statistics", float, N_STATISTICS),
        ("pvals", float, N_STATISTICS),
    ]
)

_TIE_BREAKS, _SOLVER, _NULL, _FURTHER = range(4)


@dataclass(frozen=True)
class PairTester:
    """Ranked variables, and all that decides a pair's result whichever pairs are beside it."""

    #: Variables × observations.
    ranks: np.ndarray
    solver: Solver
    seed: int
    n_jobs: int | None

    def solve(self, pairs: np.ndarray) -> Paths:
        """The paths of pairs that are complete in equally many observations."""
        shuffle = np.random.default_rng([self.seed, _TIE_BREAKS]).permutation(self.ranks.shape[1])
        x, y = self.ranks[pairs.T].take(shuffle, axis=2)
        complete = (x != MISSING) & (y != MISSING)
        x, y, observations = (
            np.broadcast_to(values, complete.shape)[complete].reshape(len(pairs), -1)
            for values in (x, y, shuffle)
        )
        paths = self.solver(x, y, np.random.default_rng([self.seed, _SOLVER]))
        orders = np.take_along_axis(observations[:, None], paths.orders, axis=2)
        return Paths(orders, paths.gains, paths.top_k)

    def null(self, pattern: Pattern, n_draws: int) -> Null:
        return Null.draw(Shuffles(pattern, self.solver, (self.seed, _NULL)), n_draws, self.n_jobs)

    def further_shuffles(self, pattern: Pattern) -> Shuffles:
        """Shuffles that are independent of those in :meth:`null`."""
        return Shuffles(pattern, self.solver, (self.seed, _FURTHER))

    def test(self, pairs: np.ndarray, null: Null) -> np.ndarray:
        """A :data:`FINDING` for each of ``pairs``, which have the pattern of ``null``."""
        step = self.solver.batch_size(self.ranks.shape[1])
        tasks = [pairs[start : start + step] for start in range(0, len(pairs), step)]
        parts = run_tasks(_test_batch, (self, null), tasks, n_jobs=self.n_jobs, progress="Pairs")
        return np.concatenate(list(parts))


def findings_of(paths: Paths, null: Null) -> np.ndarray:
    """A :data:`FINDING` for each solved pair."""
    findings = np.empty(len(paths.orders), FINDING)
    findings["n_obs"], findings["n_draws"] = paths.orders.shape[2], null.n_draws
    findings["tau"], findings["scores"] = paths.taus[:, 0, -1], paths.scores
    findings["statistics"], findings["sizes"] = null.statistics(paths)
    findings["pvals"] = null.pvals(findings["statistics"])
    return findings


def subset_sizes(findings: np.ndarray, alpha: float) -> np.ndarray:
    """``k*`` for each direction that is significant at ``alpha / 2``, and 0 for any other."""
    return np.where(findings["pvals"][:, DIRECTIONS] <= alpha / 2, findings["sizes"], 0)


def _test_batch(shared: tuple[PairTester, Null], pairs: np.ndarray) -> np.ndarray:
    tester, null = shared
    return findings_of(tester.solve(pairs), null)
