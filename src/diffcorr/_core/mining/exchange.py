"""Draws of pooled observations: relabelled between two groups, or shuffled within one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..passes import together
from ..preparation import MIN_OBS, Group
from ..stats.design import Permutations
from .draws import Draw, Pooled
from .flattening import flattened
from .labellings import Labellings, split
from .regroup_kernels import gather, other_correlations, standardise
from .schedule import most_draws
from .settings import MiningSettings
from .sides import HeldSide
from .starts import MAX_GENES_TO_CACHE, NO_TABLE, fisher_table
from .subsample import at_most


@dataclass(frozen=True)
class Exchange:
    """Two groups' prepared values, from which any labelling's groups are built."""

    labellings: Labellings
    settings: MiningSettings
    values: list[np.ndarray]
    #: The same values flattened, if there is a scan.
    flat: list[np.ndarray] | None
    #: The genes' products over all observations, where the swap starts cache their rows. A draw
    #: then multiplies out only its smaller side, and gets the other by subtraction.
    products: np.ndarray | None
    #: Each relabelling's sample sizes.
    sizes: np.ndarray

    @classmethod
    def of(
        cls, labellings: Labellings, groups: Sequence[Group], settings: MiningSettings
    ) -> Exchange:
        values = together([group.load for group in groups], lazy=groups[0].matrix.lazy)
        products = None
        if settings.swaps and len(labellings.genes) <= MAX_GENES_TO_CACHE:
            products = values[0] @ values[0].T + values[1] @ values[1].T
        flat = None if settings.search == "dcm" else flattened(values)
        draws, design = labellings.permutations.in_group.copy(), labellings.design
        draws[draws.all(axis=1) | ~draws.any(axis=1)] = design.in_group
        return cls(labellings, settings, values, flat, products, design.sizes(draws))

    def of_residuals(self, data: Pooled, settings: MiningSettings) -> Exchange:
        """The same draws of what is left of the observed groups, for the scan alone."""
        values = [part.copy() for part in self.values]
        for part, side in zip(values, data.sides, strict=True):
            part[np.searchsorted(self.labellings.genes, data.draw.genes)] = side.values
        return replace(
            self, settings=settings, values=values, flat=flattened(values), products=None
        )

    @property
    def permutations(self) -> Permutations:
        return self.labellings.permutations

    def observed(self, usable: np.ndarray) -> Pooled:
        every, design = self.labellings.genes, self.labellings.design
        genes = np.flatnonzero(self.labellings.passing(design.in_group) & usable[every])
        values = self._regroup(self.values, design.in_group, genes)
        sides = list(map(HeldSide.of, values, design.sizes(design.in_group)))
        flat = self._flat(design.in_group, genes)
        return Pooled(sides, Draw.of(every[genes], sides, self.settings, flat))

    def draw(self, index: int, _: np.random.Generator) -> Draw | None:
        """``None`` if the labelling leaves a side too small to search."""
        in_group, rows = self.permutations.in_group[index], NO_TABLE
        genes = np.flatnonzero(self.labellings.passing(in_group))
        values = self._regroup(self.values, in_group, genes)
        if min(part.shape[1] for part in values) < MIN_OBS:
            return None
        moments = [(standardise(part), part.shape[1]) for part in values]
        sides = list(map(HeldSide, values, self.sizes[index]))
        if self.products is not None:
            smaller_first = slice(None, None, 1 if values[0].size <= values[1].size else -1)
            known = sides[smaller_first][0].all_correlations()
            smaller, larger = moments[smaller_first]
            other = np.empty_like(known)
            other_correlations(self.products, genes, known, *smaller, *larger, other)
            rows = fisher_table([known, other][smaller_first], np.arange(len(genes)))
        flat = self._flat(in_group, genes)
        return Draw.of(self.labellings.genes[genes], sides, self.settings, flat, rows)

    def _flat(self, in_group: np.ndarray, genes: np.ndarray) -> list[np.ndarray] | None:
        parts = self.flat and self._regroup(self.flat, in_group, genes)
        for part in parts or ():
            standardise(part)
        return parts

    def _regroup(
        self, parts: list[np.ndarray], in_group: np.ndarray, genes: np.ndarray
    ) -> list[np.ndarray]:
        """The values of ``genes`` on each side."""
        chosen = in_group[self.labellings.design.unit]
        observations = [np.flatnonzero(chosen), np.flatnonzero(~chosen)]
        sides = [np.empty((len(genes), len(rows)), np.float32) for rows in observations]
        for rows, values in zip(observations, sides, strict=True):
            from_first, from_second = split(rows, parts[0].shape[1])
            gather(parts[0], genes, from_first, values, 0)
            gather(parts[1], genes, from_second, values, len(from_first))
        return sides


@dataclass(frozen=True)
class Shuffle:
    """One group's prepared values, of which a draw shuffles each gene within each sample."""

    data: Pooled
    settings: MiningSettings
    strata: np.ndarray
    #: As many as there are draws; they move no unit.
    permutations: Permutations

    @classmethod
    def of(cls, group: Group, settings: MiningSettings, rng: np.random.Generator) -> Shuffle:
        genes = np.flatnonzero(group.usable)
        group = group.take(at_most(np.zeros(group.n_obs, int), settings.max_obs, rng), genes)
        sides = [HeldSide.of(group.load(), group.n)]
        draws = Permutations(np.empty((most_draws(settings), 0), bool), exhaustive=False)
        data = Pooled(sides, Draw.of(genes, sides, settings))
        return cls(data, settings, group.standardise.strata, draws)

    def draw(self, _: int, rng: np.random.Generator) -> Draw:
        values, strata = self.data.sides[0].values, np.unique(self.strata)
        parts = [rng.permuted(values[:, self.strata == stratum], axis=1) for stratum in strata]
        # Shuffling keeps each sample's mean, but gives back what the covariates took.
        side = HeldSide(np.ascontiguousarray(np.hstack(parts)), len(self.strata) - len(strata) + 1)
        return Draw.of(self.data.draw.genes, [side], self.settings)
