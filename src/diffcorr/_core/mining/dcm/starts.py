"""Sets for the update to start from: greedy swaps, and the ends of the leading eigenvectors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..correlations import Correlations
from ..settings import KRYLOV_DEPTH, KRYLOV_WIDTH, N_EIGENVECTORS
from .swap_kernels import swap_in_shortlists


def swap_starts(
    groups: Sequence[Correlations], size: int, count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Up to ``count`` disjoint sets, each a local maximum of ``Σ (atanh r¹ − atanh r²)``."""
    is_open, starts = np.ones(groups[0].n_genes, bool), []
    for _ in range(min(count, len(is_open) // size)):
        members = rng.choice(np.flatnonzero(is_open), size, replace=False)
        is_open[members] = False
        swap_in_shortlists(tuple(groups), members, is_open)
        starts.append(np.sort(members))
    return starts


def spectral_starts(
    groups: Sequence[Correlations], size: int, rng: np.random.Generator
) -> dict[int, list[np.ndarray]]:
    """For each direction, the genes at both ends of the leading eigenvectors of ``R¹ − R²``."""
    vectors = outer_eigenvectors(groups, rng)
    return {
        direction: [
            np.sort(np.argpartition(end * vector, -size)[-size:])
            for vector in vectors[::-direction][:N_EIGENVECTORS]
            for end in (1, -1)
        ]
        for direction in (1, -1)
    }


def outer_eigenvectors(groups: Sequence[Correlations], rng: np.random.Generator) -> np.ndarray:
    """Ritz vectors of ``R¹ − R²`` as rows, by rising value; those at the two ends are accurate.

    A few steps of block Lanczos read the data a few times, where ARPACK would read it a hundred
    times to reach a precision that a start has no use for.
    """
    block = rng.standard_normal((KRYLOV_WIDTH, groups[0].n_genes), np.float32)
    basis = images = block[:0]
    for _ in range(KRYLOV_DEPTH):
        for _ in range(2):
            block = _orthonormal(block - (block @ basis.T) @ basis)
        basis = np.vstack([basis, block])
        products = [group.times(block) for group in groups]
        block = products[0] - sum(products[1:])
        images = np.vstack([images, block])
    projected = (basis @ images.T).astype(np.float64)
    return np.linalg.eigh(projected + projected.T)[1].T.astype(np.float32) @ basis


def _orthonormal(block: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the rows, without the directions that are rounding error."""
    strength, directions = np.linalg.eigh((block @ block.T).astype(np.float64))
    kept = strength > max(1e-6 * strength.max(initial=0), 1e-8)
    return (directions[:, kept] / np.sqrt(strength[kept])).T.astype(np.float32) @ block
