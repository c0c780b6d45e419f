"""A comparison's data without its groups' means and levels, in which modules are planted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ..._core.counts.normalisation import Normalised
from ..._core.counts.thinning import Thinning
from ..._core.matrix import Matrix, dense
from ..._core.mining.subsample import subsample
from ..._core.planting import gain, gain_in_counts
from ..._core.power.strength import N_GENES, sigmas_for
from ..._core.stats.design import Design
from ..._study.annotations import column
from ..._study.comparisons import Comparison
from ..._study.selection import Selection
from ..._study.study import Study
from .subsets import bare_design

# `mine` reads no more of a group than this, with a half held out.
_MAX_OBS = 10_000


@dataclass(frozen=True)
class Background:
    """Raw labels cannot be shuffled: a difference in means would become a correlation in both."""

    #: Observations × usable genes: prepared values, or with ``counts`` the matched counts.
    values: Any
    #: ``sample``, the covariates, and with ``counts`` each library's ``size``.
    obs: pd.DataFrame
    design: Design
    selection: Selection
    n_jobs: int | None

    @classmethod
    def of(
        cls, study: Study, comparison: Comparison, genes: np.ndarray, rng: np.random.Generator
    ) -> Background:
        """Over those of ``genes``, positions among the study's, that pass the filter."""
        given, samples = study.selection, study.samples
        if max(len(rows) for _, rows in comparison.sides) > _MAX_OBS:
            kept = subsample(bare_design(comparison, samples), _MAX_OBS, rng)
            comparison = comparison.take(np.isin(np.arange(len(comparison.rows)), kept))
        prepared, rows = study.prepare(comparison, genes), comparison.rows
        obs = pd.DataFrame(index=np.arange(len(rows)).astype(str))
        for number, name in enumerate(given.covariates):
            obs[f"covariate_{number}"] = column(study.adata.obs, name).array[rows]
        if given.counts and len(np.unique(study.levels[rows])) > 2:  # A pooled reference.
            obs["covariate_level"] = pd.Categorical(study.levels[rows])
        selection = Selection(
            "group",
            covariates=tuple(obs.columns),
            sample_key=None if samples is None else "sample",
            correlation=given.correlation,
            counts=given.counts,
            size_key="size" if given.counts else None,
            random_effects=given.random_effects,
            max_missing=float(prepared.incomplete),
        )
        obs["sample"] = 0 if samples is None else samples[rows]
        if given.counts:
            sides = study.matrices(comparison, study.nuisances(comparison))
            columns = study.expression.matrix.genes[genes[prepared.usable]]
            parts, sizes = zip(*(_thinned(s.take(genes=columns)) for s in sides), strict=True)
            values, obs["size"] = sparse.vstack(parts, format="csc"), np.concatenate(sizes)
        else:
            groups = [group.take(genes=prepared.usable) for group in prepared.groups]
            values = np.hstack([group.load() for group in groups]).T
            if prepared.incomplete:
                values[np.isnan(np.vstack([group.matrix.load() for group in groups]))] = np.nan
        return cls(values, obs, study.layout(comparison).design, selection, study.n_jobs)

    @property
    def n_genes(self) -> int:
        return self.values.shape[1]

    def strengths(self, effects: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
        """What :meth:`planted` takes to add each of ``effects`` to a correlation, or NaN."""
        if not self.selection.counts:
            return effects
        counts = np.nan_to_num(dense(self.values[:, rng.permutation(self.n_genes)[:N_GENES]]))
        units = self.design.unit if self.selection.sample_key else np.zeros(len(counts), int)
        return sigmas_for(effects, size, counts, self.obs["size"].to_numpy(), units, rng)

    def shuffled(self, rng: np.random.Generator) -> np.ndarray:
        """Whether each observation is in the group, under a random relabelling."""
        drawn = self.design.permutations(1, rng, two_sided=False).in_group
        return drawn[0][self.design.unit]

    def unplanted(self) -> Study:
        return self._study(self.values, self.design.in_group[self.design.unit], self.obs)

    def planted(
        self, in_group: np.ndarray, module: np.ndarray, strength: float, seed: int, *, alone: bool
    ) -> Study:
        """With the genes of ``module`` first, and the others after them unless it is ``alone``."""
        old, obs, rng = dense(self.values[:, module]), self.obs, np.random.default_rng(seed)
        gaps, old = np.isnan(old), np.nan_to_num(old)
        if self.selection.counts:
            sizes, samples = obs["size"].to_numpy(), obs["sample"].to_numpy()
            values = gain_in_counts(old, in_group, strength, rng, sizes=sizes, samples=samples)
            obs = obs.assign(size=np.maximum(sizes - old.sum(axis=1), 0) + values.sum(axis=1))
        else:
            values = gain(old, in_group, strength, rng).astype(np.float32)
        values = np.where(gaps, np.nan, values) if gaps.any() else values
        if not alone:
            others = self.values[:, np.setdiff1d(np.arange(self.n_genes), module)]
            stack = sparse.hstack if sparse.issparse(others) else np.hstack
            values = stack(
                [sparse.csc_array(values) if sparse.issparse(others) else values, others]
            )
        return self._study(values, in_group, obs, seed)

    def _study(self, values: Any, in_group: np.ndarray, obs: pd.DataFrame, seed: int = 0) -> Study:
        values = values.tocsr() if sparse.issparse(values) else values
        selection = replace(self.selection, thinning_seed=seed, levels=("False", "True"))
        return Study.of(AnnData(values, obs=obs.assign(group=in_group)), selection, self.n_jobs)


def _thinned(side: Matrix) -> tuple[Any, np.ndarray]:
    """A side's counts before they are normalised, and its libraries' sizes."""
    transform = cast("Normalised", side.transform)
    tiles = replace(side, transform=None).map(Thinning.apply, transform.thinning, keep_sparse=True)
    counts = sparse.vstack([tile for _, tile in tiles], format="csr")
    counts.eliminate_zeros()
    return counts, transform.sizes
