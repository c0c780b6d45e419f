"""Draws in which samples are the unit of evidence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..preparation import Group
from ..resampling import Relabellings
from .differences import MatrixDifferences
from .draws import Draw, value_views
from .factors import fit_factor
from .judges import SampleJudge
from .labellings import Labellings
from .random_effects import RandomEffects
from .sample_kernels import VALUE_STEPS
from .sample_values import SampleValues
from .scan import View
from .settings import Candidate, MiningSettings
from .sides import HeldSide, SummedSide
from .starts import MAX_GENES_TO_CACHE
from .subsample import ranks_within

# About so many observations of a side give the variances of the members' tests.
_N_HELD = 256


@dataclass(frozen=True)
class SampleExchange:
    """The searches read weighted means of the units' correlations, and the units judge each set."""

    labellings: Labellings
    settings: MiningSettings
    model: RandomEffects
    #: The values as given and, if there is a scan, flattened.
    forms: list[SampleValues]
    #: The correlations over both sides; ``None`` where there are too many genes for a matrix.
    pooled: np.ndarray | None
    #: Each observation's place in a random order of its unit.
    ranks: np.ndarray

    @classmethod
    def of(
        cls,
        labellings: Labellings,
        groups: Sequence[Group],
        settings: MiningSettings,
        rng: np.random.Generator,
    ) -> SampleExchange:
        design, model = labellings.design, RandomEffects.of(labellings.design)
        sizes = np.bincount(design.unit)
        given = SampleValues.of(_units(groups, design.unit), len(labellings.genes), sizes)
        ranks = ranks_within(np.sort(design.unit), rng)
        exchange = cls(labellings, settings, model, [], None, ranks).with_values(given)
        if exchange.pooled is None:
            return exchange
        return replace(exchange, forms=[form.for_draws(model) for form in exchange.forms])

    @property
    def relabellings(self) -> Relabellings:
        return self.labellings.relabellings

    def with_values(self, given: SampleValues) -> SampleExchange:
        """The same units with other values."""
        forms = [given] if self.settings.search == "dcm" else [given, given.flattened()]
        pooled = None
        if len(given.steps) <= MAX_GENES_TO_CACHE:
            pooled = given.correlations(self.model.trusted / self.model.trusted.sum())
        return replace(self, forms=forms, pooled=pooled)

    def observed(self, usable: np.ndarray) -> Sampled:
        in_group = self.labellings.design.in_group
        passes = self.labellings.passing(in_group) & usable[self.labellings.genes]
        return Sampled(self, passes, self.under(in_group, passes))

    def draw(self, index: int, _: np.random.Generator) -> Draw | None:
        """``None`` if the labelling leaves nothing to compare."""
        in_group = self.relabellings.in_group[index]
        if not self.model.weights(in_group).any():
            return None
        return self.under(in_group, self.labellings.passing(in_group))

    def under(self, in_group: np.ndarray, passes: np.ndarray) -> Draw:
        """The draw of one labelling, in which the genes of ``passes`` may be members."""
        every, weights = self.labellings.genes, self.model.weights(in_group)
        shares = [weights * in_group, weights * ~in_group]
        sizes = [1 + 1 / (own**2 / np.maximum(self.model.trusted, 1)).sum() for own in shares]
        genes = np.flatnonzero(passes) if self.pooled is None else np.arange(len(every))
        judges = [SampleJudge(form, self.model, in_group, genes) for form in self.forms]
        scanned = self.settings.search != "dcm" and passes.sum() >= self.settings.min_size
        if self.pooled is None:
            parts = [
                [HeldSide.of(f.weighted(own, genes), 0).values for own in shares]
                for f in self.forms
            ]
            views = value_views(parts, judges) if scanned else []
            return Draw(
                every[genes], list(map(HeldSide, parts[0], sizes)), views=views, judge=judges[0]
            )
        matrices = [form.difference(self.model, in_group, passes) for form in self.forms]
        sides = [
            SummedSide(((1.0, self.pooled), (half, matrices[0])), self._held(own), size)
            for half, own, size in zip((0.5, -0.5), shares, sizes, strict=True)
        ]
        views = [
            View(MatrixDifferences(m), j, passes) for m, j in zip(matrices, judges, strict=True)
        ]
        bounds = np.maximum(matrices[0].max(axis=1), -matrices[0].min(axis=1)).astype(np.float64)
        return Draw(every, sides, (matrices[0], bounds), views if scanned else [], judges[0])

    def _held(self, shares: np.ndarray) -> HeldSide:
        given = self.forms[0]
        columns = np.flatnonzero(self.ranks < np.repeat(_N_HELD * shares, given.sizes))
        return HeldSide.of(np.take(given.steps, columns, axis=1).astype(np.float32), len(columns))


@dataclass(frozen=True)
class Sampled:
    """The observed units, less the cliques found so far."""

    exchange: SampleExchange
    passes: np.ndarray
    draw: Draw

    def without_factor(self, clique: Candidate, _: MiningSettings) -> Sampled:
        labellings, given = self.exchange.labellings, self.exchange.forms[0]
        genes = np.searchsorted(labellings.genes, self.draw.genes[clique.members])
        in_group, every = labellings.design.in_group, np.arange(len(genes))
        weights = self.exchange.model.weights(in_group)
        values = given.steps[genes] * np.float32(1 / VALUE_STEPS)
        for side in (in_group, ~in_group):
            weighted = HeldSide.of(given.weighted(weights * side, genes), 0)
            own = values[:, (columns := np.repeat(side, given.sizes))]
            fit_factor(weighted.values, every, clique.arms).remove(own)
            values[:, columns] = own
        exchange = self.exchange.with_values(given.with_values(genes, values))
        return Sampled(exchange, self.passes, exchange.under(in_group, self.passes))


def _units(groups: Sequence[Group], unit: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each unit's number and values, with one group in memory at a time."""
    for group, own in zip(groups, np.split(unit, [groups[0].n_obs]), strict=True):
        values = group.load()
        for number in np.unique(own):
            yield number, np.compress(own == number, values, axis=1)
