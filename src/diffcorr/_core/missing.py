"""Missing values: matched between groups, and left out of a gene's means and slopes.

A missing value adds nothing to a correlation, so a group that lacks more looks less correlated, and
more so if it lacks its lowest values. As with depth, the groups are first made alike.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .matrix import Matrix, Transform, dense
from .nuisance import Nuisance

# Groups are matched where a permutation test of their gaps has at most this p-value. Otherwise the
# gaps are exchanged along with the values, and matching would only cost power.
_LEVEL, _N_PERMS = 0.1, 199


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


def censored_share(sides: Sequence[np.ndarray]) -> float:
    """The share of a group's extra gaps that lie below a limit of detection.

    Such a limit skews what is left to the right, whatever a gene's mean and variance. So it is
    found where :func:`_censored` leaves skewness unrelated to the extra gaps. A blurred limit skews
    less than it narrows (as the cube of its sharpness, against the square), hence the root.
    """
    extra = np.array([np.isnan(values).mean(axis=0) for values in sides])
    extra -= extra.mean(axis=0)
    shares = np.linspace(0, 1, 5)
    left = [
        np.sum(extra * np.abs(extra) * list(map(_skewness, _censored(sides, share))))
        for share in shares
    ]
    return float(np.sqrt(shares[np.abs(left).argmin()]))


def _skewness(values: np.ndarray) -> np.ndarray:
    """Hosking's L-skewness of each gene's measured values."""
    ordered = np.nan_to_num(np.sort(values, axis=0) - np.fmin.reduce(values, axis=0))
    n, rank = np.maximum((~np.isnan(values)).sum(axis=0), 3), np.arange(len(values))[:, None]
    first, second = rank / (n - 1), rank * (rank - 1) / ((n - 1) * (n - 2))
    scale = ((2 * first - 1) * ordered).sum(axis=0)
    return ((6 * second - 6 * first + 1) * ordered).sum(axis=0) / np.where(scale > 0, scale, np.inf)


def _censored(sides: Sequence[np.ndarray], share: float) -> list[np.ndarray]:
    """Each group without its lowest values, for ``share`` of the way to the most gaps of any."""
    gaps = np.array([np.isnan(values).mean(axis=0) for values in sides])
    found = []
    for values, extra in zip(sides, gaps.max(axis=0) - gaps, strict=True):
        ranks = values.argsort(axis=0, kind="stable").argsort(axis=0)
        found.append(np.where(ranks < np.rint(share * extra * len(values)), np.nan, values))
    return found


def matched_gaps(sides: Sequence[np.ndarray], censored: float) -> list[np.ndarray]:
    """Where each group lacks a value once they are alike. Rows are in random order, by sample.

    The share ``censored`` is matched by hiding the lowest values. For the rest, an observation
    takes the gaps of one in each other group, which also matches what is missing together.
    """
    found = [np.isnan(values) for values in _censored(sides, censored)]
    for own, gaps in enumerate(found):
        places = (np.arange(round((1 - censored) * len(gaps))) + 0.5) / len(gaps)
        for other in (*sides[:own], *sides[own + 1 :]):
            gaps[: len(places)] |= np.isnan(other[(places * len(other)).astype(int)])
    return found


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
