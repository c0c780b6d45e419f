"""Calibration by splitting: candidates from one half of the observations, tested on the other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .member_tests import welch
from .settings import Candidate
from .sides import HeldSide


def halves(side: HeldSide, rng: np.random.Generator) -> list[HeldSide]:
    """Two random halves of the observations, each standardised."""
    parts = np.array_split(rng.permutation(side.values.shape[1]), 2)
    return [HeldSide.of(np.take(side.values, np.sort(part), axis=1), side.n / 2) for part in parts]


def set_test(
    sides: Sequence[HeldSide], members: np.ndarray, arms: np.ndarray | None = None
) -> tuple[float, float]:
    """The z-score and p-value of a set's mean correlation being higher on the first side.

    An observation's influence on that mean is the mean of ``ψ`` over the members:
    ``((Σ_j U_j)² − Σ_j U_j² Σ_i r_ij) / (k (k − 1))``. Each side has its own variance of that, or
    both have the pooled one if that says less: a small group can miss a rare kind of cell
    altogether, and with it both the correlation and the variance that such cells bring.
    """
    n_pairs = len(members) * (len(members) - 1)
    means, variances = [], []
    for side in sides:
        block = side.values[members].astype(np.float64) * (1 if arms is None else arms[:, None])
        total, squares = block.sum(axis=0), block**2
        row_sums = block @ total / len(total)
        means.append((row_sums.sum() - squares.mean(axis=1).sum()) / n_pairs)
        variances.append(np.mean(((total**2 - row_sums @ squares) / n_pairs) ** 2))
    difference = means[0] - sum(means[1:])
    pooled = np.average(variances, weights=[side.dof for side in sides])
    results = [welch(difference, choice, sides) for choice in (variances, [pooled] * len(sides))]
    z, pval = max(results, key=lambda result: (result[1], -result[0]))
    return float(z), float(pval)


def held_out(
    candidates: list[Candidate], holdouts: Sequence[Sequence[HeldSide]]
) -> list[Candidate]:
    """The candidates with their weakest result in ``holdouts``, adjusted by Holm's method.

    Each search that has candidates gets an equal share of the level.
    """
    results = [
        min(set_test(sides[:: c.sign], c.members, c.arms) for sides in holdouts) for c in candidates
    ]
    pvals, found_by = np.array([pval for _, pval in results]), [c.found_by for c in candidates]
    for name in (searches := set(found_by)):
        own = np.array(found_by) == name
        pvals[own] = np.minimum(len(searches) * holm(pvals[own]), 1)
    return [
        replace(candidate, z_holdout=z, pval=max(float(pval), np.finfo(float).tiny))
        for candidate, (z, _), pval in zip(candidates, results, pvals, strict=True)
    ]


def holm(pvals: np.ndarray) -> np.ndarray:
    """Holm's step-down adjustment."""
    order = np.argsort(pvals)
    adjusted = np.empty(len(pvals))
    adjusted[order] = np.maximum.accumulate(pvals[order] * np.arange(len(pvals), 0, -1))
    return np.minimum(adjusted, 1)
