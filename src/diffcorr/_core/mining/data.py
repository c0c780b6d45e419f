"""The data under one labelling, and what the two searches find in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import TypeAlias

import numpy as np

from ..stats.sample_model import SampleModel
from .candidate import Candidate
from .correlations import Correlations, GroupData
from .dcm.update import search
from .kernels import gather, standardise
from .samples import SampleValues, group_weights
from .scan.growth import View, scan
from .scan.modules import Modules
from .scan.set_statistics import between_observations, in_each_unit, of_mean_correlations
from .settings import N_OBS_FOR_VARIANCES, SHARE_OF_STARTS, MiningSettings


@dataclass(frozen=True)
class PooledData:
    """One or two groups in which observations are the unit of evidence."""

    #: The genes that are searched, as positions among those of the prepared groups.
    genes: np.ndarray
    groups: Sequence[GroupData]
    #: The same partly whitened, if there is a scan.
    whitened: Sequence[GroupData] = ()

    @property
    def views(self) -> list[View]:
        """Those of the scan. The paper's search covers the data as given."""
        statistic = partial(between_observations, self.whitened)
        return [View([g.correlations for g in self.whitened], statistic, in_each_group=False)]

    def scored(self, found: Candidate) -> Candidate:
        """A set of the paper's search, with its test statistic."""
        return found.with_top_z()

    def without_factor(self, clique: Candidate) -> PooledData:
        groups, whitened = (
            [group.without_factor(clique.members, clique.signs) for group in form]
            for form in (self.groups, self.whitened)
        )
        return PooledData(self.genes, groups, whitened)


@dataclass(frozen=True)
class Samples:
    """What does not depend on the labels, where samples are the unit of evidence."""

    #: The genes that any labelling could search, as positions among those of the prepared groups.
    genes: np.ndarray
    #: Their values as given and, if there is a scan, partly whitened.
    forms: Sequence[SampleValues]
    model: SampleModel
    #: Each observation's place in a random order of its unit.
    ranks: np.ndarray
    modules: Modules | None

    def under(self, in_group: np.ndarray, rows: np.ndarray) -> SampleData:
        """The data of one labelling, over the genes at ``rows``."""
        weights, given = group_weights(self.model.contrast(in_group)), self.forms[0]
        as_given, *whitened = ([form.correlations(w, rows) for w in weights] for form in self.forms)
        groups = []
        for correlations, part in zip(as_given, weights, strict=True):
            shares = part / part.sum()
            held = np.flatnonzero(self.ranks < np.repeat(N_OBS_FOR_VARIANCES * shares, given.sizes))
            observations = Correlations.of_values(standardise(gather(given.values, rows, held)))
            n = 1 + 1 / (shares**2 / np.maximum(self.model.trusted, 1)).sum()
            groups.append(GroupData(correlations, observations, n))
        return SampleData(self, in_group, rows, groups, *whitened)


@dataclass(frozen=True)
class SampleData:
    """As :class:`PooledData`, for weighted means of the samples' own correlations."""

    samples: Samples
    in_group: np.ndarray
    #: The genes that are searched, as positions among those of ``samples``.
    rows: np.ndarray
    groups: Sequence[GroupData]
    whitened: Sequence[Correlations] = ()

    @property
    def genes(self) -> np.ndarray:
        return self.samples.genes[self.rows]

    @property
    def views(self) -> list[View]:
        """Those of the scan: whitened for weak modules, and as given for strong ones.

        Samples differ in their strong modules, and the random-effects statistic allows for that.
        In weak ones, its estimate of how they differ would only add noise.
        """
        weak = partial(of_mean_correlations, self.whitened, [group.dof for group in self.groups])
        return [
            View(self.whitened, weak, in_each_group=True),
            View([g.correlations for g in self.groups], self._statistic, in_each_group=True),
        ]

    def _statistic(self, members: np.ndarray, signs: np.ndarray) -> np.ndarray:
        given, model = self.samples.forms[0], self.samples.model
        values, variances = in_each_unit(given, model, self.rows[members], signs)
        return model.z(values, variances, self.in_group)

    def scored(self, found: Candidate) -> Candidate:
        (z,) = self._statistic(found.members[None], found.signs[None])
        return replace(found, statistic=found.direction * float(z))

    def without_factor(self, clique: Candidate) -> SampleData:
        samples, rows = self.samples, self.rows
        contrast = samples.model.contrast(self.in_group)
        forms = [
            f.without_factor(rows[clique.members], clique.signs, contrast) for f in samples.forms
        ]
        modules = samples.modules and samples.modules.measured(forms[0], samples.model)
        return replace(samples, forms=forms, modules=modules).under(self.in_group, rows)


Data: TypeAlias = PooledData | SampleData


def searched(
    data: Data, settings: MiningSettings, rng: np.random.Generator, n_jobs: int | None, count: int
) -> list[Candidate]:
    """The sets of the paper's search, then the ``count`` best of each kind of the scan."""
    found: list[Candidate] = []
    if len(data.genes) < settings.min_size:
        return found
    if settings.search != "scan":
        local = settings.for_genes(data.genes)
        if brief := isinstance(data, SampleData) and settings.search == "both":
            local = replace(local, n_starts=ceil(SHARE_OF_STARTS * settings.n_starts))
        found += map(data.scored, search(data.groups, local, rng, n_jobs, spectral=not brief))
    if settings.search != "dcm":
        smaller = 1 if data.groups[0].dof < data.groups[1].dof else -1
        found += scan(data.views, smaller, settings, count)
    if isinstance(data, SampleData) and (modules := data.samples.modules):
        z = data.samples.model.z(modules.statistics[0], modules.statistics[1], data.in_group)
        found += modules.best(z, data.rows, settings, count)
    return found
