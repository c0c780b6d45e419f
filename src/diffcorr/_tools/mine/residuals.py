"""A matrix on its own scale, with cliques' factors removed within groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.matrix import Matrix, dense
from ..._core.mining.candidate import Candidate
from ..._core.mining.factors import Factor, fit_factor
from ..._core.mining.kernels import standardise
from ..._core.mining.subsample import at_most
from ..._core.nuisance import Nuisance
from ..._core.parallel import single_threaded_blas
from ..._core.preparation import Standardiser, prepare
from .stages import floating

_ROWS_PER_STEP = 4096


@dataclass(frozen=True)
class Removal:
    """What comes out of the ``genes`` of one group's ``rows``. Means and covariates stay."""

    rows: np.ndarray
    genes: np.ndarray
    standardise: Standardiser
    factors: tuple[Factor, ...]

    @classmethod
    def fit(
        cls,
        rows: np.ndarray,
        genes: np.ndarray,
        values: Matrix,
        nuisance: Nuisance,
        cliques: Sequence[Candidate],
        most_held: int,
        rng: np.random.Generator,
    ) -> Removal:
        """One factor for each clique in turn; members are positions among ``genes``.

        A factor's direction comes from at most ``most_held`` rows, and its size from all.
        """
        group, factors = prepare(values, nuisance), []
        with single_threaded_blas:
            held = standardise(group.take(at_most(np.zeros(len(rows), int), most_held, rng)).load())
            for clique in cliques:
                factors.append(fit_factor(held, clique.members, clique.signs))
                factors[-1].remove(held)
                if group.n_obs > most_held:
                    covariances = group.reduce(_covariances, factors) / group.n_obs
                    factors[-1] = factors[-1].with_covariances(covariances)
        return cls(rows, genes, group.standardise, tuple(factors))

    def changes(self, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """What to add to ``values``, the genes of the group's observations at ``positions``."""
        before = self.standardise(values.astype(np.float64, order="C"), positions, np.float64)
        after, shrinkage = before.copy(), np.ones(len(before))
        for factor in self.factors:
            factor.remove(after)
            shrinkage[factor.members] *= factor.scale
        gains = self.standardise.gains[self.standardise.blocks[positions]]
        return (after.T * shrinkage - before.T) * self.standardise.scale / gains


@dataclass(frozen=True)
class Subtraction:
    """The :data:`.Stage` that applies removals, no two of which share a row."""

    removals: Sequence[Removal]

    def __call__(self, block: Any, start: int) -> Any:
        result = block.astype(floating(block.dtype))
        for removal in self.removals:
            low, high = np.searchsorted(removal.rows, [start, start + block.shape[0]])
            if high > low:
                result = _changed(result, removal, np.arange(low, high), start)
        return result


def _changed(block: Any, removal: Removal, positions: np.ndarray, start: int) -> Any:
    genes, rows = removal.genes, removal.rows[positions] - start
    columns = block[:, genes].tocsr() if sparse.issparse(block) else block[:, genes]
    change = np.zeros(columns.shape, block.dtype)
    for first in range(0, len(rows), _ROWS_PER_STEP):
        some = slice(first, first + _ROWS_PER_STEP)
        with single_threaded_blas:
            change[rows[some]] = removal.changes(dense(columns[rows[some]]), positions[some])
    if not sparse.issparse(block):
        block[:, genes] += change
        return block
    narrow = sparse.csr_array(change)
    indices = genes.astype(narrow.indices.dtype)[narrow.indices]
    return block + type(block)(sparse.csr_array((narrow.data, indices, narrow.indptr), block.shape))


def _covariances(factors: Sequence[Factor], tile: np.ndarray, _: slice) -> np.ndarray:
    """The sums of the last factor's members times its score, once the others are removed."""
    for factor in factors[:-1]:
        factor.remove(tile)
    block = tile[factors[-1].members]
    return block @ (factors[-1].weights @ block)
