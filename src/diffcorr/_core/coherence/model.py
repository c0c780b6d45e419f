"""The effect of a group, a trait or an interaction on each set's coherence.

The units' statistics are fitted on their covariates and the tested term. Samples of many
observations get the random-effects weights of :class:`.SampleModel`; pseudo-values get a sandwich
variance. The test rests on that model, not on exchange, so it has no smallest p-value.

References
----------
Knapp and Hartung (2003). Improved tests for a random effects meta-regression with a single
covariate. *Statistics in Medicine* 22, 2693–2710.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..stats.design import Design
from ..stats.sample_model import Projection, SampleModel
from .units import UnitStatistics

_VALUES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Terms:
    """What is tested, as columns over the units of which the last is the tested one."""

    columns: np.ndarray
    #: The columns' values at which the coherence is reported: where the term is 1 and 0; with an
    #: interaction, in its second level and then in its first.
    points: np.ndarray

    @classmethod
    def of(cls, term: np.ndarray, second: np.ndarray | None) -> Terms:
        """From each unit's term, and whether it is in an interaction's second level."""
        if second is None:
            return cls(term[:, None], np.array([[1.0], [0]]))
        points = np.array([[1.0, 1, 1], [0, 1, 0], [1, 0, 0], [0, 0, 0]])
        return cls(np.column_stack([term, second, term * second]), points)

    @property
    def signs(self) -> np.ndarray:
        """Those of the points in the difference."""
        return np.array([1, -1, -1, 1])[: len(self.points)]


@dataclass(frozen=True)
class Effects:
    """Arrays over the sets. All but ``t`` are in units of correlation."""

    #: Sets × :attr:`Terms.points`.
    correlations: np.ndarray
    difference: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    t: np.ndarray
    dof: np.ndarray
    #: The unit without which half of the effect is gone, or -1.
    sole_unit: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[Effects]) -> Effects:
        return cls(*map(np.concatenate, zip(*(vars(own).values() for own in parts), strict=True)))

    def divided(self, shares: np.ndarray) -> Effects:
        """With the correlations raised by the ``shares`` of them that missing values leave."""
        ends = {name: getattr(self, name) / shares for name in ("difference", "ci_low", "ci_high")}
        return replace(
            self, correlations=np.minimum(self.correlations / shares[:, None], 1), **ends
        )

    def pvals(self, signs: np.ndarray | None = None) -> np.ndarray:
        """Two-sided, or one-sided in the direction of ``signs``."""
        tail = special.stdtr(self.dof, -(np.abs(self.t) if signs is None else signs * self.t))
        return np.maximum(tail * (2 if signs is None else 1), np.finfo(float).tiny)


def bare_fit(design: Design, columns: np.ndarray) -> Projection:
    """The fit that tells whether the last of ``columns`` can be estimated, and how surely."""
    if design.random_effects:
        model = SampleModel.of(design)
        return Projection.of(model.trusted[None], model.blocks, columns.T)
    sizes = np.bincount(design.unit)
    return Projection.of(sizes[None] / 1.0, np.zeros_like(sizes), columns.T)


def effects(data: UnitStatistics, design: Design, terms: Terms) -> Effects:
    """Of the last of ``terms``, adjusted for the others and for the covariates of ``design``."""
    model, values = SampleModel.of(design), data.values
    columns = [*model.covariates.T, *terms.columns.T]
    if data.of_samples:
        fit, blocks = model.fit(values, data.variances, terms.columns.T), model.blocks
    else:
        fit = Projection.of(1 / data.variances, blocks := np.zeros_like(model.blocks), columns)

    # Sets × points × units: the units' weights in each point's fitted value.
    shares = fit.weights / fit.weights.sum(axis=1, keepdims=True)
    at_points = shares[:, None]
    for number, point in zip(range(-len(terms.points.T), 0), terms.points.T, strict=True):
        others, column = [*columns[:number], *columns[len(columns) + number + 1 :]], columns[number]
        slope = Projection.of(fit.weights, blocks, [*others, column]).contrast(column)
        at_points = at_points + (point - (shares @ column)[:, None])[..., None] * slope[:, None]

    residuals, left = fit.residuals(values), np.maximum(1 - fit.leverage, 1e-6)
    mean_square = np.vecdot(fit.weights, residuals**2) / fit.dof
    spread = np.divide(1, fit.weights, out=np.zeros(values.shape), where=fit.weights > 0)
    modelled = (at_points * spread[:, None]) @ at_points.swapaxes(1, 2)
    if data.of_samples:
        covariance = modelled * np.maximum(mean_square, 1)[:, None, None]
        dof = moderated_dof(fit.dof, np.vecdot(shares, fit.weights * data.variances))
    else:
        errors = at_points * (residuals / np.sqrt(left))[:, None]
        pooled = mean_square * (modelled @ terms.signs @ terms.signs)
        covariance, dof = _sandwich(errors, design.sample, terms.signs, pooled)
        # The variance has no more degrees of freedom than there are units that decide the effect.
        parts = (terms.signs @ at_points) ** 2 / left
        dof = np.min([dof, fit.dof, parts.sum(axis=1) ** 2 / np.vecdot(parts, parts)], axis=0)

    fitted, contrast = np.vecdot(at_points, values[:, None]), terms.signs @ at_points
    effect, variance = fitted @ terms.signs, covariance @ terms.signs @ terms.signs
    lost = np.sign(effect)[:, None] * contrast * residuals / left
    lost[(left < 1e-5) & (np.abs(contrast) > 1e-5)] = np.inf  # Nothing is left without it.
    return Effects(
        data.correlations(fitted),
        *_interval(data.correlations, fitted, covariance, terms.signs, dof),
        effect / np.sqrt(variance + 1e-18),
        dof,
        np.where(2 * lost.max(axis=1) >= np.abs(effect), lost.argmax(axis=1), -1),
    )


def moderated_dof(dof: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Those of the residuals, raised where a large share of the variance is ``within`` samples.

    That part is known well. The rise is the most that keeps the size to 0.056 at 0.05 and 0.008
    at 0.005, however much the samples differ; a fixed one rejects too often where they differ much.
    """
    return dof + (dof / 2) ** 1.5 * within**2


def permuted(data: UnitStatistics, design: Design, labellings: np.ndarray) -> np.ndarray:
    """Labellings × sets: the studentised difference, where ``labellings`` is over the units."""
    step = max(1, _VALUES_AT_ONCE // data.values.size)
    parts = np.split(labellings, range(step, len(labellings), step))
    model = SampleModel.of(design)
    return np.vstack([model.z(data.values, data.variances, own[:, None]) for own in parts])


def _sandwich(
    errors: np.ndarray, sample: np.ndarray, signs: np.ndarray, pooled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points' covariance from the samples' ``errors``, and its degrees of freedom.

    Those are fewer than the samples where a few supply most of it. It is raised to the ``pooled``
    variance: a small group can miss a rare kind of observation, and with it both the correlation
    and the variance that this brings.
    """
    of_samples = np.add.reduceat(errors, np.flatnonzero(np.diff(sample, prepend=-1)), axis=2)
    squares, n_samples = (signs @ of_samples) ** 2, of_samples.shape[2]
    variance = squares.sum(axis=1)
    uneven = np.maximum(np.vecdot(squares, squares) - variance**2 / n_samples, 1e-300)
    dof = np.clip(2 * variance**2 / uneven, 1, max(n_samples - 1, 1))
    raised = np.maximum(pooled / (np.sum((signs @ errors) ** 2, axis=1) + 1e-300), 1)
    return of_samples @ of_samples.swapaxes(1, 2) * raised[:, None, None], dof


def _interval(
    correlations: Callable[[np.ndarray], np.ndarray],
    fitted: np.ndarray,
    covariance: np.ndarray,
    signs: np.ndarray,
    dof: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The difference in correlation, and the ends of its 95% interval.

    Each end is the difference at that end of the coefficient's interval, moved out by what the
    other errors of the points add there. Without an interaction, it is 0 just where p is 0.05.
    """
    reach, along = special.stdtrit(dof, 0.975), covariance @ signs
    along /= np.sqrt(along @ signs + 1e-18)[:, None]
    rest, difference = covariance - along[:, None] * along[..., None], correlations(fitted) @ signs
    ends = []
    for direction in (-1, 1):
        moved = fitted + direction * reach[:, None] * along
        slopes = signs * (correlations(moved + 1e-5) - correlations(moved - 1e-5)) / 2e-5
        further = np.maximum(np.vecdot(slopes, np.vecdot(rest, slopes[:, None])), 0) * reach**2
        width = np.sqrt((correlations(moved) @ signs - difference) ** 2 + further)
        ends.append(np.clip(difference + direction * width, -len(signs), len(signs)))
    return difference, ends[0], ends[1]
