"""Sets for a search to start from: greedy swaps, and the ends of the leading eigenvectors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..parallel import run_tasks
from .fisher_kernels import fisher_difference, swap_while_rows_last
from .sides import HeldSide

# Up to here the swaps would ask for most rows, and one symmetric product makes them all faster.
MAX_GENES_FOR_ALL_ROWS = 2500
_ROWS_PER_PRODUCT = 16
_N_EIGENVECTORS = 3
_KRYLOV_WIDTH, _KRYLOV_DEPTH = 8, 5


@dataclass(frozen=True)
class FisherRows:
    """A bounded cache of rows of ``atanh R¹ − atanh R²``; gene ``g`` has ``rows[slot[g]]``."""

    rows: np.ndarray
    bounds: np.ndarray
    slot: np.ndarray

    @classmethod
    def full(cls, sides: Sequence[HeldSide], n_jobs: int | None) -> FisherRows:
        genes = np.arange(len(sides[0].values))
        matrices = list(run_tasks(_all_correlations, None, sides, n_jobs=n_jobs, local=True))
        return cls(matrices[0], _transform(matrices, genes), genes)

    @classmethod
    def empty(cls, n_genes: int, size: int) -> FisherRows:
        capacity = 2 * size + 3 * _ROWS_PER_PRODUCT
        return cls(
            np.empty((capacity, n_genes), np.float32), np.empty(capacity), np.full(n_genes, -1)
        )

    def fetch(self, sides: Sequence[HeldSide], genes: np.ndarray, usefulness: np.ndarray) -> None:
        """Compute the missing rows of ``genes``, in place of the least useful ones."""
        genes = genes[self.slot[genes] < 0]
        if len(genes) == 0:
            return
        cached = np.flatnonzero(self.slot >= 0)
        worth = np.full(len(self.rows), -np.inf)
        worth[self.slot[cached]] = usefulness[cached]
        slots = np.argsort(worth, kind="stable")[: len(genes)]
        self.slot[cached[np.isin(self.slot[cached], slots)]] = -1
        matrices = [side.correlations(genes) for side in sides]
        self.bounds[slots] = _transform(matrices, genes)
        self.rows[slots], self.slot[genes] = matrices[0], slots


def swap_starts(
    sides: Sequence[HeldSide],
    cache: FisherRows,
    sign: int,
    size: int,
    count: int,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """Up to ``count`` disjoint sets, each a local maximum of ``sign · Σ (atanh r¹ − atanh r²)``."""
    is_open = np.ones(len(cache.slot), bool)
    starts = []
    for _ in range(min(count, len(is_open) // size)):
        members = rng.choice(np.flatnonzero(is_open), size, replace=False)
        is_open[members] = False
        cache.fetch(sides, members, _usefulness(np.zeros(len(is_open)), members))
        scores = sign * cache.rows[cache.slot[members]].sum(axis=0, dtype=np.float64)
        state = (cache.rows, cache.bounds, cache.slot, float(sign), members, scores, is_open)
        while (needed := swap_while_rows_last(*state)) >= 0:
            # The genes that score highest now are the likeliest to enter next.
            wanted = np.where(is_open & (cache.slot < 0), scores, -np.inf)
            wanted[needed] = np.inf
            batch = _largest(wanted, _ROWS_PER_PRODUCT)
            cache.fetch(sides, batch[wanted[batch] > -np.inf], _usefulness(scores, members))
        starts.append(np.sort(members))
    return starts


def spectral_starts(
    sides: Sequence[HeldSide], size: int, rng: np.random.Generator
) -> dict[int, list[np.ndarray]]:
    """For each direction, the genes at both ends of the leading eigenvectors of ``R¹ − R²``."""
    vectors = outer_eigenvectors(sides, rng)
    leading = {1: vectors[::-1][:_N_EIGENVECTORS], -1: vectors[:_N_EIGENVECTORS]}
    return {
        sign: [_largest(end * vector, size) for vector in chosen for end in (1, -1)]
        for sign, chosen in leading.items()
    }


def outer_eigenvectors(sides: Sequence[HeldSide], rng: np.random.Generator) -> np.ndarray:
    """Ritz vectors of ``R¹ − R²`` as rows, by rising value; those at the two ends are accurate.

    A few steps of block Lanczos read the data a few times, where ARPACK would read it a hundred
    times to reach a precision that a start has no use for.
    """
    n_genes = len(sides[0].values)
    block = rng.standard_normal((n_genes, _KRYLOV_WIDTH), np.float32)
    basis = images = np.empty((n_genes, 0), np.float32)
    for _ in range(_KRYLOV_DEPTH):
        for _ in range(2):
            block = _orthonormal(block - basis @ (basis.T @ block))
        basis = np.hstack([basis, block])
        products = [side.correlate(block) for side in sides]
        block = products[0] - sum(products[1:])
        images = np.hstack([images, block])
    projected = (basis.T @ images).astype(np.float64)
    return np.linalg.eigh(projected + projected.T)[1].T.astype(np.float32) @ basis.T


def _orthonormal(block: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns, without the directions that are rounding error."""
    strength, directions = np.linalg.eigh((block.T @ block).astype(np.float64))
    kept = strength > max(1e-6 * strength.max(initial=0), 1e-8)
    return block @ (directions[:, kept] / np.sqrt(strength[kept])).astype(np.float32)


def _all_correlations(_: None, side: HeldSide) -> np.ndarray:
    matrix = side.values @ side.values.T
    matrix /= side.values.shape[1]
    return matrix


def _transform(matrices: list[np.ndarray], genes: np.ndarray) -> np.ndarray:
    second = matrices[1] if len(matrices) == 2 else np.zeros_like(matrices[0])
    return fisher_difference(matrices[0], second, genes)


def _usefulness(scores: np.ndarray, members: np.ndarray) -> np.ndarray:
    usefulness = scores.copy()
    usefulness[members] = np.inf
    return usefulness


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return np.sort(np.argpartition(values, -count)[-count:])
