"""Values standardised within each unit, and a weighted mean of the units' correlations."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..parallel import run_tasks
from .correlations import MOST_GENES_IN_MATRIX, Correlations
from .factors import fit_factor
from .kernels import gather, mix, pack, standardise, standardise_within
from .scan.whitening import whiten
from .settings import CLIP, LEAST_VARIANCE, MOST_WHITENED_OF_SAMPLES

_MOST_BYTES_PACKED = 2**28
# With fewer observations a unit, multiplying out costs less than adding up the units' matrices.
_LEAST_OBS_TO_PACK = 16


@dataclass(frozen=True)
class SampleValues:
    #: Genes × observations, in the order of their units.
    values: np.ndarray
    #: Where each unit's observations start, and where the last one's end.
    bounds: np.ndarray
    #: Genes × units; under 1 where a gene hardly varies.
    variances: np.ndarray
    #: Each unit's correlations, to rounding, if they are kept.
    packed: np.ndarray | None = None

    @classmethod
    def of(cls, values: np.ndarray, unit: np.ndarray) -> SampleValues:
        """From prepared ``values`` and each observation's ``unit``."""
        ordered = gather(values, np.arange(len(values)), np.argsort(unit, kind="stable"))
        return cls._standardised(ordered, np.append(0, np.cumsum(np.bincount(unit))))

    @classmethod
    def _standardised(cls, values: np.ndarray, bounds: np.ndarray) -> SampleValues:
        return cls(values, bounds, standardise_within(values, bounds, CLIP, LEAST_VARIANCE))

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.bounds)

    def whitened(self) -> SampleValues:
        return self._standardised(whiten(self.values.copy(), MOST_WHITENED_OF_SAMPLES), self.bounds)

    def weighted(self, weights: np.ndarray, genes: np.ndarray) -> np.ndarray:
        """Values whose mean products are the mean of the units' correlations, with ``weights``."""
        shares = np.repeat(weights / (weights.sum() * self.sizes), self.sizes)
        columns = np.flatnonzero(shares)
        values = gather(self.values, genes, columns)
        values *= np.sqrt(len(columns) * shares[columns]).astype(np.float32)
        return values

    def correlations(self, weights: np.ndarray, genes: np.ndarray) -> Correlations:
        """That weighted mean."""
        if self.packed is None:
            return Correlations.of_values(self.weighted(weights, genes))
        return Correlations.of_matrix(mix(self.packed, weights / weights.sum(), genes))

    def for_many_labellings(self, n_jobs: int | None) -> SampleValues:
        """With each unit's correlations multiplied out once, where that pays and they fit."""
        (n_genes, n_obs), n_units = self.values.shape, len(self.sizes)
        n_pairs = n_genes * (n_genes + 1) // 2
        fits = n_genes <= MOST_GENES_IN_MATRIX and 2 * n_units * n_pairs <= _MOST_BYTES_PACKED
        if not fits or n_obs < _LEAST_OBS_TO_PACK * n_units:
            return self
        data = replace(self, packed=np.empty((n_units, n_pairs), np.int16))
        list(run_tasks(_pack_unit, data, range(n_units), n_jobs=n_jobs, local=True))
        return data

    def without_factor(
        self, members: np.ndarray, signs: np.ndarray, contrast: np.ndarray
    ) -> SampleValues:
        """Less one factor of ``members``, fitted to the units of each sign of ``contrast``."""
        block, every = self.values[members], np.arange(len(members))
        for weights in group_weights(contrast):
            factor = fit_factor(standardise(self.weighted(weights, members)), every, signs)
            part = block[:, (columns := np.repeat(weights > 0, self.sizes))]
            factor.remove(part)
            block[:, columns] = part
        values, variances = self.values.copy(), self.variances.copy()
        variances[members] = standardise_within(block, self.bounds, CLIP, LEAST_VARIANCE)
        values[members] = block
        return SampleValues(values, self.bounds, variances)


def group_weights(contrast: np.ndarray) -> list[np.ndarray]:
    """The units' weights in the group and in the reference."""
    return [np.maximum(contrast, 0), np.maximum(-contrast, 0)]


def _pack_unit(data: SampleValues, unit: int) -> None:
    values = data.values[:, data.bounds[unit] : data.bounds[unit + 1]]
    if data.packed is not None:
        # Without the copy, NumPy would compute one triangle and spend longer on mirroring it.
        other = values.T.copy() if values.shape[1] < 200 else values.T
        pack(values @ other, values.shape[1], data.packed[unit])
