"""A selection applied to an AnnData: its matrix, its comparisons, and their prepared data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.counts.normalisation import Normalised, normalised
from .._core.counts.thinning import Library, Thinning, matching_factors
from .._core.matrix import Matrix
from .._core.nuisance import Nuisance
from .._core.passes import together
from .._core.preparation import Group, prepare
from .._core.ranks import ranked
from .._core.stats.design import Design, Joint
from .._core.top_genes import top_genes
from .._messages import some
from .annotations import column, covariate_matrix, find_level, labels, mask, stored_as
from .checks import Checked, checked
from .comparisons import Comparison, ComparisonKey, comparisons, within_levels
from .counts import check_size_key
from .designs import Layout
from .exclusions import Exclusions
from .expression import Expression, expression
from .fingerprint import located
from .nuisances import nuisances
from .prepared import Prepared
from .selection import Selection
from .traits import half_names, halves, numbers_of

_MAX_VALUES_RANKED_FROM_DISK = 2**28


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
    checks: Checked
    #: For a ``groupby`` that is cut into bins: columns that are removed within each, as covariates.
    curves: np.ndarray | None = None
    exclusions: Exclusions = field(default_factory=Exclusions)
    _layouts: dict[Comparison, Layout] = field(default_factory=dict)
    _factors: dict[Comparison, list[tuple[np.ndarray, np.ndarray]]] = field(default_factory=dict)
    #: Of the latest comparison alone, as it holds samples × genes.
    _normalised: dict[Comparison, list[Normalised]] = field(default_factory=dict)

    @classmethod
    def of(cls, adata: AnnData, selection: Selection, n_jobs: int | None = None) -> Study:
        """Check ``selection`` and, in one read, the matrix; and find the comparisons."""
        check_size_key(selection)
        selection = located(adata, selection)
        data = expression(adata, selection, n_jobs)
        for name in selection.covariates:
            column(adata.obs, name)
        groupby, sample_key = selection.groupby, selection.sample_key
        codes, levels = np.zeros(adata.n_obs, int), ["all"]
        if selection.trait:
            numbers = numbers_of(adata, groupby)
            codes, levels = np.where(np.isfinite(numbers), 0, -1), half_names(groupby)
        elif groupby is not None:
            codes, levels = labels(adata, groupby, selection.levels)
        samples = None if sample_key is None else labels(adata, sample_key)[0]
        if selection.by is not None and selection.by == groupby:
            raise ValueError(
                f"`by` and `groupby` are both {groupby!r}, which leaves nothing to compare."
            )
        within, by_levels = (None, []) if selection.by is None else labels(adata, selection.by)
        labelled = selected = mask(adata.obs, selection.mask_obs, "obs")
        unlabelled = {}
        for key, values in ((groupby, codes), (sample_key, samples), (selection.by, within)):
            if values is not None and (n_missing := int((labelled & (values < 0)).sum())):
                unlabelled[str(key)], labelled = n_missing, labelled & (values >= 0)
        codes = np.where(labelled, codes, -1)
        if selection.trait:
            codes = halves(numbers, labelled, samples, within)
        found = comparisons(codes, levels, selection)
        if within is not None:
            found = within_levels(found, within, by_levels)
        if len(rows := np.flatnonzero(labelled)) == 0:
            raise ValueError(f"No selected observation has a label in {some(unlabelled)}.")
        present = tuple(levels[code] for code in np.unique(codes[rows]))
        alike = codes if within is None else within * len(levels) + codes
        checks = checked(adata, selection, data, rows, alike[rows])
        if checks.left_out:
            codes[np.setdiff1d(rows, checks.rows)] = -1
            found = [comparison.take(codes[comparison.rows] >= 0) for comparison in found]
        complete = replace(
            checks.selection,
            mask_obs=stored_as(selection.mask_obs, selected),
            mask_var=stored_as(selection.mask_var, data.all_genes.isin(data.genes)),
            levels=selection.levels or present,
        )
        return cls(adata, complete, data, found, codes, samples, unlabelled, checks)

    @property
    def library(self) -> Library | None:
        return self.checks.library

    @property
    def genes(self) -> pd.Index:
        return self.expression.genes

    @property
    def n_jobs(self) -> int | None:
        return self.expression.matrix.n_jobs

    @property
    def is_bulk(self) -> bool:
        """Whether the matrix, taken as a whole, holds counts of bulk data."""
        return self.checks.bulk

    def samples_of(self, rows: np.ndarray) -> np.ndarray | None:
        return None if self.samples is None else self.samples[rows]

    def comparison(self, key: ComparisonKey) -> Comparison:
        """The comparison that a row of a stored table speaks of."""
        if key.by is not None:
            key = key._replace(
                by=find_level(key.by, [str(c.key.by) for c in self.comparisons]) or key.by
            )
        for comparison in self.comparisons:
            if comparison.key == key and not comparison.too_small:
                return comparison
        raise ValueError(f"The data no longer hold the comparison of {key}. Run the tool again.")

    def top_genes(self, comparison: Comparison, default: int | None = None) -> np.ndarray:
        """The positions in :attr:`genes` that ``n_top_genes``, or else ``default``, keeps."""
        count = self.selection.n_top_genes or default or len(self.genes)
        matrix = self.expression.matrix.take(np.sort(comparison.rows))
        measured = (
            self.measured(matrix)
            if self.checks.gaps.incomplete.any() and count < len(self.genes)
            else None
        )
        return top_genes(matrix, count, counts=self.selection.counts, measured=measured)

    def measured(self, matrix: Matrix) -> np.ndarray:
        """The share of each gene's values that a part of the source has; NaN if too few."""
        shares = self.checks.gaps.shares(matrix)
        return np.where((shares < 1) & self.checks.gaps.allows(shares), 1 - shares, np.nan)

    def prepare(
        self, comparison: Comparison, genes: np.ndarray | None = None, joint: Joint | None = None
    ) -> Prepared:
        """Each side over ``genes`` (positions in :attr:`genes`; all by default)."""
        genes = np.arange(len(self.genes)) if genes is None else genes
        removed = self.nuisances(comparison)
        columns, whole = self.expression.matrix.genes[genes], self.matrices(comparison, removed)
        matrices, may_lack, matched = self.checks.gaps.matched(whole, columns)
        sides = zip(whole, matrices, removed, may_lack, strict=True)
        groups = together([partial(self._group, *own) for own in sides], lazy=whole[0].lazy)
        design = replace(self.layout(comparison).design, joint=joint) if removed[1:] else None
        return Prepared(
            comparison, genes, self.genes.to_numpy()[genes], groups, design, None, matched
        )

    def layout(self, comparison: Comparison) -> Layout:
        """The design of a comparison of two groups or more."""
        if comparison not in self._layouts:
            rows, selection = comparison.rows, self.selection
            names = [name for name in selection.covariates if name not in self.checks.of_depth]
            self._layouts[comparison] = Layout.of(
                Design.of(*self._nuisances(comparison), samples=self.samples_of(rows)),
                {name: covariate_matrix(self.adata, [name], rows) for name in names},
                random_effects=selection.random_effects,
            )
        return self._layouts[comparison]

    def rethinned(self, number: int) -> Study:
        """The same study with other random numbers in its thinning, which has the same factors."""
        if self.library is None or number == 0:
            return self
        keys = self.library.row_keys + np.random.default_rng(number).integers(
            2**64, dtype=np.uint64
        )
        checks = replace(self.checks, library=replace(self.library, row_keys=keys))
        return replace(self, checks=checks, _normalised={})

    def family(self, comparison: Comparison) -> list[Comparison]:
        """The same comparison in every level of ``by``."""
        return [other for other in self.comparisons if other.key[1:] == comparison.key[1:]]

    def matrices(self, comparison: Comparison, removed: Sequence[Nuisance]) -> list[Matrix]:
        """Each side's values of all the source's genes; counts are matched and normalised."""
        counts = [self.expression.whole.take(rows) for _, rows in comparison.sides]
        if self.library is None:
            return counts
        if comparison not in self._normalised:
            self._normalised.clear()
            self._normalised[comparison] = normalised(
                counts,
                self.thinnings(comparison),
                removed,
                to_rank=self.selection.correlation == "spearman",
            )
        return [
            replace(matrix, transform=transform)
            for matrix, transform in zip(counts, self._normalised[comparison], strict=True)
        ]

    def thinnings(self, comparison: Comparison) -> list[Thinning]:
        """How each side's counts are matched; there are none without ``counts``."""
        if self.library is None:
            return []
        sides = [self.library.take(rows) for _, rows in comparison.sides]
        if comparison not in self._factors:
            weights = self.layout(comparison).weights if len(sides) > 1 else None
            there = [np.maximum(1 - self.checks.gaps.shares(own.matrix), 0.1) for own in sides]
            whole = [replace(s, weights=s.weights / t) for s, t in zip(sides, there, strict=True)]
            self._factors[comparison] = matching_factors(whole, weights)
        factors = zip(sides, self._factors[comparison], strict=True)
        return [Thinning.of(side, *own) for side, own in factors]

    def nuisances(self, comparison: Comparison) -> list[Nuisance]:
        """What preparation removes from each side."""
        adjusted = self.selection.covariates and comparison.sides[1:]
        tied = adjusted and self.layout(comparison).design.has_tied_pairs
        return self._nuisances(comparison, scale_batches=not tied)

    def _nuisances(self, comparison: Comparison, *, scale_batches: bool = True) -> list[Nuisance]:
        given = self.levels, self.samples, self.selection.covariates, self.curves
        return nuisances(self.adata, comparison, *given, scale_batches=scale_batches)

    def mean_expression(self, rows: np.ndarray, gene_sets: Sequence[np.ndarray]) -> list[float]:
        """Each set's mean over ``rows``, on the input's own scale."""
        if not gene_sets:
            return []
        genes = np.unique(np.concatenate(gene_sets))
        matrix = self.expression.matrix.take(rows, genes)
        means = matrix.column_means() / (1 - self.checks.gaps.shares(matrix))
        return [float(means[np.searchsorted(genes, members)].mean()) for members in gene_sets]

    def _group(
        self, whole: Matrix, matrix: Matrix, nuisance: Nuisance, may_lack: np.ndarray
    ) -> Group:
        detected = counts = None
        if isinstance(whole.transform, Normalised):
            own = whole.transform.take(slice(None), matrix.genes)
            detected, counts = own.detected, replace(matrix, transform=own.thinning)
        if self.selection.correlation == "spearman":
            if not matrix.in_memory and np.prod(matrix.shape) > _MAX_VALUES_RANKED_FROM_DISK:
                raise ValueError(
                    "Spearman's correlation ranks each gene in memory, which is limited to "
                    f"{_MAX_VALUES_RANKED_FROM_DISK:,} values of a lazy matrix; a group has "
                    f"{np.prod(matrix.shape):,}. Use `mask_var`, `mask_obs` or `adata.to_memory()`."
                )
            matrix = ranked(matrix, nuisance.blocks)
        return replace(prepare(matrix, nuisance, detected, may_lack), counts=counts)
