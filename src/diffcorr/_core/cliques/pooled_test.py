"""The test of a fixed set where each sample has one observation in a group, or only a few.

A mean correlation ``r`` of ``k`` genes is skewed, and its variance grows with it. Fisher's
``z = ½ log((1 + (k − 1) r) / (1 − r))`` is nearly free of both. Its variance, and its covariance
between paired groups, come from leaving out each sample in turn.

Each group has its own variance, or both have the pooled one if that says less: a small group can
miss a rare kind of observation, and with it both the correlation and the variance that it brings.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..comparison import TwoGroups
from ..preparation import Group
from ..stats.coherence import coupling, left_out
from ..stats.design import Design
from .estimate import Estimate, reach, satterthwaite
from .members import Members

_MARGIN = 1e-9


@dataclass(frozen=True)
class _Jackknifed:
    """One group's mean correlation."""

    corr: float
    z: float
    #: One for each sample of the comparison; their squares sum to the variance of ``z``.
    errors: np.ndarray
    n_samples: int

    @property
    def variance(self) -> float:
        return float(self.errors @ self.errors)

    @property
    def dof(self) -> float:
        """Of :attr:`variance`: fewer than the samples where a few of them supply most of it."""
        spread = np.sum(self.errors**4) - self.variance**2 / self.n_samples
        most = self.n_samples - 1
        return most if spread * most <= 2 * self.variance**2 else 2 * self.variance**2 / spread


def pooled_test(data: TwoGroups, members: Members, sign: int) -> Estimate:
    """Test whether ``sign`` times the difference is positive."""
    samples = _sample_numbers(data.design)[data.design.unit]
    parts = np.split(samples, [data.group.n_obs])
    sides = [
        _jackknifed(group, members, own, samples.max() + 1)
        for group, own in zip((data.group, data.reference), parts, strict=True)
    ]
    first, second = sides
    if not all(side.variance > 0 for side in sides):
        return Estimate(first.corr, second.corr)
    variances, dofs = np.array([(side.variance, side.dof) for side in sides]).T
    shared = float(first.errors @ second.errors / np.sqrt(variances.prod()))
    dof = min(satterthwaite(variances, dofs), samples.max())
    low, high = _interval(sides, shared, len(members))
    counts = np.array([side.n_samples for side in sides])
    alike = np.average(variances * counts, weights=counts) / counts
    errors = np.array([_error(one, two, shared) for one, two in np.sqrt([variances, alike])])
    pvals = special.stdtr(dof, -sign * (first.z - second.z) / errors)
    return Estimate(first.corr, second.corr, low, high, max(pvals.max(), np.finfo(float).tiny))


def _sample_numbers(design: Design) -> np.ndarray:
    """Each unit's sample, numbered from 0."""
    samples = np.arange(len(design.in_group))
    samples[design.pairs[:, 1]] = design.pairs[:, 0]
    return np.unique(samples, return_inverse=True)[1]


def _jackknifed(group: Group, members: Members, samples: np.ndarray, n_all: int) -> _Jackknifed:
    values = group.take(genes=members.positions).load(np.float64) * members.signs[:, None]
    present, numbers = np.unique(samples, return_inverse=True)
    corr, errors, count = float(coupling(values).mean()), np.zeros(n_all), len(present)
    z, others = (_fisher(r, len(members)) for r in (corr, left_out(values, numbers)))
    # Residuals vary less from one to the next than the observations that they came from.
    spent = 1 + group.standardise.basis.shape[1] / (group.n - 1)
    errors[present] = (others.mean() - others) * np.sqrt(spent * (count - 1) / count)
    return _Jackknifed(corr, float(z), errors, count)


def _interval(sides: Sequence[_Jackknifed], shared: float, n_genes: int) -> tuple[float, float]:
    """Zou's (2007) interval of a difference, from that of each correlation."""
    down, up = [], []
    for side in sides:
        width = reach(side.dof) * np.sqrt(side.variance)
        down.append(max(side.corr - _correlation(side.z - width, n_genes), 0))
        up.append(max(_correlation(side.z + width, n_genes) - side.corr, 0))
    difference = sides[0].corr - sides[1].corr
    return difference - _error(down[0], up[1], shared), difference + _error(up[0], down[1], shared)


def _error(first: float, second: float, shared: float) -> float:
    """Of the difference of two estimates with these errors and the correlation ``shared``."""
    return float(np.sqrt(max(first**2 + second**2 - 2 * shared * first * second, _MARGIN**2)))


def _fisher(corr: float | np.ndarray, n_genes: int) -> np.ndarray:
    return np.log(np.maximum(1 + (n_genes - 1) * corr, _MARGIN) / np.maximum(1 - corr, _MARGIN)) / 2


def _correlation(z: float, n_genes: int) -> float:
    share = special.expit(2 * z - np.log(n_genes - 1))
    return float((n_genes * share - 1) / (n_genes - 1))
