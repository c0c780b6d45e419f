"""Values standardised within each unit, and the difference in correlation under any labelling.

A unit's correlations do not depend on its label. So they are multiplied out once, and a draw only
adds them up. A byte is far finer than their sampling error.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .flattening import flatten
from .random_effects import RandomEffects
from .sample_kernels import VALUE_STEPS, mix, pack, to_bytes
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

    def with_values(self, genes: np.ndarray, values: np.ndarray) -> SampleValues:
        """A copy in which ``genes`` have other values."""
        new, steps, variances = self._like(values), self.steps.copy(), self.variances.copy()
        steps[genes], variances[genes] = new.steps, new.variances
        return SampleValues(steps, self.bounds, variances)

    def flattened(self) -> SampleValues:
        values = self.steps * np.float32(1 / VALUE_STEPS)
        flatten(np.clip(values, -_FLAT_LIMIT, _FLAT_LIMIT, out=values))
        return self._like(values)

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

    def correlations(self, weights: np.ndarray) -> np.ndarray:
        """The weighted sum of the units' correlations."""
        blocks = self._blocks(weights)
        total = (block := next(blocks)) @ block.T
        for block in blocks:
            total += block @ block.T
        return total

    def for_draws(self, model: RandomEffects) -> SampleValues:
        """With the units' correlations kept, if they fit."""
        n_genes, numbers = len(self.steps), np.arange(len(self.sizes))
        shape = (len(model.pairs) + len(model.unpaired), n_genes * (n_genes - 1) // 2)
        if shape[0] * shape[1] > _MOST_BYTES_PACKED:
            return self
        packed = np.empty(shape, np.int8)
        for row, (first, *others) in zip(
            packed, [*model.pairs, *model.unpaired[:, None]], strict=True
        ):
            matrix = self.correlations(numbers == first)
            for second in others:
                matrix -= self.correlations(numbers == second)
            pack(matrix, row)
        return replace(self, packed=packed)

    def difference(
        self, model: RandomEffects, in_group: np.ndarray, genes: np.ndarray
    ) -> np.ndarray:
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

    def _blocks(self, weights: np.ndarray) -> Iterator[np.ndarray]:
        factors = np.repeat(np.sqrt(weights / self.sizes) / VALUE_STEPS, self.sizes)
        columns = np.flatnonzero(factors)
        for some in np.array_split(columns, -(-len(columns) // _OBS_PER_PRODUCT)):
            yield np.take(self.steps, some, axis=1) * factors[some].astype(np.float32)

    def _like(self, values: np.ndarray) -> SampleValues:
        return self.of(enumerate(np.hsplit(values, self.bounds[1:-1])), len(values), self.sizes)
