"""Draws in which samples are the unit of evidence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..preparation import Group
from ..stats.design import Permutations
from ..stats.sample_model import SampleModel
from .differences import MatrixDifferences
from .draws import Draw, value_views
from .factors import fit_factor
from .fisher_kernels import row_bounds
from .judges import SampleJudge, unit_statistics
from .labellings import Labellings
from .modules import Modules, ScoredModules
from .sample_kernels import VALUE_STEPS
from .sample_values import SampleValues
from .scan import View
from .settings import DCM, Candidate, MiningSettings
from .sides import HeldSide, SummedSide
from .starts import MAX_GENES_TO_CACHE, NO_TABLE
from .subsample import ranks_within
from .update import member_scores, narrowed, rule_for

# About so many observations of a side give the variances of the members' tests in a search.
_N_HELD = 160


@dataclass(frozen=True)
class SampleExchange:
    """The searches read weighted means of the units' correlations, and the units judge each set."""

    labellings: Labellings
    settings: MiningSettings
    model: SampleModel
    #: The values as given and, if there is a scan, flattened.
    forms: list[SampleValues]
    #: Each observation's place in a random order of its unit.
    ranks: np.ndarray
    modules: Modules | None
    #: The units' statistics for the modules of each size.
    of_modules: Sequence[tuple[np.ndarray, np.ndarray]] = ()

    @classmethod
    def of(
        cls,
        labellings: Labellings,
        groups: Sequence[Group],
        settings: MiningSettings,
        rng: np.random.Generator,
    ) -> SampleExchange:
        design, model = labellings.design, SampleModel.of(labellings.design)
        sizes = np.bincount(design.unit)
        given = SampleValues.of(_units(groups, design.unit), len(labellings.genes), sizes)
        ranks = ranks_within(np.sort(design.unit), rng)
        modules = Modules.of(given.steps, settings, n_jobs := groups[0].matrix.n_jobs)
        forms = [given] if settings.search == "dcm" else [given, given.flattened()]
        exchange = cls(labellings, settings, model, [], ranks, modules).with_forms(forms)
        return exchange.for_draws(n_jobs)

    def for_draws(self, n_jobs: int | None) -> SampleExchange:
        """With the units' correlations multiplied out, where there are few genes."""
        if len(self.labellings.genes) > MAX_GENES_TO_CACHE:
            return self
        return replace(self, forms=[form.for_draws(self.model, n_jobs) for form in self.forms])

    @property
    def permutations(self) -> Permutations:
        return self.labellings.permutations

    def with_forms(self, forms: list[SampleValues]) -> SampleExchange:
        """The same units with other values."""
        sets = self.modules.sets() if self.modules else []
        of_modules = [unit_statistics(forms[0], self.model, *own) for own in sets]
        return replace(self, forms=forms, of_modules=of_modules)

    def observed(self, usable: np.ndarray) -> Sampled:
        in_group = self.labellings.design.in_group
        passes = self.labellings.passing(in_group) & usable[self.labellings.genes]
        matrices = self._differences(in_group, passes)
        return Sampled(self, passes, matrices, self.under(in_group, passes, matrices))

    def draw(self, index: int, _: np.random.Generator) -> Draw | None:
        """``None`` if the labelling leaves nothing to compare."""
        in_group = self.permutations.in_group[index]
        if not self.model.weights(in_group).any():
            return None
        passes = self.labellings.passing(in_group)
        return self.under(in_group, passes, self._differences(in_group, passes))

    def under(self, in_group: np.ndarray, passes: np.ndarray, matrices: list[np.ndarray]) -> Draw:
        """The draw of one labelling over the genes of ``passes``, with each form's difference."""
        genes, weights = np.flatnonzero(passes), self.model.weights(in_group)
        named, shares = self.labellings.genes[genes], [weights * in_group, weights * ~in_group]
        sizes = [1 + 1 / (own**2 / np.maximum(self.model.trusted, 1)).sum() for own in shares]
        judges = [SampleJudge(form, self.model, in_group, genes) for form in self.forms]
        scanned = self.settings.search != "dcm" and len(genes) >= self.settings.min_size
        modules = None
        if self.modules and scanned:
            scores = np.array([self.model.z(*own, in_group) for own in self.of_modules])
            modules = ScoredModules(self.modules.among(genes), scores)
        if not matrices:
            parts = [
                [HeldSide.of(form.weighted(own, genes), 0).values for own in shares]
                for form in self.forms
            ]
            views = value_views(parts, judges) if scanned else []
            whole = list(map(HeldSide, parts[0], sizes))
            return Draw(named, whole, NO_TABLE, views, judges[0], modules)
        held = tuple(self._held(own, genes) for own in shares)
        sides = [
            SummedSide(matrices[0], half, own, size, held)
            for half, own, size in zip((0.5, -0.5), held, sizes, strict=True)
        ]
        views = list(map(View, map(MatrixDifferences, matrices), judges)) if scanned else []
        return Draw(named, sides, (matrices[0], row_bounds(matrices[0])), views, judges[0], modules)

    def checked(self, clique: Candidate, original: Draw) -> Candidate:
        """A set of the paper's search, less the members that fail on all observations' variances.

        In few observations, a sparse gene's variance can be far too low by chance.
        """
        if clique.family != DCM or original.rows is NO_TABLE:
            return clique
        in_group, sizes = self.labellings.design.in_group, self.forms[0].sizes
        weights, n_obs = self.model.weights(in_group), int(np.bincount(in_group, sizes).max())
        genes = np.searchsorted(self.labellings.genes, original.genes[clique.members])
        sides = [
            replace(side.take(clique.members), held=self._held(weights * own, genes, n_obs))
            for side, own in zip(
                cast("Sequence[SummedSide]", original.sides), (in_group, ~in_group), strict=True
            )
        ]
        scores = member_scores(replace(clique, members=np.arange(len(genes))), sides, self.settings)
        kept = rule_for(original.sides, self.settings).rejects(scores.pvals)
        if kept.sum() < max(self.settings.min_size, len(kept) / 2):
            return clique
        return narrowed(clique, kept)

    def _differences(self, in_group: np.ndarray, passes: np.ndarray) -> list[np.ndarray]:
        """None where there are too many genes to hold them."""
        forms = self.forms if len(passes) <= MAX_GENES_TO_CACHE else []
        return [form.difference(self.model, in_group, np.flatnonzero(passes)) for form in forms]

    def _held(self, shares: np.ndarray, genes: np.ndarray, count: int = _N_HELD) -> HeldSide:
        given = self.forms[0]
        columns = np.flatnonzero(self.ranks < np.repeat(count * shares, given.sizes))
        values = np.take(given.steps, columns, axis=1)[genes]
        return HeldSide.of(values.astype(np.float32), len(columns))


@dataclass(frozen=True)
class Sampled:
    """The observed units, less the cliques found so far."""

    exchange: SampleExchange
    passes: np.ndarray
    matrices: list[np.ndarray]
    draw: Draw
    #: Whether no one else reads its values, so that the next round may overwrite them.
    residual: bool = False

    def without_factor(self, clique: Candidate, _: MiningSettings) -> Sampled:
        """The other genes stay as they are, and the clique's are not flattened again."""
        labellings, given = self.exchange.labellings, self.exchange.forms[0]
        genes = np.searchsorted(labellings.genes, self.draw.genes[clique.members])
        in_group, every = labellings.design.in_group, np.arange(len(genes))
        weights = (model := self.exchange.model).weights(in_group)
        values = given.steps[genes] * np.float32(1 / VALUE_STEPS)
        for side in (in_group, ~in_group):
            weighted = HeldSide.of(given.weighted(weights * side, genes), 0)
            own = values[:, (columns := np.repeat(side, given.sizes))]
            fit_factor(weighted.values, every, clique.arms).remove(own)
            values[:, columns] = own
        forms, matrices, new = self.exchange.forms, self.matrices, given.like(values)
        if not self.residual:  # The draws read the values, and each round the first matrix.
            forms = [form.copy() for form in forms]
            matrices = [*map(np.copy, matrices[:1]), *matrices[1:]]
        for form in forms:
            form.set_genes(genes, new)
        for form, matrix in zip(forms, matrices, strict=False):
            form.update(matrix, model, in_group, np.flatnonzero(self.passes), clique.members)
        exchange = self.exchange.with_forms(forms)
        draw = exchange.under(in_group, self.passes, matrices)
        return Sampled(exchange, self.passes, matrices, draw, residual=True)


def _units(groups: Sequence[Group], unit: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each unit's number and values, with one group in memory at a time."""
    for group, own in zip(groups, np.split(unit, [groups[0].n_obs]), strict=True):
        values = group.load()
        for number in np.unique(own):
            yield number, np.compress(own == number, values, axis=1)
