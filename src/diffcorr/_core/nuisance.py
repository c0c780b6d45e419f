"""What preparation removes from a group: means, covariates and differences in scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from .preparation_kernels import add_by_stratum, centre


@dataclass(frozen=True)
class Nuisance:
    """Three partitions of a group's observations, each numbered from 0, and its covariates."""

    #: Each stratum is centred on its own mean.
    strata: np.ndarray
    #: An orthonormal basis of the covariates within each level, once they are centred; or, as a
    #: sparse array, within each stratum.
    basis: np.ndarray | sparse.csr_array
    #: The levels that the group pools. Strata and blocks lie within them.
    levels: np.ndarray
    #: Each block is ranked and scaled on its own. Genes that share a correlation in every block
    #: would lose some of it when pooled, if their variances differed by block.
    blocks: np.ndarray

    @classmethod
    def of(
        cls,
        strata: np.ndarray,
        covariates: np.ndarray | None = None,
        levels: np.ndarray | None = None,
        blocks: np.ndarray | None = None,
        *,
        within_strata: bool = False,
    ) -> Nuisance:
        """From any labels, and an observations × covariates array of any rank."""
        strata = _numbered(strata)
        levels = np.zeros_like(strata) if levels is None else _numbered(levels)
        basis = np.empty((len(strata), 0))
        if covariates is not None and covariates.shape[1]:
            fits = strata if within_strata else levels
            order = np.argsort(fits, kind="stable")
            parts = np.split(order, np.bincount(fits).cumsum()[:-1])
            bases = [_basis(covariates[rows], _numbered(strata[rows])) for rows in parts]
            if within_strata:
                basis = sparse.csr_array(sparse.block_diag(list(map(sparse.coo_array, bases))))
                basis = basis[np.argsort(order)]
            else:
                basis = linalg.block_diag(*bases)[np.argsort(order)]
        blocks = levels if blocks is None else _numbered(blocks)
        return cls(strata, basis, levels, blocks)

    @property
    def alike(self) -> np.ndarray:
        """Each observation's part of a stratum that lies in one block, numbered from 0."""
        parts = _numbered(self.strata * (self.blocks.max() + 1) + self.blocks)
        return _numbered(np.where(np.bincount(parts)[parts] > 1, parts, -1 - self.strata))

    @property
    def n(self) -> int:
        """The sample size: observations, less what is spent beyond one mean."""
        return len(self.strata) - int(self.strata.max()) - self.basis.shape[1]

    def directions(self) -> sparse.csr_array:
        """An orthonormal basis of all that is removed, observations × directions."""
        n_obs = len(self.strata)
        weights = 1 / np.sqrt(np.bincount(self.strata))[self.strata]
        means = sparse.csr_array((weights, (np.arange(n_obs), self.strata)))
        return sparse.hstack([means, sparse.csr_array(self.basis)], format="csr")


def _numbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]


def _basis(covariates: np.ndarray, strata: np.ndarray) -> np.ndarray:
    varying = covariates[:, np.ptp(covariates, axis=0) > 0]
    columns = np.ascontiguousarray(varying - varying.mean(axis=0))
    columns /= np.linalg.norm(columns, axis=0)
    sums = np.zeros((strata.max() + 1, columns.shape[1]))
    add_by_stratum(columns, strata, sums)
    centre(columns, strata, sums / np.bincount(strata)[:, None])
    basis, strength, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, strength > 1e-7]
