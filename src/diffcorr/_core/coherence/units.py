"""One number for each set and unit of a design, which tells of the set's coherence there.

A sample of many observations has ``log V``, as in :func:`.log_variance_ratios`. Any other unit has
its jackknife pseudo-value of Fisher's ``z = ½ log((1 + (k − 1) r̄) / (1 − r̄))`` in its group. Unlike
``r̄``, both are nearly free of skew, and have a variance that does not grow with them.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from ..cliques.members import Members
from ..preparation import Group
from ..stats.coherence import coupling, left_out, log_variance_ratios
from ..stats.design import Design
from ..stats.sample_model import SampleModel

_VALUES_AT_ONCE = 2**24
# Within a sample, values are clipped at so many standard deviations, and a gene that hardly varies
# is not blown up to the scale of the others.
_LIMIT, _LEAST_VARIANCE = 4.0, 0.1
# A group of more observations is not held, and what a unit adds is found to first order.
_MOST_LEFT_OUT_EXACTLY = 500
_MARGIN = 1e-9


@dataclass(frozen=True)
class UnitStatistics:
    #: Sets × units. The variances of pseudo-values are known only up to a factor.
    values: np.ndarray
    variances: np.ndarray
    n_genes: np.ndarray
    #: Whether the values are ``log V`` of samples.
    of_samples: bool

    @classmethod
    def of(cls, groups: Sequence[Group], design: Design, sets: Sequence[Members]) -> UnitStatistics:
        """``sets`` are positions among the genes of ``groups``."""
        compute, parts = _of_samples if design.random_effects else _pseudo_values, []
        step = max(1, 2 * _VALUES_AT_ONCE // len(design.unit))
        for batch in (sets[start : start + step] for start in range(0, len(sets), step)):
            genes = np.unique(np.concatenate([own.positions for own in batch]))
            local = [replace(own, positions=np.searchsorted(genes, own.positions)) for own in batch]
            parts.append(compute([group.take(genes=genes) for group in groups], design, local))
        values, variances = map(np.vstack, zip(*parts, strict=True))
        return cls(values, variances, np.array(list(map(len, sets))), design.random_effects)

    def correlations(self, values: np.ndarray) -> np.ndarray:
        """The coherence that sets × anything of such values stand for."""
        k = self.n_genes[:, None]
        if self.of_samples:
            return np.minimum(np.expm1(values) * (k + 1) / (k * (k - 1)), 1)
        return (k * special.expit(2 * values - np.log(k - 1)) - 1) / (k - 1)


def _standardised_within(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Scale and clip genes × observations in each run of ``sizes``; returns genes × variances."""
    variances = np.empty((len(values), len(sizes)), np.float32)
    for unit, part in enumerate(np.split(values, sizes.cumsum()[:-1], axis=1)):
        for limit in (np.inf, _LIMIT):
            np.clip(part, -limit, limit, out=part)
            part -= part.mean(axis=1, keepdims=True)
            variance = np.vecdot(part, part) / part.shape[1]
            part /= np.sqrt(np.maximum(variance, _LEAST_VARIANCE))[:, None]
        variances[:, unit] = np.minimum(variance / _LEAST_VARIANCE, 1)
    return variances


def _units_of(groups: Sequence[Group], design: Design) -> Iterator[tuple[Group, np.ndarray]]:
    ends = np.cumsum([group.n_obs for group in groups])
    return zip(groups, np.split(design.unit, ends[:-1]), strict=True)


def _signs(sets: Sequence[Members], n_genes: int) -> sparse.csr_array:
    """Sets × genes."""
    entries = [np.concatenate([getattr(s, part) for s in sets]) for part in ("signs", "positions")]
    starts = np.cumsum([0, *map(len, sets)])
    return sparse.csr_array((*entries, starts), (len(sets), n_genes), np.float32)


def _of_samples(
    groups: Sequence[Group], design: Design, sets: Sequence[Members]
) -> tuple[np.ndarray, np.ndarray]:
    n_genes, sizes = groups[0].matrix.shape[1], np.bincount(design.unit)
    set_sizes, bounds = np.array(list(map(len, sets))), np.append(0, sizes.cumsum())
    signs = _signs(sets, n_genes)
    squares = np.empty((len(sets), bounds[-1]), np.float32)
    summed = np.empty((len(sets), len(sizes)))
    for group, unit in _units_of(groups, design):
        units = np.unique(unit)
        run = sizes[units].cumsum() * n_genes // _VALUES_AT_ONCE
        for some in np.split(units, np.flatnonzero(np.diff(run)) + 1):
            rows = np.flatnonzero(np.isin(unit, some))
            values = group.take(rows).load().take(np.argsort(unit[rows], kind="stable"), axis=1)
            summed[:, some] = abs(signs) @ _standardised_within(values, sizes[some])
            squares[:, np.isin(np.sort(design.unit), some)] = (signs @ values) ** 2
    model = SampleModel.of(design)
    return log_variance_ratios(squares, summed, bounds, set_sizes, model.dof, model.trusted)


def _pseudo_values(
    groups: Sequence[Group], design: Design, sets: Sequence[Members]
) -> tuple[np.ndarray, np.ndarray]:
    sizes, found = np.bincount(design.unit), np.empty((len(sets), len(design.level)))
    n_genes = np.array(list(map(len, sets)))[:, None]
    for group, unit in _units_of(groups, design):
        units, numbers = np.unique(unit, return_inverse=True)
        others = np.maximum(group.n_obs - sizes[units], 1)
        if group.n_obs <= _MOST_LEFT_OUT_EXACTLY:
            values = group.load()
            corr = np.array([[coupling(own.of(values)).mean()] for own in sets])
            without = np.array([left_out(own.of(values), numbers) for own in sets])
            without = np.where(np.isnan(without), corr, without)
        else:
            corr, added = _influences(group, sets)
            without = corr - np.array([np.bincount(numbers, own) for own in added]) / others
        # Residuals vary less from one to the next than the observations that they came from.
        spent = np.sqrt(1 + group.standardise.basis.shape[1] / (group.n - 1))
        whole = _fisher(corr, n_genes)
        change = (whole - _fisher(without, n_genes)) * spent * others / sizes[units]
        found[:, units] = whole + change - np.average(change, 1, sizes[units], keepdims=True)
    return found, np.broadcast_to(1 / sizes, found.shape)


def _influences(group: Group, sets: Sequence[Members]) -> tuple[np.ndarray, np.ndarray]:
    """The sets' coherence as a column, and sets × :func:`.influence`, in two passes."""
    signs, n_genes = _signs(sets, group.matrix.shape[1]), np.array([[len(own)] for own in sets])
    with_sums = signs.copy()
    with_sums.data[:] = group.reduce(_with_sums, sets)[0] / group.n_obs
    added = np.hstack(group.reduce(_added, (signs, with_sums), operator.add))
    n_pairs = n_genes * (n_genes - 1)
    return (with_sums.sum(axis=1, dtype=float)[:, None] - n_genes) / n_pairs, added / n_pairs


def _with_sums(sets: Sequence[Members], tile: np.ndarray, _: slice) -> list[np.ndarray]:
    members = (own.of(tile) for own in sets)
    return [np.concatenate([values @ values.sum(axis=0) for values in members])]


def _added(
    shared: tuple[sparse.csr_array, sparse.csr_array], tile: np.ndarray, _: slice
) -> list[np.ndarray]:
    return [(shared[0] @ tile) ** 2 - shared[1] @ tile**2]


def _fisher(corr: np.ndarray, n_genes: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(1 + (n_genes - 1) * corr, _MARGIN) / np.maximum(1 - corr, _MARGIN)) / 2
