"""Tests of whether a gene is more correlated with a set in one group than in the other.

Each takes the higher side first; with one side, the other group's correlations count as 0.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from .moment_kernels import tau, tau_floor, within_reach
from .sides import Side
from .starts import fisher_table

# Copies of one gene have no variance, and a difference that is rounding error.
MIN_TAU = 1e-6
_MEMBERS_PER_PRODUCT = 128


@dataclass(frozen=True)
class Scores:
    """One-sided results for ``genes``: the members, and all others that a rule could reject."""

    genes: np.ndarray
    z: np.ndarray
    pvals: np.ndarray


def moment_test(sides: Sequence[Side], members: np.ndarray, critical: np.ndarray) -> Scores:
    """The difference in mean correlation, over a variance that assumes no distribution."""
    means = [side.mean_correlation(members) for side in sides]
    difference = means[0] - sum(means[1:])
    is_member = np.zeros(len(difference), bool)
    is_member[members] = True
    genes = np.flatnonzero(is_member | (difference > 0))
    floor = 0.0
    for side, mean in zip(sides, means, strict=True):
        held_mean = mean if side.held is side else side.held.mean_correlation(members)
        floor = (
            floor + (tau_floor(side.held.values, members, genes, held_mean) + MIN_TAU) / side.dof
        )
    ceiling = np.where(is_member[genes], np.inf, difference[genes] / np.sqrt(floor))
    genes = genes[within_reach(ceiling, critical)]
    taus = [tau(side.held.values, members, genes, is_member[genes]) for side in sides]
    return Scores(genes, *welch(difference[genes], taus, sides))


def elliptical_test(sides: Sequence[Side], members: np.ndarray, critical: np.ndarray) -> Scores:
    """The same difference, over the variance for normal data with equal correlations.

    With ``b`` other members whose mean correlation is ``ρ``:
    ``b τ = (1 − r̄²)² + (b − 1) (ρ (1 − 2r̄²) − ½ r̄² (1 − 2r̄² − ρ²))``.
    """
    means = [side.mean_correlation(members) for side in sides]
    size = len(members)
    others = np.full(len(means[0]), size)
    others[members] -= 1
    taus = []
    for mean in means:
        within = np.full(len(mean), mean[members].mean())
        within[members] = (mean[members].sum() - 2 * mean[members]) / max(size - 2, 1)
        squared = mean**2
        covariance = within * (1 - 2 * squared) - squared * (1 - 2 * squared - within**2) / 2
        taus.append(np.maximum((1 - squared) ** 2 + (others - 1) * covariance, 0) / others)
    return Scores(np.arange(len(others)), *welch(means[0] - sum(means[1:]), taus, sides))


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
    difference: np.ndarray, taus: Sequence[np.ndarray], sides: Sequence[Side]
) -> tuple[np.ndarray, np.ndarray]:
    """z-scores for the variances ``τ / (n − 3)``, and their upper tails in Student's t."""
    variance = spread = 0.0
    for side_tau, side in zip(taus, sides, strict=True):
        part = (side_tau + MIN_TAU) / side.dof
        variance, spread = variance + part, spread + part**2 / side.dof
    z = difference / np.sqrt(variance)
    return z, special.stdtr(variance**2 / spread, -z)


TESTS: dict[str, Callable[[Sequence[Side], np.ndarray, np.ndarray], Scores]] = {
    "moment": moment_test,
    "elliptical": elliptical_test,
    "classic": classic_test,
}
