"""Co-expression modules of the pooled data, as sets that are chosen without the labels.

A set that was searched for under each labelling scores high by chance, and the more so the more
genes there are to choose from. These sets are the same under all labellings, so their scores stay
near those of one plain test. That finds the change of a real module in few samples.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..parallel import run_tasks
from .scan_kernels import largest, signed_sums
from .settings import MODULES, Candidate, MiningSettings

_MOST_OBS = 4096
_SIZES = (10, 20, 40)
_GENES_PER_MODULE, _LEAST_MODULES, _MOST_MODULES = 8, 16, 256
_TILE_ROWS = 256


@dataclass(frozen=True)
class Modules:
    #: Modules × members, from the core outward, and each member's sign; 0 for one that is left out.
    members: np.ndarray
    arms: np.ndarray
    #: A module is tried with this many of its first members.
    sizes: Sequence[int]

    @classmethod
    def of(cls, values: np.ndarray, settings: MiningSettings, n_jobs: int | None) -> Modules | None:
        """From all samples' ``values``, genes × observations; ``None`` with no scan."""
        n_genes, sign = len(values), 0 if settings.anticorrelated else 1
        if settings.search == "dcm" or n_genes < settings.min_size:
            return None
        values = values[:, :: -(-values.shape[1] // _MOST_OBS)].astype(np.float32)
        most = max(n_genes // 2, settings.min_size)
        sizes = sorted({min(max(size, settings.min_size), most) for size in _SIZES})
        tiles = np.split(values, range(_TILE_ROWS, n_genes, _TILE_ROWS))
        nearest = run_tasks(_nearest, (values, sizes[0], sign), tiles, n_jobs=n_jobs, local=True)
        cores, products = (np.vstack(parts) for parts in zip(*nearest, strict=True))
        count = int(np.clip(n_genes // _GENES_PER_MODULE, _LEAST_MODULES, _MOST_MODULES))
        seeds = _apart(cores, np.argsort(-np.abs(products[:, 1:]).sum(axis=1)), count)
        sums = signed_sums(values, cores[seeds], _arms(products[seeds], sign))
        members, products = _nearest((values, sizes[-1], sign), sums)
        return cls(members, _arms(products, sign), sizes)

    def sets(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The members and arms at each size."""
        for size in self.sizes:
            yield self.members[:, :size].copy(), self.arms[:, :size].copy()

    def among(self, genes: np.ndarray) -> Modules:
        """With members as positions among the ordered ``genes``; all others are left out."""
        positions = np.minimum(np.searchsorted(genes, self.members), len(genes) - 1)
        return replace(self, members=positions, arms=self.arms * (genes[positions] == self.members))


@dataclass(frozen=True)
class ScoredModules:
    """The modules under one labelling."""

    modules: Modules
    #: Sizes × modules: the z-score of the group's excess.
    scores: np.ndarray

    def best(self, settings: MiningSettings, count: int) -> Iterator[Candidate]:
        """The best modules in each direction, each at its best size; several may be alike."""
        members, arms, sizes = self.modules.members, self.modules.arms, self.modules.sizes
        enough = np.cumsum(arms != 0, axis=1).T[np.subtract(sizes, 1)] >= settings.min_size
        for sign in settings.signs:
            scores = np.where(enough, sign * self.scores, -np.inf)
            for module in np.argsort(-scores.max(axis=0))[: count * count].tolist():
                step = int(scores[:, module].argmax())
                kept = np.flatnonzero(arms[module, : sizes[step]])
                if enough[step, module]:
                    signs = arms[module, kept] if settings.anticorrelated else None
                    score = scores[step, module]
                    yield Candidate.untested(members[module, kept], signs, sign, MODULES, score)


def _nearest(
    shared: tuple[np.ndarray, int, int], rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The genes whose products with each of ``rows`` are largest, and those products."""
    values, count, sign = shared
    products = rows @ values.T
    positions = largest(products, count, sign)
    return positions, np.take_along_axis(products, positions, axis=1)


def _arms(products: np.ndarray, sign: int) -> np.ndarray:
    return np.where((products < 0) & (sign == 0), np.float32(-1), np.float32(1))


def _apart(cores: np.ndarray, order: np.ndarray, count: int) -> list[int]:
    """The first ``count`` cores in ``order`` that have at least half of their genes to add."""
    covered, kept = np.zeros(len(cores), bool), []
    for seed in order:
        if 2 * covered[cores[seed]].sum() <= cores.shape[1]:
            covered[cores[seed]] = True
            kept.append(seed)
            if len(kept) == count:
                break
    return kept
