"""The linear model of samples: one statistic for each unit and set, on the units' covariates.

A unit's statistic has its own variance ``v`` and one between units, ``τ²``, which is estimated by
moments; its weight is ``1 / (v + τ²)``. A sample of several units has an intercept of its own.

References
----------
DerSimonian and Laird (1986). Meta-analysis in clinical trials. *Controlled Clinical Trials* 7,
177–188.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .design import Design

# A unit counts as no larger than this multiple of the median one. A few large units can agree by
# chance, and would then pass for as precise as their many observations make them.
_MOST_TIMES_MEDIAN, _NEVER_CAPPED = 2, 30


@dataclass(frozen=True)
class Projection:
    """Weighted least squares for many sets at once. Arrays end in the units; a weight may be 0."""

    weights: np.ndarray
    #: Units × blocks: which units share an intercept.
    blocks: np.ndarray
    #: The columns, each without the intercepts and the earlier ones, at weighted length 1; or 0
    #: where nothing is left of it.
    basis: list[np.ndarray]

    @classmethod
    def of(
        cls, weights: np.ndarray, blocks: np.ndarray, columns: Iterable[np.ndarray]
    ) -> Projection:
        """``blocks`` numbers the units' intercepts."""
        fitted = cls(weights, blocks[:, None] == np.unique(blocks), [])
        for column in columns:
            rest = fitted.residuals(column - column.mean(axis=-1, keepdims=True))
            length, whole = np.vecdot(weights, rest**2), weights.sum(axis=-1) * column.var(axis=-1)
            length[length <= 1e-10 * whole + 1e-300] = np.inf
            fitted.basis.append(rest / np.sqrt(length)[..., None])
        return fitted

    def residuals(self, values: np.ndarray) -> np.ndarray:
        rest = values - ((self.weights * values) @ self.blocks / self._totals) @ self.blocks.T
        for direction in self.basis:
            rest = rest - np.vecdot(self.weights * direction, rest)[..., None] * direction
        return rest

    @property
    def leverage(self) -> np.ndarray:
        return self.weights * sum((q**2 for q in self.basis), 1 / self._totals @ self.blocks.T)

    @property
    def dof(self) -> np.ndarray:
        """Of the residuals."""
        return np.rint(np.count_nonzero(self.weights, axis=-1) - self.leverage.sum(axis=-1))

    def contrast(self, column: np.ndarray) -> np.ndarray:
        """The units' weights in the coefficient of the last term, which is ``column``."""
        along = self.weights * self.basis[-1]
        length = along @ column
        return along / np.where(length > 0, length, np.inf)[:, None]

    @property
    def _totals(self) -> np.ndarray:
        return np.maximum(self.weights @ self.blocks, 1e-100)


def between_units(squares: np.ndarray, weights: np.ndarray, leverage: np.ndarray) -> np.ndarray:
    """``τ²``, from the squared residuals and leverages of the fit with the weights ``1 / v``."""
    left = np.where(weights > 0, 1 - leverage, 0)
    excess = np.maximum(np.vecdot(weights, squares) - left.sum(axis=-1), 0)
    return excess * (left.sum(axis=-1) > 0.5) / np.maximum(np.vecdot(weights, left), 1e-100)


@dataclass(frozen=True)
class SampleModel:
    """That of a design, whose units hold many observations."""

    #: Each unit's degrees of freedom, and as many as it is trusted to have; 0 if it takes no part.
    dof: np.ndarray
    trusted: np.ndarray
    #: Each unit's intercept, and units × columns.
    blocks: np.ndarray
    covariates: np.ndarray
    #: Of two groups, the units that take part.
    pairs: np.ndarray
    unpaired: np.ndarray

    @classmethod
    def of(cls, design: Design) -> SampleModel:
        used = design.usable
        dof = np.where(used, design.dof, 0)
        most = max(_MOST_TIMES_MEDIAN * np.median(dof[used]) if used.any() else 0, _NEVER_CAPPED)
        blocks = design.sample.copy()
        blocks[design.unpaired] = -1
        return cls(
            dof,
            np.minimum(dof, most),
            blocks,
            np.empty((len(dof), 0)) if design.covariates is None else design.covariates,
            design.pairs[used[design.pairs[:, 0]]],
            design.unpaired[used[design.unpaired]],
        )

    def fit(
        self, values: np.ndarray, variances: np.ndarray, terms: Iterable[np.ndarray]
    ) -> Projection:
        """The fit of sets × units on the covariates, and then on the columns ``terms``."""
        columns = [*self.covariates.T, *terms]
        variances = np.where(self.dof > 0, variances, np.inf)
        first = Projection.of(1 / variances, self.blocks, columns)
        between = between_units(first.residuals(values) ** 2, first.weights, first.leverage)
        return Projection.of(1 / (variances + between[..., None]), self.blocks, columns)

    def z(self, values: np.ndarray, variances: np.ndarray, in_group: np.ndarray) -> np.ndarray:
        """The z-score of the group's excess, from two arrays of sets × units.

        Many labellings at once have the shape labellings × 1 × units.
        """
        fit = self.fit(values, variances, [in_group])
        return np.vecdot(fit.weights * fit.basis[-1], values)

    def contrast(self, in_group: np.ndarray) -> np.ndarray:
        """The units' weights in the difference: the positive ones sum to 1, the others to -1."""
        columns = [*self.covariates.T, in_group]
        (weights,) = Projection.of(self.trusted[None], self.blocks, columns).contrast(in_group)
        weights[np.abs(weights) < 1e-9] = 0
        return weights / max(np.abs(weights).sum() / 2, 1e-30)
