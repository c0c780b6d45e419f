"""Missing values: matched between groups, and left out of a gene's means and slopes.

A missing value adds nothing to a correlation, so a group that lacks more looks less correlated, and
more so if it lacks its lowest values. As with depth, the groups are first made alike.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse, special

from .matrix import Matrix, Transform, dense
from .nuisance import Nuisance

# Groups are matched where a permutation test of their gaps has at most this p-value. Otherwise the
# gaps are exchanged along with the values, and matching would only cost power.
_LEVEL, _N_PERMS = 0.1, 199
_N_STEPS, _MOST_ERRORS = 7, 3


@dataclass(frozen=True)
class Hidden:
    """The :class:`.Transform` that puts NaN in place of some values, after any other."""

    before: Transform | None
    #: Patterns × genes, and each observation's pattern.
    gaps: sparse.csr_array
    pattern: np.ndarray

    def __call__(self, tile: Any, positions: slice) -> np.ndarray:
        values = dense(tile) if self.before is None else self.before(tile, positions)
        values = np.ascontiguousarray(values, np.float64)
        values[self.gaps[self.pattern[positions]].nonzero()] = np.nan
        return values

    def take(self, rows: np.ndarray | slice, genes: np.ndarray | slice) -> Hidden:
        before = self.before and self.before.take(rows, genes)
        return Hidden(before, self.gaps[:, genes], self.pattern[rows])


def hidden(matrix: Matrix, gaps: sparse.csr_array, pattern: np.ndarray) -> Matrix:
    """``matrix`` under :class:`Hidden`."""
    return replace(matrix, transform=Hidden(matrix.transform, gaps, pattern))


def missing_shares(matrix: Matrix) -> np.ndarray:
    """The share of each gene's values that are NaN."""
    return matrix.reduce(_count_gaps, None) / matrix.shape[0]


def _count_gaps(_: None, tile: np.ndarray, __: slice) -> np.ndarray:
    return np.isnan(tile).sum(axis=0)


def gaps_differ(sides: Sequence[np.ndarray], units: Sequence[np.ndarray]) -> bool:
    """Whether groups, observations × genes, differ in what is missing: in all, some or one gene."""
    numbered = [np.unique(own, return_inverse=True)[1] for own in units]
    shares = np.vstack([_means(np.isnan(x), own) for x, own in zip(sides, numbered, strict=True)])
    shares -= shares.mean(axis=0)
    shares = np.column_stack([shares.mean(axis=1), shares]) / np.append(
        1, shares.std(axis=0) + 1e-9
    )
    labels = np.repeat(np.arange(len(sides)), [own.max() + 1 for own in numbered])
    permuted = np.random.default_rng(0).permuted(np.tile(labels, (_N_PERMS, 1)), axis=1)
    labellings = np.vstack([labels, permuted])
    sizes = enumerate(np.bincount(labels))
    between = np.sum([((labellings == k) @ shares) ** 2 / n for k, n in sizes], axis=0)
    statistics = np.array([between[:, 0], between[:, 1:].sum(axis=1), between[:, 1:].max(axis=1)])
    pvals = (statistics >= statistics[:, :1] * (1 - 1e-9)).mean(axis=1)
    return bool(len(pvals) * pvals.min() <= _LEVEL)


def _means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    weights = 1 / np.bincount(labels)[labels]
    return sparse.csr_array((weights, (labels, np.arange(len(labels))))) @ values.astype(float)


class Matching:
    """Hides values of each group, observations × genes, until a gene lacks as many in all.

    It hides those with the lowest ``sharpness · z + sqrt(1 − sharpness²) · noise``, where ``z`` is
    a value's normal score: 1 is a limit of detection, and 0 is chance. The noise is low where a
    partner in the group that lacks most has a gap, which also matches what is missing together.
    Rows are in random order, by sample, and ``keys`` seed the genes' random numbers.
    """

    def __init__(self, sides: Sequence[np.ndarray], keys: np.ndarray) -> None:
        self.sides, self.gaps = sides, [np.isnan(values) for values in sides]
        self.shares = np.array([gaps.mean(axis=0) for gaps in self.gaps])
        self.parts = []
        for number, values in enumerate(sides):
            places = (np.arange(len(values)) + 0.5) / len(values)
            partners = [gaps[(places * len(gaps)).astype(int)] for gaps in self.gaps]
            lacks = np.take_along_axis(np.array(partners), self.shares.argmax(0)[None, None], 0)[0]
            streams = (np.random.default_rng([number, int(key)]) for key in keys)
            free, jitter = np.stack([own.normal(size=(2, len(values))) for own in streams], axis=2)
            shared = _scores(np.where(lacks, -100 + places[:, None], jitter))
            self.parts.append((_scores(values), shared, free))

    def hidden(self, sharpness: float) -> list[np.ndarray]:
        """Where each group lacks a value once they are alike."""
        found, blur = [], np.sqrt(1 - sharpness**2)
        targets = self.shares.max(axis=0) + sharpness**2 * self._lower_by_chance(blur)
        for (scores, shared, free), gaps, share in zip(self.parts, self.gaps, targets, strict=True):
            # Gaps that follow the values go together through those, and not through the noise.
            level = sharpness * scores + blur * (blur * shared + sharpness * free)
            ranks = _ranks(np.where(gaps, -np.inf, level))
            found.append(gaps | (ranks < np.rint(share * len(gaps))))
        return found

    def _lower_by_chance(self, blur: float) -> np.ndarray:
        """Groups × genes: the excess share of low values over the group that lacks most.

        One limit would hide those too. Equal shares would cut like groups at unlike values, which
        no permutation repeats. An excess beyond chance is a difference in level, and counts as 0.
        """
        most, genes = self.shares.argmax(axis=0), np.arange(self.shares.shape[1])
        low = [np.where(gaps, -np.inf, x) for x, gaps in zip(self.sides, self.gaps, strict=True)]
        # Low is what lies under a quantile that nearly all gaps lie under too.
        sizes, share = np.array([[len(x)] for x in low]), self.shares.max(axis=0) + 0.15 + blur / 3
        places = np.minimum(np.rint(share * sizes).astype(int), sizes - 1)
        limits = np.array(
            [np.sort(x, axis=0)[at, genes] for x, at in zip(low, places, strict=True)]
        )
        below = np.array([(x < limits[most, genes]).mean(axis=0) for x in low])
        share = below[most, genes]
        error = np.sqrt(share * (1 - share) * (1 / sizes + 1 / sizes[most, 0]))
        return np.where(np.abs(below - share) < _MOST_ERRORS * error, below - share, 0)

    def sharpness(self) -> float:
        """That at which the groups' gaps and what they leave are alike.

        A gene's correlates are low at its gaps, which tells chance from a limit. How much the
        measured values are skewed tells a sharp limit from a blurred one.
        """
        angles = np.linspace(0, np.pi / 2, _N_STEPS)
        curves = np.maximum.accumulate([self._excess(np.sin(angle)) for angle in angles])
        by_correlates, by_skewness = (np.interp(0, curve, angles) for curve in curves.T)
        limited = by_correlates > angles[1]
        return float(np.sin(max(by_correlates, by_skewness * limited)))

    def _excess(self, sharpness: float) -> np.ndarray:
        """How much lower those are, and how much more skewed these, where values were hidden."""
        gaps = self.hidden(sharpness)
        left = [np.where(g, np.nan, x) for g, x in zip(gaps, self.sides, strict=True)]
        values = list(map(_standard, left))
        corr = np.sum([own.T @ own for own in values], axis=0) / sum(map(len, values))
        weights = corr**3 * (1 - np.eye(len(corr)))
        lows = [(g * _scores(x @ weights)).mean(axis=0) for g, x in zip(gaps, values, strict=True)]
        extra, skewness = self.shares - self.shares.mean(axis=0), list(map(_skewness, left))
        return np.nansum([extra * lows * np.abs(weights).max(axis=0), -extra * skewness], (1, 2))


def _skewness(values: np.ndarray) -> np.ndarray:
    """Hosking's L-skewness of each gene's finite values."""
    values = np.where(np.isfinite(values), values, np.nan)
    ordered = np.nan_to_num(np.sort(values, axis=0) - np.fmin.reduce(values, axis=0))
    n, rank = np.maximum((~np.isnan(values)).sum(axis=0), 3), np.arange(len(values))[:, None]
    first, second = rank / (n - 1), rank * (rank - 1) / ((n - 1) * (n - 2))
    scale = ((2 * first - 1) * ordered).sum(axis=0)
    return ((6 * second - 6 * first + 1) * ordered).sum(axis=0) / np.where(scale > 0, scale, np.inf)


def _ranks(values: np.ndarray) -> np.ndarray:
    return values.argsort(axis=0, kind="stable").argsort(axis=0)


def _scores(values: np.ndarray) -> np.ndarray:
    """Normal scores of each column's measured values."""
    n = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return special.ndtri((np.minimum(_ranks(values), n - 1) + 0.5) / n)


def _standard(values: np.ndarray) -> np.ndarray:
    """Columns with mean 0 and variance 1, and 0 for what is not finite."""
    seen = np.isfinite(values)
    values = np.where(seen, values, 0)
    values = seen * (values - values.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
    return values / (values.std(axis=0) + 1e-12)


def filled(values: np.ndarray, nuisance: Nuisance) -> np.ndarray:
    """``values`` with each NaN at the least-squares fit of its gene's measured values.

    A fit to all of the result is then that same fit. Such fillings are their own projections on the
    means and covariates, which is a linear system.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    gaps, directions = np.isnan(values), nuisance.directions()
    if not gaps.any():
        return values
    means = np.nanmean(values, axis=0)
    centred = np.where(gaps, 0, values - means)
    scales = np.abs(centred).max(axis=0) + 1e-300

    def projected(table: np.ndarray) -> np.ndarray:
        return (directions @ (directions.T @ table))[gaps]

    def residual(fillings: np.ndarray) -> np.ndarray:
        table = np.zeros(values.shape)
        table[gaps] = fillings
        return fillings - projected(table)

    system = LinearOperator((int(gaps.sum()),) * 2, residual, dtype=float)
    centred[gaps] = cg(system, projected(centred / scales), rtol=0, atol=1e-8, maxiter=500)[0]
    return np.where(gaps, means + scales * centred, values)
