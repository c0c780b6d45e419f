"""Tests of whether a gene is more correlated with a set in one group than in the other.

Each takes the higher group first; with one group, the other's correlations count as 0. Every gene
is taken times its entry in ``signs``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..correlations import GroupData
from ..settings import MiningSettings
from .moment_kernels import mean_correlations, student_tail
from .screening_kernels import MIN_VARIANCE, screened_variances
from .swap_kernels import fisher_difference

FDR_RULES = ("by", "bh", "paper")

_MEMBERS_PER_PRODUCT = 128
_LEAST_DOF_FOR_SERIES = 20


@dataclass(frozen=True)
class Scores:
    """One-sided results for ``genes``: the members, and all others that a rule could reject."""

    genes: np.ndarray
    z: np.ndarray
    pvals: np.ndarray


def moment_test(
    groups: Sequence[GroupData], members: np.ndarray, signs: np.ndarray, critical: np.ndarray
) -> Scores:
    """The difference in mean correlation, over a variance that assumes no distribution."""
    means = [mean_correlations(group.correlations, members, signs) for group in groups]
    difference = signs * (means[0] - sum(means[1:]))
    if groups[0].observations is not groups[0].correlations:
        means = [mean_correlations(group.observations, members, signs) for group in groups]
    # The smaller group has most of the variance and costs least, so it goes first.
    order = -1 if groups[-1].dof < groups[0].dof else 1
    dofs = np.array([group.dof for group in groups])
    observations = tuple(group.observations for group in groups[::order])
    genes, variances = screened_variances(
        observations,
        tuple(means[::order]),
        dofs[::order].copy(),
        members,
        signs,
        difference,
        critical,
    )
    return Scores(genes, *welch(difference[genes], variances[::order], dofs))


def elliptical_test(
    groups: Sequence[GroupData], members: np.ndarray, signs: np.ndarray, critical: np.ndarray
) -> Scores:
    """The same difference, over the variance for normal data with equal correlations.

    With ``b`` other members whose mean correlation is ``ρ``:
    ``b v = (1 − r̄²)² + (b − 1) (ρ (1 − 2r̄²) − ½ r̄² (1 − 2r̄² − ρ²))``.
    """
    means = [
        signs * mean_correlations(g.correlations, members, signs).astype(float) for g in groups
    ]
    size = len(members)
    others = np.full(len(signs), size)
    others[members] -= 1
    variances = []
    for mean in means:
        within = np.full(len(mean), mean[members].mean())
        within[members] = (mean[members].sum() - 2 * mean[members]) / max(size - 2, 1)
        squared = mean**2
        covariance = within * (1 - 2 * squared) - squared * (1 - 2 * squared - within**2) / 2
        variances.append(np.maximum((1 - squared) ** 2 + (others - 1) * covariance, 0) / others)
    dofs = np.array([group.dof for group in groups])
    return Scores(
        np.arange(len(signs)), *welch(means[0] - sum(means[1:]), np.array(variances), dofs)
    )


def classic_test(
    groups: Sequence[GroupData], members: np.ndarray, signs: np.ndarray, critical: np.ndarray
) -> Scores:
    """The largest standardised Fisher difference with a member, as if all were independent."""
    largest = np.full(len(signs), -np.inf)
    for start in range(0, len(members), _MEMBERS_PER_PRODUCT):
        genes = members[start : start + _MEMBERS_PER_PRODUCT]
        first, *second = (group.correlations.rows(genes) for group in groups)
        rows = fisher_difference(first, second[0] if second else np.zeros_like(first))
        rows *= signs * signs[genes, None]
        rows[np.arange(len(genes)), genes] = -np.inf
        largest = np.maximum(largest, rows.max(axis=0))
    z = largest / np.sqrt(sum(1 / group.dof for group in groups))
    others = np.full(len(z), len(members))
    others[members] -= 1
    return Scores(np.arange(len(z)), z, -np.expm1(others * special.log_ndtr(z)))


TESTS = {"moment": moment_test, "elliptical": elliptical_test, "classic": classic_test}


def welch(
    difference: np.ndarray, variances: np.ndarray, dofs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """z-scores for each group's row of ``variances`` over its ``dofs``, and their upper t tails."""
    parts = (variances + MIN_VARIANCE) / dofs[:, None]
    variance = parts.sum(axis=0)
    z, dof = difference / np.sqrt(variance), variance**2 / ((1 / dofs) @ parts**2)
    return z, student_tail(z, dof) if min(dofs) >= _LEAST_DOF_FOR_SERIES else special.stdtr(dof, -z)


@dataclass(frozen=True)
class StepUp:
    """An FDR rule: the p-value that it asks of each rank, and the least z-score that gives it."""

    levels: np.ndarray
    critical: np.ndarray

    def rejects(self, pvals: np.ndarray) -> np.ndarray:
        """Which of ``pvals`` are rejected, where the genes not among them are not."""
        (passed,) = (np.sort(pvals) <= self.levels[: len(pvals)]).nonzero()
        return pvals <= (self.levels[passed[-1]] if len(passed) else -1)


@lru_cache(maxsize=32)
def step_up(rule: str, alpha: float, n_genes: int, dof: float = np.inf) -> StepUp:
    """Benjamini–Yekutieli, Benjamini–Hochberg, or the paper's rule, which sums 1/i to the rank.

    No test that it is used with may have more than ``dof`` degrees of freedom.
    """
    ranks = np.arange(1, n_genes + 1)
    harmonic = np.cumsum(1 / ranks)
    levels = alpha * ranks / n_genes / {"by": harmonic[-1], "bh": 1, "paper": harmonic}[rule]
    return StepUp(
        levels, -(special.ndtri(levels) if np.isinf(dof) else special.stdtrit(dof, levels))
    )


def rule_for(
    groups: Sequence[GroupData], settings: MiningSettings, rule: str = "", n_genes: int = 0
) -> StepUp:
    """By default that of ``settings`` for the groups' genes. One of either sign is tested twice."""
    # Rounded up, so that permutations of slightly different sizes share one table.
    dof = 2 ** np.ceil(np.log2(sum(group.dof for group in groups)))
    alpha = settings.alpha / (1 + settings.anticorrelated)
    return step_up(rule or settings.fdr, alpha, n_genes or len(groups[0].values), dof)
