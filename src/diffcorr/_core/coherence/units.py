"""One number for each set and unit of a design, which tells of the set's coherence there.

A sample of many observations has ``log V``, as in :func:`.log_variance_ratios`. Any other unit has
its jackknife pseudo-value of Fisher's ``z = ½ log((1 + (k − 1) r̄) / (1 − r̄))`` in its group. Unlike
``r̄``, both are nearly free of skew, and have a variance that does not grow with them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from ..cliques.members import Members
from ..preparation import Group
from ..stats.coherence import coupling, influence, left_out, log_variance_ratios
from ..stats.design import Design
from ..stats.sample_model import SampleModel

_VALUES_AT_ONCE = 2**24
# Within a sample, values are clipped at so many standard deviations, and a gene that hardly varies
# is not blown up to the scale of the others.
_LIMIT, _LEAST_VARIANCE = 4.0, 0.1
# With more units than this in a group, leaving one out changes no gene's scale enough to matter.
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
        for batch in _batches(sets, len(design.unit), by_gene=not design.random_effects):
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


def _batches(sets: Sequence[Members], n_obs: int, *, by_gene: bool) -> Iterator[list[Members]]:
    """Runs of sets whose genes' values, or else whose sums, are few enough to hold."""
    batch: list[Members] = []
    held: set[int] = set()
    for own in sets:
        held.update(own.positions.tolist() if by_gene else [len(batch)])
        if batch and len(held) * n_obs > 2 * _VALUES_AT_ONCE:
            yield batch
            batch, held = [], set(own.positions.tolist() if by_gene else [0])
        batch.append(own)
    yield batch


def _units_of(groups: Sequence[Group], design: Design) -> Iterator[tuple[Group, np.ndarray]]:
    ends = np.cumsum([group.n_obs for group in groups])
    return zip(groups, np.split(design.unit, ends[:-1]), strict=True)


def _of_samples(
    groups: Sequence[Group], design: Design, sets: Sequence[Members]
) -> tuple[np.ndarray, np.ndarray]:
    n_genes, sizes = groups[0].matrix.shape[1], np.bincount(design.unit)
    set_sizes, bounds = np.array(list(map(len, sets))), np.append(0, sizes.cumsum())
    entries = [np.concatenate([getattr(s, part) for s in sets]) for part in ("signs", "positions")]
    signs = sparse.csr_array(
        (*entries, np.append(0, set_sizes.cumsum())), (len(sets), n_genes), np.float32
    )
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
    for group, unit in _units_of(groups, design):
        (units, numbers), values = np.unique(unit, return_inverse=True), group.load()
        others = np.maximum(group.n_obs - sizes[units], 1)
        # Residuals vary less from one to the next than the observations that they came from.
        spent = np.sqrt(1 + group.standardise.basis.shape[1] / (group.n - 1))
        for row, members in zip(found, sets, strict=True):
            own = members.of(values)
            corr = coupling(own).mean()
            if len(units) <= _MOST_LEFT_OUT_EXACTLY:
                without = np.nan_to_num(left_out(own, numbers), nan=corr)
            else:
                without = corr - np.bincount(numbers, influence(own)) / others
            change = _fisher(corr, len(own)) - _fisher(without, len(own))
            change *= spent * others / sizes[units]
            row[units] = _fisher(corr, len(own)) + change - np.average(change, weights=sizes[units])
    return found, np.broadcast_to(1 / sizes, found.shape)


def _fisher(corr: float | np.ndarray, n_genes: int) -> np.ndarray:
    return np.log(np.maximum(1 + (n_genes - 1) * corr, _MARGIN) / np.maximum(1 - corr, _MARGIN)) / 2
