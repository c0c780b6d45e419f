"""Calibration by permutation: the largest evidence that the whole search finds by chance."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..parallel import run_tasks
from ..preparation import Group, least_detected
from ..resampling import Design, Relabellings, child_seeds, permutation_pval
from .regroup_kernels import gather, other_correlations, standardise
from .search import search
from .settings import Settings
from .sides import HeldSide
from .starts import MAX_GENES_TO_CACHE, NO_TABLE, Table, fisher_table
from .subsample import at_most, subsample

# Stopping at fewer null values above the best candidate would leave its p-value too coarse.
_MIN_EXCEEDANCES = 5


@dataclass(frozen=True)
class Draw:
    """The genes that pass the filter under some labels, and the groups over those genes."""

    genes: np.ndarray
    sides: list[HeldSide]
    #: Every gene's row for the swap starts, if it comes with the draw.
    rows: Table = NO_TABLE


@dataclass(frozen=True)
class Exchange:
    """Two groups' prepared values, from which any labelling's groups are built.

    It holds every gene that could pass the filter under some labelling, so that the observed
    labels have no more genes to choose from than the others.
    """

    genes: np.ndarray
    values: list[np.ndarray]
    #: The genes with ties at their minimum, and in which observations each is above it.
    tied: np.ndarray
    detected: np.ndarray
    design: Design
    relabellings: Relabellings
    #: Each relabelling's sample sizes.
    sizes: np.ndarray
    #: The genes' products over all observations, where the swap starts cache their rows. A draw
    #: then multiplies out only its smaller side, and gets the other by subtraction.
    products: np.ndarray | None

    @classmethod
    def of(
        cls, groups: Sequence[Group], design: Design, settings: Settings, rng: np.random.Generator
    ) -> Exchange:
        first, second = groups
        needed = 2 * least_detected(min(first.n_obs, second.n_obs))
        could_pass = first.n_detected + second.n_detected >= needed
        genes = np.flatnonzero(first.finite & second.finite & could_pass)
        kept = subsample(design, settings.max_obs, rng)
        design = design.take(kept)
        relabellings = design.relabellings(
            settings.n_perms, rng, two_sided=len(settings.signs) == 2
        )
        # An enumeration is cut short like any other run of draws, so its order must be random.
        relabellings = replace(relabellings, in_group=rng.permutation(relabellings.in_group))
        tied = np.flatnonzero(np.any([g.n_detected[genes] < g.n_obs - 1 for g in groups], axis=0))
        taken = [
            g.take(rows, genes) for g, rows in zip(groups, _split(kept, first.n_obs), strict=True)
        ]
        detected = np.vstack([_detected(group.take(genes=tied)) for group in taken])
        values, sizes = [group.load() for group in taken], design.sizes(relabellings.in_group)
        products = None
        if settings.swaps and len(genes) <= MAX_GENES_TO_CACHE:
            products = values[0] @ values[0].T + values[1] @ values[1].T
        return cls(genes, values, tied, detected, design, relabellings, sizes, products)

    def observed(self, usable: np.ndarray) -> Draw:
        labels = self.design.in_group
        genes, values = self._regroup(labels, usable[self.genes])
        return Draw(self.genes[genes], list(map(HeldSide.of, values, self.design.sizes(labels))))

    def draw(self, index: int, _: np.random.Generator) -> Draw:
        every_gene = np.ones(len(self.genes), bool)
        genes, values = self._regroup(self.relabellings.in_group[index], every_gene)
        moments = [(standardise(part), part.shape[1]) for part in values]
        sides = list(map(HeldSide, values, self.sizes[index]))
        if self.products is None:
            return Draw(self.genes[genes], sides)
        smaller_first = slice(None, None, 1 if values[0].size <= values[1].size else -1)
        known = sides[smaller_first][0].all_correlations()
        smaller, larger = moments[smaller_first]
        other = other_correlations(self.products, genes, known, *smaller, *larger)
        rows = fisher_table([known, other][smaller_first], np.arange(len(genes)))
        return Draw(self.genes[genes], sides, rows)

    def _regroup(
        self, in_group: np.ndarray, passes: np.ndarray
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The genes among ``passes`` that pass the filter, and their values on each side."""
        chosen = in_group[self.design.unit]
        observations = [np.flatnonzero(chosen), np.flatnonzero(~chosen)]
        for rows in observations:
            counts = self.detected[rows].sum(axis=0, dtype=np.int32)
            passes[self.tied] &= counts >= least_detected(len(rows))
        genes = np.flatnonzero(passes)
        sides = [np.empty((len(genes), len(rows)), np.float32) for rows in observations]
        for rows, values in zip(observations, sides, strict=True):
            from_first, from_second = _split(rows, self.values[0].shape[1])
            gather(self.values[0], genes, from_first, values, 0)
            gather(self.values[1], genes, from_second, values, len(from_first))
        return genes, sides


@dataclass(frozen=True)
class Shuffle:
    """One group's prepared values, of which a draw shuffles each gene within each sample."""

    data: Draw
    strata: np.ndarray
    #: As many as there are draws; they move no unit.
    relabellings: Relabellings

    @classmethod
    def of(cls, group: Group, settings: Settings, rng: np.random.Generator) -> Shuffle:
        genes = np.flatnonzero(group.usable)
        group = group.take(at_most(np.zeros(group.n_obs, int), settings.max_obs, rng), genes)
        data = Draw(genes, [HeldSide.of(group.load(), group.n)])
        draws = Relabellings(np.empty((settings.n_perms, 0), bool), exhaustive=False)
        return cls(data, group.standardise.strata, draws)

    def draw(self, _: int, rng: np.random.Generator) -> Draw:
        values, strata = self.data.sides[0].values, np.unique(self.strata)
        parts = [rng.permuted(values[:, self.strata == stratum], axis=1) for stratum in strata]
        # Shuffling keeps each sample's mean, but gives back what the covariates took.
        side = HeldSide(np.ascontiguousarray(np.hstack(parts)), len(self.strata) - len(strata) + 1)
        return Draw(self.data.genes, [side])


NullModel: TypeAlias = Exchange | Shuffle


def null_evidence(
    model: NullModel, best: float, settings: Settings, rng: np.random.Generator, n_jobs: int | None
) -> np.ndarray:
    """Each draw's largest evidence; the draws stop once ``best`` cannot be significant."""
    n_draws = len(model.relabellings)
    tasks = list(enumerate(child_seeds(rng, n_draws)))
    null: list[float] = []
    draws = run_tasks(
        _best_of_draw, (model, settings), tasks, n_jobs=n_jobs, progress="Calibrating"
    )
    with closing(draws):
        for evidence in draws:
            null.append(evidence)
            above = round(float(permutation_pval(best, np.array(null))) * (1 + len(null))) - 1
            if above >= _MIN_EXCEEDANCES and (1 + above) / (1 + n_draws) > settings.max_pval:
                break
    return np.array(null)


def _best_of_draw(shared: tuple[NullModel, Settings], task: tuple[int, int]) -> float:
    (model, settings), (index, seed) = shared, task
    rng = np.random.default_rng(seed)
    draw = model.draw(index, rng)
    found = search(draw.sides, settings.for_genes(draw.genes), rng, 1, draw.rows)
    return found[0].evidence if found else 0.0


def _split(observations: np.ndarray, n_first: int) -> tuple[np.ndarray, np.ndarray]:
    """Ordered positions among both groups' observations, as positions within each."""
    cut = np.searchsorted(observations, n_first)
    return observations[:cut], observations[cut:] - n_first


def _detected(group: Group) -> np.ndarray:
    if len(group.minimum) == 0:
        return np.empty(group.matrix.shape, bool)
    return np.vstack([tile for _, tile in group.matrix.map(_above, group.minimum)])


def _above(minimum: np.ndarray, tile: np.ndarray, _: slice) -> np.ndarray:
    return tile > minimum
