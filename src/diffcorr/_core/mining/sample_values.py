"""Values standardised within each unit, and the difference in correlation under any labelling.

A unit's correlations do not depend on its label. So they are multiplied out once, and a draw only
adds them up. A byte is far finer than their sampling error.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd

import numpy as np

from ..parallel import run_tasks
from ..stats.sample_model import SampleModel
from .flattening import flatten
from .sample_kernels import VALUE_STEPS, gather_scaled, mix, pack, to_bytes
from .scan_kernels import signed_sums

#: In standard deviations, where the values are clipped, and where before they are flattened.
LIMIT, _FLAT_LIMIT = 4.0, 2.5
_MOST_BYTES_PACKED = 2**27
_OBS_PER_PRODUCT = 1024


@dataclass(frozen=True)
class SampleValues:
    #: Genes × observations in the order of their units, in steps of ``1 / VALUE_STEPS``.
    steps: np.ndarray
    #: Where each unit's observations start, and where the last one's end.
    bounds: np.ndarray
    #: Genes × units; under 1 where a gene hardly varies.
    variances: np.ndarray
    #: The correlations of each pair's difference, then of each unpaired unit, if they are kept.
    packed: np.ndarray | None = None

    @classmethod
    def of(
        cls, units: Iterable[tuple[int, np.ndarray]], n_genes: int, sizes: np.ndarray
    ) -> SampleValues:
        """From each unit's number and values, in any order."""
        bounds = np.append(0, np.cumsum(sizes))
        steps = np.empty((n_genes, bounds[-1]), np.int8)
        variances = np.empty((n_genes, len(sizes)), np.float32)
        for unit, values in units:
            own = np.empty(values.shape, np.int8)
            variances[:, unit] = to_bytes(np.ascontiguousarray(values, np.float32), LIMIT, own)
            steps[:, bounds[unit] : bounds[unit + 1]] = own
        return cls(steps, bounds, variances)

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.bounds)

    def copy(self) -> SampleValues:
        """One that may be changed, and so keeps no correlations."""
        return SampleValues(self.steps.copy(), self.bounds, self.variances.copy())

    def set_genes(self, genes: np.ndarray, new: SampleValues) -> None:
        self.steps[genes], self.variances[genes] = new.steps, new.variances

    def flattened(self) -> SampleValues:
        values = self.steps * np.float32(1 / VALUE_STEPS)
        flatten(np.clip(values, -_FLAT_LIMIT, _FLAT_LIMIT, out=values))
        return self.like(values)

    def sums(self, members: np.ndarray, arms: np.ndarray) -> np.ndarray:
        """Sets × observations: the signed sum of each set's members."""
        return signed_sums(self.steps, members, arms / np.float32(VALUE_STEPS))

    def unit_means(self, values: np.ndarray) -> np.ndarray:
        """Rows × units, from rows × observations."""
        return np.add.reduceat(values, self.bounds[:-1], axis=1) / self.sizes

    def weighted(self, weights: np.ndarray, genes: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Values of the units that have ``weights``, whose products sum to the weighted mean."""
        factors = np.repeat(np.sqrt(weights / self.sizes) / VALUE_STEPS, self.sizes)
        columns = np.flatnonzero(factors)
        return np.take(self.steps[genes], columns, axis=1) * factors[columns].astype(np.float32)

    def correlations(self, weights: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """The weighted sum of the units' correlations, or some of its ``rows``."""
        products = ((own if rows is None else own[rows]) @ own.T for own in self._blocks(weights))
        return reduce(iadd, products)

    def for_draws(self, model: SampleModel, n_jobs: int | None) -> SampleValues:
        """With the units' correlations kept, if they fit."""
        n_genes = len(self.steps)
        shape = (len(model.pairs) + len(model.unpaired), n_genes * (n_genes - 1) // 2)
        if shape[0] * shape[1] > _MOST_BYTES_PACKED:
            return self
        packed = np.empty(shape, np.int8)
        tasks = list(zip(packed, [*model.pairs, *model.unpaired[:, None]], strict=True))
        list(run_tasks(_pack_units, self, tasks, n_jobs=n_jobs, local=True))
        return replace(self, packed=packed)

    def difference(self, model: SampleModel, in_group: np.ndarray, genes: np.ndarray) -> np.ndarray:
        """``R¹ − R²`` over ``genes``, with 0 on the diagonal."""
        weights = model.weights(in_group)
        if self.packed is not None:
            units = np.append(model.pairs[:, 0], model.unpaired)
            matrix = np.empty((len(genes), len(genes)), np.float32)
            mix(self.packed, np.where(in_group, weights, -weights)[units], genes, matrix)
            return matrix
        own = SampleValues(self.steps[genes], self.bounds, self.variances[genes])
        matrix = own.correlations(weights * in_group)
        matrix -= own.correlations(weights * ~in_group)
        np.fill_diagonal(matrix, 0)
        return matrix

    def update(
        self,
        matrix: np.ndarray,
        model: SampleModel,
        in_group: np.ndarray,
        genes: np.ndarray,
        changed: np.ndarray,
    ) -> None:
        """Mend a ``matrix`` that is the :meth:`difference` but for ``genes[changed]``."""
        weights = model.weights(in_group)
        rows = self.correlations(weights * in_group, genes[changed])
        rows -= self.correlations(weights * ~in_group, genes[changed])
        matrix[changed], matrix[:, changed] = rows[:, genes], rows[:, genes].T
        np.fill_diagonal(matrix, 0)

    def _blocks(self, weights: np.ndarray) -> Iterator[np.ndarray]:
        factors = np.repeat(np.sqrt(weights / self.sizes) / VALUE_STEPS, self.sizes)
        columns = np.flatnonzero(factors)
        for some in np.array_split(columns, -(-len(columns) // _OBS_PER_PRODUCT)):
            block = np.empty((len(self.steps), len(some)), np.float32)
            gather_scaled(self.steps, some, factors[some].astype(np.float32), block)
            yield block

    def like(self, values: np.ndarray) -> SampleValues:
        """Other ``values`` of the same observations."""
        return self.of(enumerate(np.hsplit(values, self.bounds[1:-1])), len(values), self.sizes)


def _pack_units(data: SampleValues, task: tuple[np.ndarray, np.ndarray]) -> None:
    """Write one unit's correlations, or the difference of a pair's."""
    (row, (first, *others)), numbers = task, np.arange(len(data.sizes))
    matrix = data.correlations(numbers == first)
    for second in others:
        matrix -= data.correlations(numbers == second)
    pack(matrix, row)
