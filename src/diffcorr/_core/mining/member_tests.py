"""Tests of whether a gene is more correlated with a set in one group than in the other.

Each takes the higher side first; with one side, the other group's correlations count as 0.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from .floor_kernels import ceilings, mean_and_floor, variance_floor
from .moment_kernels import influence_variance, student_tail, within_reach
from .sides import Side, mean_difference
from .starts import fisher_table

# Copies of one gene have no variance, and a difference that is rounding error.
MIN_VARIANCE = 1e-6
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
    difference, floors = _difference_and_floors(sides, members)
    ceiling = ceilings(difference, sum(floors[1:], floors[0]), members)
    genes = within_reach(ceiling, critical)
    is_member, variances = np.isinf(ceiling[genes]), []
    for side in sides:
        variances.append(influence_variance(side.held.values, members, genes, is_member))
        if len(variances) < len(sides):  # One side's variance rules out more for the other.
            bound = difference[genes] / np.sqrt(variances[0] / side.dof + floors[1][genes])
            left = within_reach(np.where(is_member, np.inf, bound), critical)
            genes, is_member, variances = genes[left], is_member[left], [variances[0][left]]
    return Scores(genes, *welch(difference[genes], variances, sides))


def _difference_and_floors(
    sides: Sequence[Side], members: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each gene's difference, and if it is positive a bound on each side's part of its variance."""
    held = [side.held for side in sides]
    if all(side.by_observation.flags.c_contiguous for side in held):
        found = (mean_and_floor(side.values, side.by_observation, members) for side in held)
        means, floors = map(list, zip(*found, strict=True))
    else:
        means, floors = [side.mean_correlation(members) for side in held], []
    difference = (
        means[0] - sum(means[1:]) if held[0] is sides[0] else mean_difference(sides, members)
    )
    if not floors:
        genes, floors = (
            np.flatnonzero(difference > 0),
            [np.zeros(len(difference), np.float32) for _ in held],
        )
        for side, mean, floor in zip(held, means, floors, strict=True):
            floor[genes] = variance_floor(side.values, members, genes, mean)
    parts = [(own + MIN_VARIANCE) / float(s.dof) for own, s in zip(floors, sides, strict=True)]
    return np.asarray(difference, np.float32), parts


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
