"""Tests of whether a gene is more correlated with a set in one group than in the other.

Each takes the higher side first; with one side, the other group's correlations count as 0.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from .moment_kernels import student_tail
from .reach_kernels import MIN_VARIANCE, reachable
from .sides import Side, as_arrays, mean_difference
from .starts import fisher_table

_MEMBERS_PER_PRODUCT = 128
_LEAST_DOF_FOR_SERIES = 20


@dataclass(frozen=True)
class Scores:
    """One-sided results for ``genes``: the members, and all others that a rule could reject."""

    genes: np.ndarray
    z: np.ndarray
    pvals: np.ndarray


def moment_test(sides: Sequence[Side], members: np.ndarray, critical: np.ndarray) -> Scores:
    """The difference in mean correlation, over a variance that assumes no distribution."""
    # The smaller side has most of the variance and costs least, so it goes first.
    sign = -1 if sides[-1].dof < sides[0].dof else 1
    smaller, larger = as_arrays(sides[::sign])
    known = np.empty(0) if sides[0].held is sides[0] else mean_difference(sides, members)
    genes, table = reachable(smaller, larger, members, sign, known.astype(np.float32), critical)
    return Scores(genes, *welch(table[2], list(table[: len(sides)][::sign]), sides))


def elliptical_test(sides: Sequence[Side], members: np.ndarray, critical: np.ndarray) -> Scores:
    """The same difference, over the variance for normal data with equal correlations.

    With ``b`` other members whose mean correlation is ``ρ``:
    ``b v = (1 − r̄²)² + (b − 1) (ρ (1 − 2r̄²) − ½ r̄² (1 − 2r̄² − ρ²))``.
    """
    means = [side.mean_correlation(members) for side in sides]
    size = len(members)
    others = np.full(len(means[0]), size)
    others[members] -= 1
    variances = []
    for mean in means:
        within = np.full(len(mean), mean[members].mean())
        within[members] = (mean[members].sum() - 2 * mean[members]) / max(size - 2, 1)
        squared = mean**2
        covariance = within * (1 - 2 * squared) - squared * (1 - 2 * squared - within**2) / 2
        variances.append(np.maximum((1 - squared) ** 2 + (others - 1) * covariance, 0) / others)
    return Scores(np.arange(len(others)), *welch(means[0] - sum(means[1:]), variances, sides))


def classic_test(sides: Sequence[Side], members: np.ndarray, critical: np.ndarray) -> Scores:
    """The largest standardised Fisher difference with a member, as if all were independent."""
    largest = np.full(len(sides[0].held.values), -np.inf)
    for start in range(0, len(members), _MEMBERS_PER_PRODUCT):
        genes = members[start : start + _MEMBERS_PER_PRODUCT]
        rows, _ = fisher_table([side.correlations(genes) for side in sides], genes)
        rows[np.arange(len(genes)), genes] = -np.inf
        largest = np.maximum(largest, rows.max(axis=0))
    z = largest / np.sqrt(sum(1 / side.dof for side in sides))
    others = np.full(len(z), len(members))
    others[members] -= 1
    return Scores(np.arange(len(z)), z, -np.expm1(others * special.log_ndtr(z)))


def welch(
    difference: np.ndarray, variances: Sequence[np.ndarray], sides: Sequence[Side]
) -> tuple[np.ndarray, np.ndarray]:
    """z-scores for the variances ``v / (n − 3)``, and their upper tails in Student's t."""
    variance = spread = 0.0
    for own, side in zip(variances, sides, strict=True):
        part = (own + MIN_VARIANCE) / side.dof
        variance, spread = variance + part, spread + part**2 / side.dof
    z, dof = difference / np.sqrt(variance), np.square(variance) / spread
    if np.ndim(z) and min(side.dof for side in sides) >= _LEAST_DOF_FOR_SERIES:
        return z, student_tail(z, dof)
    return z, special.stdtr(dof, -z)


TESTS: dict[str, Callable[[Sequence[Side], np.ndarray, np.ndarray], Scores]] = {
    "moment": moment_test,
    "elliptical": elliptical_test,
    "classic": classic_test,
}
