"""Sets for a search to start from: greedy swaps, and the ends of the leading eigenvectors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .fisher_kernels import fisher_difference, swap_in_shortlists, swap_to_local_maximum
from .sides import HeldSide, Side, as_arrays

#: Rows of ``atanh R¹ − atanh R²``, and the largest size in each.
Table: TypeAlias = tuple[np.ndarray, np.ndarray]

NO_TABLE: Table = (np.empty((0, 0), np.float32), np.empty(0))

# The swaps ask for about 1,500 rows. With few genes, one symmetric product makes all of them
# faster, in a cache of at most 25 MB; with more, the swaps go by shortlists.
MAX_GENES_TO_CACHE = 2500
_N_EIGENVECTORS = 3
_KRYLOV_WIDTH, _KRYLOV_DEPTH = 8, 5


def cached_rows(sides: Sequence[HeldSide]) -> Table:
    """Every gene's row if there are few genes, and else none."""
    n_genes = len(sides[0].values)
    if n_genes > MAX_GENES_TO_CACHE:
        return NO_TABLE
    return fisher_table([side.all_correlations() for side in sides], np.arange(n_genes))


def fisher_table(correlations: list[np.ndarray], genes: np.ndarray) -> Table:
    """The table of ``genes`` from their rows of each side's correlations, which it overwrites."""
    first, second = correlations[0], correlations[-1]
    return first, fisher_difference(
        first, np.zeros_like(first) if second is first else second, genes
    )


def swap_starts(
    sides: Sequence[Side],
    cached: Table,
    sign: int,
    size: int,
    count: int,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """Up to ``count`` disjoint sets, each a local maximum of ``sign · Σ (atanh r¹ − atanh r²)``."""
    is_open = np.ones(len(sides[0].held.values), bool)
    starts = []
    for _ in range(min(count, len(is_open) // size)):
        members = rng.choice(np.flatnonzero(is_open), size, replace=False)
        is_open[members] = False
        if cached is NO_TABLE:
            swap_in_shortlists(*as_arrays(sides), sign, members, is_open)
        else:
            swap_to_local_maximum(*cached, float(sign), members, is_open)
        starts.append(np.sort(members))
    return starts


def spectral_starts(
    sides: Sequence[Side], size: int, rng: np.random.Generator, rows: Table = NO_TABLE
) -> dict[int, list[np.ndarray]]:
    """For each direction, the genes at both ends of the leading eigenvectors of ``R¹ − R²``."""
    vectors = outer_eigenvectors(sides, rng, rows)
    leading = {1: vectors[::-1][:_N_EIGENVECTORS], -1: vectors[:_N_EIGENVECTORS]}
    return {
        sign: [_largest(end * vector, size) for vector in chosen for end in (1, -1)]
        for sign, chosen in leading.items()
    }


def outer_eigenvectors(
    sides: Sequence[Side], rng: np.random.Generator, rows: Table = NO_TABLE
) -> np.ndarray:
    """Ritz vectors of ``R¹ − R²`` as rows, by rising value; those at the two ends are accurate.

    A few steps of block Lanczos read the data a few times, where ARPACK would read it a hundred
    times to reach a precision that a start has no use for.
    """
    n_genes = len(sides[0].held.values)
    block = rng.standard_normal((n_genes, _KRYLOV_WIDTH), np.float32)
    basis = images = np.empty((n_genes, 0), np.float32)
    for _ in range(_KRYLOV_DEPTH):
        for _ in range(2):
            block = _orthonormal(block - basis @ (basis.T @ block))
        basis = np.hstack([basis, block])
        if isinstance(sides[0], HeldSide):
            products = [side.correlate(block) for side in sides]
            block = products[0] - sum(products[1:])
        else:  # Sides that are sums come with their difference.
            block = (block.T @ rows[0]).T
        images = np.hstack([images, block])
    projected = (basis.T @ images).astype(np.float64)
    return np.linalg.eigh(projected + projected.T)[1].T.astype(np.float32) @ basis.T


def _orthonormal(block: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns, without the directions that are rounding error."""
    strength, directions = np.linalg.eigh((block.T @ block).astype(np.float64))
    kept = strength > max(1e-6 * strength.max(initial=0), 1e-8)
    return block @ (directions[:, kept] / np.sqrt(strength[kept])).astype(np.float32)


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return np.sort(np.argpartition(values, -count)[-count:])
