"""The score of a whole set: how much more its sum varies in the group than in the reference.

For ``k`` standardised genes of mean correlation ``r̄``, the sum's variance over ``k`` is
``V = 1 + (k − 1) r̄``. Its estimate from ``ν`` degrees of freedom has the relative variance
``κ / ν``, where ``κ`` is the relative variance of the squared sum: 2 for normal data.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ...stats.coherence import log_variance_ratios
from ...stats.sample_model import SampleModel
from ..correlations import Correlations, GroupData
from ..samples import SampleValues
from .kernels import signed_sums

#: From the members and signs of sets, one in each row, to their z-scores.
SetStatistic: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]


def between_observations(
    groups: Sequence[GroupData], members: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """``log((V¹ + 1) / (V² + 1)) / √(κ¹/ν¹ + κ²/ν²)``, over all observations of each group.

    Without the 1, the best sets would be those whose genes cancel out in the other group.
    """
    levels, spreads, dofs = [], [], np.array([group.dof for group in groups])
    for group in groups:
        squares = signed_sums(group.values, members, signs) ** 2 / members.shape[1] + 1e-6
        mean = squares.mean(axis=1)
        levels.append(np.log1p(mean))
        spreads.append(np.maximum(squares.var(axis=1) / mean**2, 2))
    # A small group may lack the rare observations that make the other's tails heavy.
    variance = (1 / dofs) @ np.maximum(spreads, dofs @ np.array(spreads) / dofs.sum())
    return (levels[0] - levels[1]) / np.sqrt(variance)


def of_mean_correlations(
    groups: Sequence[Correlations], dofs: Sequence[float], members: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """``log((V¹ + 1) / (V² + 1)) √ν``, with the ``ν`` of the group in which the set is higher.

    A set that was grown in noise scores the higher the smaller its group is. The factor gives it
    one score under all labellings of samples, whose groups differ in size.
    """
    first, second = (group.variances(members, signs) + members.shape[1] for group in groups)
    return np.log(first / second) * np.sqrt(np.where(first > second, *dofs))


def in_each_unit(
    data: SampleValues, model: SampleModel, members: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """Each unit's ``log V`` and its variance, from which ``model`` makes a z-score."""
    size = members.shape[1]
    squares = signed_sums(data.values, members, signs) ** 2
    variances = signed_sums(data.variances, members, np.abs(signs))
    return np.array(
        log_variance_ratios(squares, variances, data.bounds, size, model.dof, model.trusted)
    )
