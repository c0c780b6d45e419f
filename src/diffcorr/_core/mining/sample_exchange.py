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
from .fisher_kernels import row_bounds
from .judges import SampleJudge
from .labellings import Labellings
from .random_effects import RandomEffects
from .sample_kernels import VALUE_STEPS
from .sample_values import SampleValues
from .scan import View
from .settings import Candidate, MiningSettings
from .sides import HeldSide, SummedSide
from .starts import MAX_GENES_TO_CACHE, NO_TABLE
from .subsample import ranks_within

# About so many observations of a side give the variances of the members' tests.
_N_HELD = 160


@dataclass(frozen=True)
class SampleExchange:
    """The searches read weighted means of the units' correlations, and the units judge each set."""

    labellings: Labellings
    settings: MiningSettings
    model: RandomEffects
    #: The values as given and, if there is a scan, flattened.
    forms: list[SampleValues]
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
        return cls(labellings, settings, model, [], ranks).with_values(given).for_draws()

    def for_draws(self) -> SampleExchange:
        """With the units' correlations multiplied out, where there are few genes."""
        if len(self.labellings.genes) > MAX_GENES_TO_CACHE:
            return self
        return replace(self, forms=[form.for_draws(self.model) for form in self.forms])

    @property
    def relabellings(self) -> Relabellings:
        return self.labellings.relabellings

    def with_values(self, given: SampleValues) -> SampleExchange:
        """The same units with other values."""
        forms = [given] if self.settings.search == "dcm" else [given, given.flattened()]
        return replace(self, forms=forms)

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
        """The draw of one labelling, over the genes of ``passes``."""
        genes, weights = np.flatnonzero(passes), self.model.weights(in_group)
        named, shares = self.labellings.genes[genes], [weights * in_group, weights * ~in_group]
        sizes = [1 + 1 / (own**2 / np.maximum(self.model.trusted, 1)).sum() for own in shares]
        judges = [SampleJudge(form, self.model, in_group, genes) for form in self.forms]
        scanned = self.settings.search != "dcm" and len(genes) >= self.settings.min_size
        if len(passes) > MAX_GENES_TO_CACHE:
            parts = [
                [HeldSide.of(form.weighted(own, genes), 0).values for own in shares]
                for form in self.forms
            ]
            views = value_views(parts, judges) if scanned else []
            return Draw(named, list(map(HeldSide, parts[0], sizes)), NO_TABLE, views, judges[0])
        matrices = [form.difference(self.model, in_group, genes) for form in self.forms]
        held = tuple(self._held(own, genes) for own in shares)
        sides = [
            SummedSide(matrices[0], half, own, size, held)
            for half, own, size in zip((0.5, -0.5), held, sizes, strict=True)
        ]
        views = list(map(View, map(MatrixDifferences, matrices), judges)) if scanned else []
        return Draw(named, sides, (matrices[0], row_bounds(matrices[0])), views, judges[0])

    def _held(self, shares: np.ndarray, genes: np.ndarray) -> HeldSide:
        given = self.forms[0]
        columns = np.flatnonzero(self.ranks < np.repeat(_N_HELD * shares, given.sizes))
        values = np.take(given.steps, columns, axis=1)[genes]
        return HeldSide.of(values.astype(np.float32), len(columns))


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
