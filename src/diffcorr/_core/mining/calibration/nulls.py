"""Three permutation nulls: of observations, of samples, and of one group.

Each gives the observed data, and the data under any of its permutations.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...preparation import MIN_OBS, Group, least_detected, usable_in_all
from ...stats.design import Design, Permutations
from ...stats.sample_model import SampleModel
from ..correlations import GroupData
from ..data import PooledData, SampleData, Samples
from ..kernels import gather
from ..samples import SampleValues
from ..scan.modules import Modules
from ..scan.whitening import whitened_scores
from ..settings import MiningSettings
from ..subsample import at_most, loaded, ranks_within, subsample, take_observations


@dataclass(frozen=True)
class GeneFilter:
    """The filter of rarely detected genes, repeated under each labelling.

    The observed labels must have no more genes to choose from than the others.
    """

    #: All genes that could pass under some labelling, and which of them do in the whole groups.
    genes: np.ndarray
    usable: np.ndarray
    #: Those with ties at their minimum, and units × those: how often each is above it.
    tied: np.ndarray
    detected: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, groups: Sequence[Group], searched: Sequence[Group], unit: np.ndarray) -> GeneFilter:
        """For the ``searched`` observations of ``groups``, each with its ``unit``."""
        first, second = groups
        needed = 2 * least_detected(min(first.n_obs, second.n_obs))
        could_pass = first.n_detected + second.n_detected >= needed
        genes = np.flatnonzero(first.finite & second.finite & could_pass)
        tied = np.flatnonzero(np.any([g.n_detected[genes] < g.n_obs - 1 for g in groups], axis=0))
        detected = np.vstack([group.take(genes=genes[tied]).detections() for group in searched])
        detected, sizes = detected[np.argsort(unit, kind="stable")], np.bincount(unit)
        if len(sizes) < len(unit):
            units = np.split(detected, np.cumsum(sizes)[:-1])
            detected = np.array([rows.sum(axis=0, dtype=np.int32) for rows in units])
        return cls(genes, usable_in_all(groups)[genes], tied, detected, sizes)

    def passing(self, in_group: np.ndarray) -> np.ndarray:
        """Which of :attr:`genes` are detected often enough in both groups."""
        passes = np.ones(len(self.genes), bool)
        for units in (in_group, ~in_group):
            counts = self.detected[units].sum(axis=0, dtype=np.int32)
            passes[self.tied] &= counts >= least_detected(self.sizes[units].sum())
        return passes


@dataclass(frozen=True)
class _TwoGroupNull:
    design: Design
    permutations: Permutations
    filter: GeneFilter

    @property
    def n_searched(self) -> list[int]:
        return np.bincount(~self.design.in_group[self.design.unit]).tolist()

    @property
    def observed_rows(self) -> np.ndarray:
        return np.flatnonzero(self.filter.passing(self.design.in_group) & self.filter.usable)


@dataclass(frozen=True)
class ObservationNull(_TwoGroupNull):
    """Each group's observations are pooled, though whole samples may be what moves."""

    #: Both groups' values as given and, if there is a scan, partly whitened.
    forms: Sequence[np.ndarray]
    #: The two sample sizes under each permutation.
    sizes: np.ndarray

    def observed(self) -> PooledData:
        in_group = self.design.in_group
        return self._under(in_group, self.observed_rows, self.design.sizes(in_group))

    def permuted(self, index: int, _: np.random.Generator) -> PooledData | None:
        """``None`` if the permutation leaves a group too small to search."""
        in_group = self.permutations.in_group[index]
        if min(self.filter.sizes[in_group].sum(), self.filter.sizes[~in_group].sum()) < MIN_OBS:
            return None
        rows = np.flatnonzero(self.filter.passing(in_group))
        return self._under(in_group, rows, self.sizes[index])

    def _under(self, in_group: np.ndarray, rows: np.ndarray, sizes: np.ndarray) -> PooledData:
        chosen = in_group[self.design.unit]
        groups = list(zip((np.flatnonzero(chosen), np.flatnonzero(~chosen)), sizes, strict=True))
        forms = ([GroupData.of(gather(f, rows, at), n) for at, n in groups] for f in self.forms)
        return PooledData(self.filter.genes[rows], *forms)


@dataclass(frozen=True)
class SampleNull(_TwoGroupNull):
    """Samples are the unit of evidence; the methods are those of :class:`ObservationNull`."""

    samples: Samples

    def observed(self) -> SampleData:
        return self.samples.under(self.design.in_group, self.observed_rows)

    def permuted(self, index: int, _: np.random.Generator) -> SampleData | None:
        in_group = self.permutations.in_group[index]
        contrast = self.samples.model.contrast(in_group)
        if not contrast.min() < 0 < contrast.max():
            return None
        return self.samples.under(in_group, np.flatnonzero(self.filter.passing(in_group)))


@dataclass(frozen=True)
class OneGroupNull:
    """Each gene is shuffled within each stratum of its preparation, such as a sample."""

    data: PooledData
    strata: np.ndarray
    #: As many as there are shuffles; they move no unit.
    permutations: Permutations

    @property
    def n_searched(self) -> list[int]:
        return [len(self.strata)]

    def observed(self) -> PooledData:
        return self.data

    def permuted(self, _: int, rng: np.random.Generator) -> PooledData:
        values, strata = self.data.groups[0].values, np.unique(self.strata)
        parts = [rng.permuted(values[:, self.strata == stratum], axis=1) for stratum in strata]
        # Shuffling keeps each sample's mean, but gives back what the covariates took.
        n = len(self.strata) - len(strata) + 1
        return PooledData(
            self.data.genes, [GroupData.of(np.ascontiguousarray(np.hstack(parts)), n)]
        )


Null: TypeAlias = ObservationNull | SampleNull | OneGroupNull


def null_of(
    groups: Sequence[Group], design: Design | None, settings: MiningSettings, count: int, seed: int
) -> Null:
    """The null that fits ``design``, with at most ``count`` permutations in random order."""
    rng, scanned = np.random.default_rng(seed), settings.search != "dcm"
    if design is None:
        (group,), genes = groups, np.flatnonzero(groups[0].usable)
        group = group.take(at_most(np.zeros(group.n_obs, int), settings.max_obs, rng), genes)
        data = PooledData(genes, [GroupData.of(group.load(), group.n)])
        shuffles = Permutations(np.empty((count, 0), bool), exhaustive=False)
        return OneGroupNull(data, group.standardise.strata, shuffles)
    kept = subsample(design, settings.max_obs, rng)
    design, searched = design.take(kept), take_observations(groups, kept)
    permutations = design.permutations(count, rng, two_sided=len(settings.directions) == 2)
    filtered = GeneFilter.of(groups, searched, design.unit)
    values = np.hstack(loaded([group.take(genes=filtered.genes) for group in searched]))
    if not design.random_effects:
        forms = [values, whitened_scores(values, searched[0].n_obs)] if scanned else [values]
        labellings = permutations.in_group.copy()
        labellings[labellings.all(axis=1) | ~labellings.any(axis=1)] = design.in_group
        return ObservationNull(design, permutations, filtered, forms, design.sizes(labellings))
    by_unit = [SampleValues.of(values, design.unit)]
    del values
    by_unit += [by_unit[0].whitened()] if scanned else []
    if len(permutations) > 1:
        by_unit = [form.for_many_labellings(groups[0].matrix.n_jobs) for form in by_unit]
    ranks, model = ranks_within(np.sort(design.unit), rng), SampleModel.of(design)
    modules = Modules.of(by_unit[0], model, settings) if scanned else None
    samples = Samples(filtered.genes, by_unit, model, ranks, modules)
    return SampleNull(design, permutations, filtered, samples)
