"""A study's missing values, and each comparison's matrices with those matched."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from .._core.matrix import Matrix
from .._core.missing import Matching, gaps_differ, hidden, missing_shares
from .annotations import name_keys

_MOST_VALUES = 2**27
# How groups differ in their gaps is judged on so many observations of each, and genes.
_GLIMPSE = 1000


@dataclass(frozen=True)
class Gaps:
    """Where the source lacks values. Matrices here are selections of that source."""

    #: For each gene, whether it has a NaN, or is :attr:`absent` anywhere.
    incomplete: np.ndarray
    #: Samples × genes: zeros that stand for no measurement.
    absent: sparse.csr_array
    #: Each observation's sample, and the names of all.
    samples: np.ndarray
    obs_names: pd.Index
    gene_names: pd.Index
    sample_names: pd.Index | None
    max_missing: float

    def marked(self, matrix: Matrix) -> Matrix:
        """With NaN for the genes that are absent."""
        if self.absent.nnz == 0:
            return matrix
        return hidden(matrix, self.absent[:, matrix.genes], self.samples[matrix.rows])

    def shares(self, matrix: Matrix) -> np.ndarray:
        """The share of each gene's values that are missing."""
        shares, genes = np.zeros(matrix.shape[1]), self.incomplete[matrix.genes]
        if genes.any():
            shares[genes] = missing_shares(self.marked(matrix.take(genes=genes)))
        return shares

    def allows(self, shares: np.ndarray) -> np.ndarray:
        """Whether a gene may lack so much."""
        return shares <= self.max_missing + 1e-12

    def matched(
        self, sides: Sequence[Matrix], genes: np.ndarray
    ) -> tuple[list[Matrix], list[np.ndarray], bool]:
        """Each side over ``genes``, those measured often enough there, and if values were hidden.

        The sides hold all of the source's genes, so that the choice of ``genes`` changes nothing.
        """
        chosen = [self.marked(side.take(genes=genes)) for side in sides]
        enough = [self.allows(self.shares(side)) for side in chosen]
        kept = np.flatnonzero(self.incomplete[genes] & np.all(enough, axis=0))
        n_values = len(kept) * sum(side.shape[0] for side in sides) * (self.max_missing > 0)
        if n_values > _MOST_VALUES:
            raise ValueError(
                f"Genes with missing values are held in memory, which is limited to "
                f"{_MOST_VALUES:,} values; these have {n_values:,}. Leave them out with "
                "`max_missing=0`, or use `mask_var` or `mask_obs`."
            )
        if len(sides) < 2 or n_values == 0 or (sharpness := self._sharpness(sides)) is None:
            return chosen, enough, False
        orders = [np.lexsort(self._keys(side.rows)) for side in sides]
        for number, gaps in enumerate(self._matching(sides, genes[kept]).hidden(sharpness)):
            rows, columns = np.nonzero(gaps)
            entries = np.ones(len(rows), bool), (rows, kept[columns])
            table = sparse.csr_array(entries, chosen[number].shape)
            chosen[number] = hidden(chosen[number], table, orders[number].argsort())
        return chosen, enough, True

    def _sharpness(self, sides: Sequence[Matrix]) -> float | None:
        """That of the :class:`.Matching`; ``None`` where the sides need none."""
        seen = [side.spaced(_GLIMPSE) for side in sides]
        most = np.max([self.shares(side) for side in seen], axis=0)
        lacking = np.flatnonzero((most > 0) & self.allows(most))
        if len(lacking) == 0:
            return None
        lacking, whole = (
            own[:: -(-len(own) // _GLIMPSE) or 1] for own in (lacking, np.flatnonzero(most == 0))
        )
        values = [self.marked(side.take(genes=lacking)).load() for side in seen]
        if not gaps_differ(values, [self._keys(side.rows)[1] for side in seen]):
            return None
        return self._matching(seen, np.union1d(lacking, whole)).sharpness()

    def _matching(self, sides: Sequence[Matrix], genes: np.ndarray) -> Matching:
        values = [self.marked(side.take(genes=genes)).load() for side in sides]
        orders = [np.lexsort(self._keys(side.rows)) for side in sides]
        ordered = [own[order] for own, order in zip(values, orders, strict=True)]
        return Matching(ordered, name_keys(self.gene_names[genes]))

    def _keys(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Random numbers of the observations and of their samples, whatever the data's order."""
        keys = name_keys(self.obs_names[rows])
        if self.sample_names is None:
            return keys, keys
        return keys, name_keys(self.sample_names)[self.samples[rows]]
