"""The score of a whole set: how much more its sum varies in the group than in the reference.

For ``k`` standardised genes of mean correlation ``r̄``, the sum's variance over ``k`` is
``V = 1 + (k − 1) r̄``. Its estimate from ``ν`` degrees of freedom has the relative variance
``κ / ν``, where ``κ`` is the relative variance of the squared sum: 2 for normal data.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from ..stats.sample_model import SampleModel
from .sample_values import SampleValues
from .scan_kernels import signed_sums

# A cell's squared sum counts as at most this multiple of the mean one.
_MOST_TIMES_MEAN = 12


@dataclass(frozen=True)
class PooledJudge:
    """``log((V¹ + 1) / (V² + 1)) / √(κ¹/ν¹ + κ²/ν²)``, over all observations of each group.

    Without the 1, the best sets would be those whose genes cancel out in the other group.
    """

    parts: list[np.ndarray]
    dofs: list[float]

    def scores(self, members: np.ndarray, arms: np.ndarray) -> np.ndarray:
        levels, spreads = [], []
        for part in self.parts:
            squares = signed_sums(part, members, arms) ** 2 / members.shape[1] + 1e-6
            mean = squares.mean(axis=1)
            levels.append(np.log1p(mean))
            spreads.append(np.maximum(squares.var(axis=1) / mean**2, 2))
        # A small group may lack the rare observations that make the other's tails heavy.
        pooled = np.average(spreads, axis=0, weights=self.dofs)
        variance = sum(np.maximum(s, pooled) / n for s, n in zip(spreads, self.dofs, strict=True))
        return (levels[0] - levels[1]) / np.sqrt(variance)

    def noise(self, members: np.ndarray, arms: np.ndarray) -> np.ndarray:
        """The standard error of an unrelated gene's sum of differences over each set."""
        variances = [(signed_sums(part, members, arms) ** 2).mean(axis=1) for part in self.parts]
        return np.sqrt(sum(v / dof for v, dof in zip(variances, self.dofs, strict=True)) + 1e-12)


@dataclass(frozen=True)
class SampleJudge:
    """The random-effects z-score of each unit's ``log V``; methods as in :class:`PooledJudge`.

    ``V`` is taken to have a gamma distribution of shape ``a = ν / κ``. Its logarithm is then too
    low by ``log a − digamma(a)``, which would tell small units from large ones.
    """

    data: SampleValues
    model: SampleModel
    in_group: np.ndarray
    #: The sets' genes as rows of ``data``.
    genes: np.ndarray

    def scores(self, members: np.ndarray, arms: np.ndarray) -> np.ndarray:
        statistics = unit_statistics(self.data, self.model, self.genes[members], arms)
        return self.model.z(*statistics, self.in_group)

    def noise(self, members: np.ndarray, arms: np.ndarray) -> np.ndarray:
        variances = self.data.unit_means(self.data.sums(self.genes[members], arms) ** 2)
        weights = self.model.weights(self.in_group)
        return np.sqrt(variances @ (weights**2 / np.maximum(self.model.trusted, 1)) + 1e-12)


def unit_statistics(
    data: SampleValues, model: SampleModel, members: np.ndarray, arms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sets × units: ``log V`` without its bias, and its variance. Neither depends on the labels."""
    size = members.shape[1]
    squares = data.sums(members, arms) ** 2
    np.minimum(squares, _MOST_TIMES_MEAN * squares.mean(axis=1, keepdims=True), out=squares)
    mean = data.unit_means(squares) + 1e-6
    own = signed_sums(data.variances, members, np.abs(arms))
    # One more gene, unrelated to the others, steadies a unit in which few members vary.
    level = (mean + 1) / (own + 1)
    spread = np.maximum(
        (data.unit_means(squares**2) / mean**2 - 1) @ model.dof / model.dof.sum(), 2
    )
    correlation = np.clip((level @ model.dof / model.dof.sum() - 1) / (size - 1), 0, 0.95)
    # Standardising the members, and that extra gene, each take out some of the variation.
    left = (
        (1 - correlation**2)
        * (1 - 1 / size)
        / (1 + 1 / (size * (1 + (size - 1) * correlation))) ** 2
    )
    per_dof = 1 / (spread * left)[:, None]
    shape = per_dof * np.maximum(model.dof, 1)
    unbiased = np.log(level * shape) - special.digamma(shape)
    variances = special.zeta(2, per_dof * np.maximum(model.trusted, 1))
    return unbiased, variances


Judge: TypeAlias = PooledJudge | SampleJudge
