"""A selection applied to an AnnData: its matrix, its comparisons, and their prepared data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.comparison import TwoGroups
from .._core.matrix import Matrix
from .._core.nuisance import Nuisance
from .._core.preparation import Group, prepare, usable_in_all
from .._core.ranks import ranked
from .._core.resampling import Design
from .annotations import column, labels, mask, stored_as
from .comparisons import Comparison, ComparisonKey, comparisons
from .exclusions import Exclusions
from .expression import Expression, expression
from .nuisances import nuisances
from .selection import Selection

_MAX_VALUES_RANKED_FROM_DISK = 2**28


@dataclass(frozen=True)
class Prepared:
    """One comparison as a method takes it."""

    comparison: Comparison
    #: The genes of ``groups``, as positions among the study's, and their names.
    genes: np.ndarray
    names: np.ndarray
    #: One for each of :attr:`.Comparison.sides`.
    groups: list[Group]
    #: ``None`` where there is no reference.
    design: Design | None

    @property
    def usable(self) -> np.ndarray:
        """The genes that pass the filter on every side."""
        return usable_in_all(self.groups)

    def filtered(self) -> TwoGroups:
        """The group and its reference over the usable genes."""
        if self.design is None:
            raise ValueError("This needs two groups, and so a `groupby`.")
        return TwoGroups(self.groups[0], self.groups[1], self.design).take(self.usable)


@dataclass(frozen=True)
class Study:
    """The data and comparisons of one call."""

    adata: AnnData
    #: Complete, and with masks that fit the data.
    selection: Selection
    expression: Expression
    comparisons: list[Comparison]
    #: Each observation's level of ``groupby``, and its sample if there is a ``sample_key``.
    levels: np.ndarray
    samples: np.ndarray | None
    #: How many selected observations lack a label, by column.
    unlabelled: dict[str, int]
    exclusions: Exclusions = field(default_factory=Exclusions)

    @classmethod
    def of(cls, adata: AnnData, selection: Selection, n_jobs: int | None = None) -> Study:
        """Check ``selection`` and find the comparisons, without reading the matrix."""
        data = expression(adata, selection, n_jobs)
        for name in selection.covariates:
            column(adata.obs, name)
        groupby, sample_key = selection.groupby, selection.sample_key
        codes, levels = np.zeros(adata.n_obs, int), ["all"]
        if groupby is not None:
            codes, levels = labels(adata, groupby, selection.levels)
        samples = None if sample_key is None else labels(adata, sample_key)[0]
        labelled = selected = mask(adata.obs, selection.mask_obs, "obs")
        unlabelled = {}
        for key, values in ((groupby, codes), (sample_key, samples)):
            if values is not None and (n_missing := int((labelled & (values < 0)).sum())):
                unlabelled[str(key)], labelled = n_missing, labelled & (values >= 0)
        codes = np.where(labelled, codes, -1)
        found = comparisons(codes, levels, selection)
        complete = replace(
            selection,
            mask_obs=stored_as(selection.mask_obs, selected),
            mask_var=stored_as(selection.mask_var, data.all_genes.isin(data.genes)),
            levels=selection.levels or tuple(levels[code] for code in np.unique(codes[labelled])),
        )
        return cls(adata, complete, data, found, codes, samples, unlabelled)

    @property
    def genes(self) -> pd.Index:
        return self.expression.genes

    @property
    def n_jobs(self) -> int | None:
        return self.expression.matrix.n_jobs

    def comparison(self, key: ComparisonKey) -> Comparison:
        """The comparison that a row of a stored table speaks of."""
        for comparison in self.comparisons:
            if comparison.key == key and not comparison.too_small:
                return comparison
        raise ValueError(f"The data no longer hold the comparison of {key}. Run the tool again.")

    def prepare(self, comparison: Comparison, genes: np.ndarray | None = None) -> Prepared:
        """Each side over ``genes`` (positions in :attr:`genes`; all by default)."""
        genes = np.arange(len(self.genes)) if genes is None else genes
        removed = self.nuisances(comparison)
        groups = [
            self._group(matrix.take(genes=genes), nuisance)
            for matrix, nuisance in zip(self.matrices(comparison), removed, strict=True)
        ]
        design = None
        if len(removed) == 2:
            samples = None if self.samples is None else self.samples[comparison.rows]
            design = Design.of(removed[0], removed[1], samples)
        return Prepared(comparison, genes, self.genes.to_numpy()[genes], groups, design)

    def matrices(self, comparison: Comparison) -> list[Matrix]:
        """The values of each side that are prepared, over all of :attr:`genes`."""
        return [self.expression.matrix.take(rows) for _, rows in comparison.sides]

    def nuisances(self, comparison: Comparison) -> list[Nuisance]:
        """What preparation removes from each side."""
        covariates = self.selection.covariates
        return nuisances(self.adata, comparison, self.levels, self.samples, covariates)

    def mean_expression(self, rows: np.ndarray, gene_sets: Sequence[np.ndarray]) -> list[float]:
        """Each set's mean over ``rows``, on the input's own scale."""
        if not gene_sets:
            return []
        genes = np.unique(np.concatenate(gene_sets))
        means = self.expression.matrix.take(rows, genes).column_means()
        return [float(means[np.searchsorted(genes, members)].mean()) for members in gene_sets]

    def _group(self, matrix: Matrix, nuisance: Nuisance) -> Group:
        if self.selection.correlation == "spearman":
            if not matrix.in_memory and np.prod(matrix.shape) > _MAX_VALUES_RANKED_FROM_DISK:
                raise ValueError(
                    "Spearman's correlation ranks each gene in memory, which is limited to "
                    f"{_MAX_VALUES_RANKED_FROM_DISK:,} values of a lazy matrix; a group has "
                    f"{np.prod(matrix.shape):,}. Use `mask_var`, `mask_obs` or `adata.to_memory()`."
                )
            matrix = ranked(matrix, nuisance.blocks)
        return prepare(matrix, nuisance)
