"""The paths of independent variables, and how extreme a path is among them.

A path's *extremity* is the paper's smallest upper quantile along it, with ties settled by the
standardised excess over the null. There are six *statistics*: the extremities of the positive path,
of the negative path and of the more extreme of the two, and the same three of the tau-score.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..parallel import run_tasks
from .null_kernels import RANK_STEP, most_extreme
from .solvers import Paths, Solver
from .ties import Pattern

#: The statistics' positions: of the two directions' paths, and of the overall test.
DIRECTIONS, OVERALL = slice(0, 2), 2
N_STATISTICS = 6

# Paths are held as arcsin(_DAMPING τ), which keeps their ranks. The null of τ itself is skewed near
# 1, which hides small, tight subsets; the full arcsine gives it a heavy tail, which hides the rest.
_DAMPING = 0.9
_LARGEST_ANGLE = np.arcsin(_DAMPING)


@dataclass(frozen=True)
class Shuffles:
    """An endless, reproducible sequence of solved shuffles of one tie pattern, in batches."""

    pattern: Pattern
    solver: Solver
    seed: tuple[int, ...]

    @property
    def batch_size(self) -> int:
        return self.solver.batch_size(self.pattern.n_obs)

    def batch(self, number: int, size: int) -> Paths:
        rng = np.random.default_rng([*self.seed, number])
        x, y = (rng.permuted(np.tile(ranks, (size, 1)), axis=1) for ranks in self.pattern.ranks())
        return self.solver(x, y, rng)


@dataclass(frozen=True)
class _Reference:
    """Null values at each position; see :func:`.most_extreme`."""

    ordered: np.ndarray
    means: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> _Reference:
        ordered = values.transpose(1, 2, 0).copy()
        ordered.sort()
        means = ordered.mean(axis=2, dtype=float)
        squares = np.einsum("dkb,dkb->dk", ordered, ordered, dtype=float)
        return cls(ordered, means, squares - len(values) * means**2)

    def rank(self, values: np.ndarray, *, own: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Both directions' extremities and their larger one; and where each is reached."""
        extremity, position = np.empty((len(values), 2)), np.empty((len(values), 2), np.int64)
        most_extreme(values, self.ordered, self.means, self.squares, int(own), extremity, position)
        return np.column_stack([extremity, extremity.max(axis=1)]), position


@dataclass(frozen=True)
class Null:
    """The null distribution of the six statistics under one tie pattern."""

    _paths: _Reference
    _scores: _Reference
    #: Each statistic's value in each draw, against the other draws, increasing.
    _statistics: np.ndarray

    @classmethod
    def draw(cls, shuffles: Shuffles, n_draws: int, n_jobs: int | None) -> Null:
        starts = range(0, n_draws, shuffles.batch_size)
        tasks = [(number, min(starts.step, n_draws - start)) for number, start in enumerate(starts)]
        batches = run_tasks(_draw_batch, shuffles, tasks, n_jobs=n_jobs, progress="Null paths")
        angles, scores = map(np.concatenate, zip(*batches, strict=True))
        by_path, by_score = _Reference.of(angles), _Reference.of(scores)
        own = [by_path.rank(angles, own=True)[0], by_score.rank(scores, own=True)[0]]
        return cls(by_path, by_score, np.sort(np.hstack(own).T))

    @property
    def n_draws(self) -> int:
        return self._statistics.shape[1]

    def statistics(self, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        """Pairs × the six statistics, and pairs × the two directions' subset sizes ``k*``."""
        angles, scores = _angles_and_scores(paths)
        by_path, position = self._paths.rank(angles)
        return np.hstack([by_path, self._scores.rank(scores)[0]]), position + 2

    def pvals(self, statistics: np.ndarray) -> np.ndarray:
        below = [
            np.searchsorted(*both) for both in zip(self._statistics, statistics.T, strict=True)
        ]
        return (1 + self.n_draws - np.column_stack(below)) / (1 + self.n_draws)

    def further(
        self, shuffles: Shuffles, batches: range, n_jobs: int | None
    ) -> Generator[np.ndarray, None, None]:
        """The statistics of further draws, batch by batch; their paths are not kept."""
        return run_tasks(
            _further_batch, (self, shuffles), batches, n_jobs=n_jobs, progress="Further draws"
        )

    def band(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """The median null path, and the bound that a share ``level`` of null paths cross somewhere.

        Both are directions × positions. The bound is 1 where ``level`` cannot be reached.
        """
        ordered, n_draws = self._paths.ordered, self.n_draws
        bound = np.full(ordered.shape[:2], _LARGEST_ANGLE)
        n_allowed = min(int(level * (n_draws + 1)), n_draws)
        for direction in range(2 if n_allowed else 0):
            critical = self._statistics[direction, -n_allowed]
            n_above = round(-critical / RANK_STEP)
            deviation = np.sqrt(self._paths.squares[direction].clip(0) / (n_draws - 1))
            by_excess = self._paths.means[direction] + (critical + RANK_STEP * n_above) * deviation
            at_rank = ordered[direction, :, -1 - n_above]
            above_rank = ordered[direction, :, -n_above] if n_above else _LARGEST_ANGLE
            bound[direction] = by_excess.clip(at_rank, above_rank)
        median = ordered[..., n_draws // 2].astype(float)
        return np.sin(median) / _DAMPING, np.sin(bound) / _DAMPING


def _angles_and_scores(paths: Paths) -> tuple[np.ndarray, np.ndarray]:
    angles = np.arcsin(_DAMPING * paths.tested.astype(np.float32))
    return angles, paths.scores[..., None].astype(np.float32)


def _draw_batch(shuffles: Shuffles, task: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    return _angles_and_scores(shuffles.batch(*task))


def _further_batch(shared: tuple[Null, Shuffles], number: int) -> np.ndarray:
    null, shuffles = shared
    return null.statistics(shuffles.batch(number, shuffles.batch_size))[0]
