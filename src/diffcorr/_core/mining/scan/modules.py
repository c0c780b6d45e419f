"""Co-expression modules of the pooled samples, as sets that are chosen without the labels.

A set that is grown under each labelling scores high by chance, and the more so the fewer the
samples. These sets are the same under all labellings, so their scores stay near those of one test.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...stats.sample_model import SampleModel
from ..candidate import MODULE, Candidate
from ..samples import SampleValues
from ..settings import GENES_PER_MODULE, GROWTH, MOST_OBS_FOR_MODULES, N_MODULES, MiningSettings
from .kernels import distinct, largest, signed_sums
from .set_statistics import in_each_unit

_TILE_ROWS = 256


@dataclass(frozen=True)
class Modules:
    #: Modules × members, from the core outward. Each is tried with its first ``sizes`` members.
    members: np.ndarray
    signs: np.ndarray
    sizes: list[int]
    #: ``log V`` and its variance, each (sizes · modules) × units.
    statistics: np.ndarray

    @classmethod
    def of(cls, data: SampleValues, model: SampleModel, settings: MiningSettings) -> Modules:
        """The genes that are nearest to the tightest cores, each a gene with its neighbours."""
        values = data.values[:, :: -(-data.values.shape[1] // MOST_OBS_FOR_MODULES)].copy()
        n_genes, most = len(values), min(max(len(values) // 2, settings.min_size), len(values))
        sizes = sorted({min(max(size, settings.min_size), most) for size in GROWTH})

        def nearest(rows: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
            products = rows @ values.T
            members = largest(products, count, int(not settings.anticorrelated))
            products = np.take_along_axis(products, members, axis=1)
            negative = (products < 0) & settings.anticorrelated
            return members, 1 - 2 * negative.astype(np.float32), np.abs(products[:, 1:]).sum(axis=1)

        tiles = np.split(values, range(_TILE_ROWS, n_genes, _TILE_ROWS))
        parts = zip(*(nearest(tile, sizes[0]) for tile in tiles), strict=True)
        cores, signs, tightness = map(np.concatenate, parts)
        count = int(np.clip(n_genes // GENES_PER_MODULE, *N_MODULES))
        kept = distinct(cores, np.argsort(-tightness), count, n_genes, 0.5)
        members, signs, _ = nearest(signed_sums(values, cores[kept], signs[kept]), sizes[-1])
        return cls(members, signs, sizes, np.empty(0)).measured(data, model)

    def measured(self, data: SampleValues, model: SampleModel) -> Modules:
        cut = ((self.members[:, :size].copy(), self.signs[:, :size].copy()) for size in self.sizes)
        return replace(self, statistics=np.hstack([in_each_unit(data, model, *own) for own in cut]))

    def best(
        self, z: np.ndarray, rows: np.ndarray, settings: MiningSettings, count: int
    ) -> Iterator[Candidate]:
        """Those of the largest ``z`` in each direction, over the genes that are at ``rows``."""
        passes = np.isin(self.members, rows, kind="table")
        enough = passes.cumsum(axis=1).T[np.subtract(self.sizes, 1)] >= settings.min_size
        for direction in settings.directions:
            scores = np.where(enough, direction * z.reshape(enough.shape), -np.inf)
            for module in np.argsort(-scores.max(axis=0))[: count * count]:
                if enough[step := scores[:, module].argmax(), module]:
                    kept = np.flatnonzero(passes[module, : self.sizes[step]])
                    members = np.searchsorted(rows, self.members[module, kept])
                    found = Candidate.untested(members, self.signs[module, kept], direction)
                    yield replace(found, kind=MODULE, statistic=float(scores[step, module]))
