"""Comparing like with like, where a covariate goes with the groups.

Removing a covariate's mean leaves its effect on co-expression. So units are exchanged only within
strata of the covariates, and what varies within units gets one mix in all groups. Both go by bins
of one score: the groups as the covariates predict them.

References
----------
Rosenbaum (1984). Conditional permutation tests and the propensity score in observational studies.
*Journal of the American Statistical Association* 79, 565–574.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from math import ceil

import numpy as np
from scipy import sparse, special

from .bins import quantile_bins
from .design import Design
from .pvalues import permutation_pval
from .size_matching import first_of_each

# A covariate is as unbalanced in this share of the permutations, or it goes with the groups. Such
# permutations have all that it adds to the observed statistic, so it leaves the size as it is.
_USUAL_IMBALANCE = 1 / 3
_MOST_BINS = 200
_PERMS, _MOST_UNITS_TO_PERMUTE = 499, 100


def confounders(design: Design, covariates: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those of ``covariates``, each observations × columns, whose unit means go with the groups."""
    return {
        name: own
        for name, own in covariates.items()
        if _goes_with(design, _means(own, design.unit))
    }


def is_of_units(design: Design, columns: np.ndarray) -> bool:
    """Whether a covariate is constant within each unit."""
    first = np.unique(design.unit, return_index=True)[1]
    return bool((columns == columns[first[design.unit]]).all())


def stratified(design: Design, covariates: Mapping[str, np.ndarray]) -> tuple[Design, np.ndarray]:
    """The design with as few strata as undo its confounders, and each observation's stratum.

    ``covariates`` are constant within units.
    """
    strata = np.zeros(len(design.unit), int)
    if not (chosen := confounders(design, covariates)):
        return design, strata
    columns, unit, n_bins, finer = np.hstack(list(chosen.values())), design.unit, 1, design
    # Which unit of a sample is in which group goes by how they differ, and not by their own values.
    of_units = columns[np.unique(unit, return_index=True)[1]]
    alone = np.isin(np.arange(len(of_units)), design.unpaired)[:, None]
    score = _score(
        design.level, np.hstack([_centred(of_units, design.sample), alone * _centred(of_units)])
    )
    by_obs, separated = score[unit, None], _separates(score, design.level)
    while n_bins == 1 or (n_bins < _MOST_BINS and _goes_with(finer, _means(by_obs, finer.unit))):
        n_bins = ceil(1.5 * n_bins)
        bins = design.level if separated else quantile_bins(score, n_bins, 1)
        strata, finer = bins[unit], _within(design, bins, score)
    means = _means(columns, finer.unit)
    return replace(finer, stratified_by=(*chosen,), covariates=means), strata


def _within(design: Design, strata: np.ndarray, score: np.ndarray) -> Design:
    """With units exchanged only within their ``strata``.

    A pair that spans two stays a pair: its unit of the higher ``score`` is exchanged with those of
    like pairs, and the other follows. A sample in more groups is cut apart.
    """
    if design.n_levels > 2:
        cut = Design.of_samples(
            *(own[design.unit] for own in (design.sample, design.level, strata))
        )
        return replace(cut, removed=design.removed)
    pairs = design.pairs[np.ptp(strata[design.pairs], axis=1) > 0]
    lower, higher = np.take_along_axis(pairs, score[pairs].argsort(axis=1), axis=1).T
    pool, n_strata = design.pool.copy(), strata.max() + 1
    pool[design.unpaired] = -1 - strata[design.unpaired]
    pool[higher], pool[lower] = -1 - n_strata - strata[higher], -1 - 2 * n_strata - lower
    return replace(design, pool=pool)


def one_mix(design: Design, columns: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """A mask of observations, of the lowest ``keys``, whose covariates are alike in all groups."""
    levels, sizes = design.level[design.unit], np.bincount(design.unit)
    n_bins = max(round(np.sqrt(np.bincount(levels).min()) / 2), columns.shape[1], 2)
    bins = quantile_bins(_score(levels, columns), n_bins, 1)
    cell, shape = levels * (bins.max() + 1) + bins, (design.n_levels, bins.max() + 1)
    # A large sample does not decide a test, so it must not decide the mix.
    weights = np.minimum(1, 2 * np.median(sizes) / sizes)[design.unit]
    shares = np.bincount(cell, weights, np.prod(shape)).reshape(shape)
    shares /= shares.sum(axis=1, keepdims=True)
    kept = (shares.min(axis=0) / np.maximum(shares, 1e-300)).ravel()
    return first_of_each(cell, np.rint(kept * np.bincount(cell, minlength=len(kept))), keys)


def overlap_weights(levels: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Weights of observations that give all groups one mix of strata, as far as they share them."""
    counts = np.zeros((levels.max() + 1, strata.max() + 1))
    np.add.at(counts, (levels, strata), 1)
    counts = np.maximum(counts, 0.1)
    return (1 / (1 / counts).sum(axis=0) / counts)[levels, strata]


def _goes_with(design: Design, columns: np.ndarray) -> bool:
    """By Pillai's trace between the groups and ``columns``, both centred within the pools."""
    if not design.pools:
        return False
    pool = np.unique(design.pool, return_inverse=True)[1]
    moving = np.concatenate(design.pools)
    basis = _basis(_centred(columns, pool)[moving], np.linalg.norm(_centred(columns), axis=0))
    if basis.shape[1] == 0:
        return False
    if len(moving) > _MOST_UNITS_TO_PERMUTE:
        groups = _basis(_centred(np.eye(design.n_levels)[design.level], pool)[moving])
        trace = np.sum((groups.T @ basis) ** 2) * (len(moving) - len(design.pools))
        return bool(special.chdtrc(groups.shape[1] * basis.shape[1], trace) < _USUAL_IMBALANCE)
    drawn, _ = design.labellings(_PERMS, np.random.default_rng(0), two_sided=False)
    labels = np.vstack([design.level, drawn])[:, moving]
    traces = sum(
        np.sum(((labels == level) @ basis) ** 2, axis=1) / count
        for level, count in zip(*np.unique(labels[0], return_counts=True), strict=True)
    )
    traces = np.round(traces, 9)
    return bool(permutation_pval(traces[0], traces[1:]) < _USUAL_IMBALANCE)


def _separates(score: np.ndarray, levels: np.ndarray) -> bool:
    """Whether no two groups overlap in ``score``."""
    ends = sorted((score[levels == g].min(), score[levels == g].max()) for g in np.unique(levels))
    return all(lower[1] < upper[0] for lower, upper in pairwise(ends))


def _score(levels: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The first canonical variate: of two groups, the fitted probability of being in one."""
    distinct, which = np.unique(columns, axis=0, return_inverse=True)
    centred, which = _centred(columns), which.ravel()
    basis = _basis(centred, np.linalg.norm(centred, axis=0))
    groups = _basis(_centred(np.eye(levels.max() + 1)[levels]))
    score, tied = basis @ np.linalg.svd(basis.T @ groups)[0][:, 0], np.empty(len(distinct))
    tied[which] = score * np.sign(score @ (levels - levels.mean()) or 1)
    return np.round(tied[which] * np.sqrt(len(which)), 8)


def _means(columns: np.ndarray, pool: np.ndarray) -> np.ndarray:
    members = sparse.csr_array((1 / np.bincount(pool)[pool], (pool, np.arange(len(pool)))))
    return members @ columns


def _centred(columns: np.ndarray, pool: np.ndarray | None = None) -> np.ndarray:
    return columns - (columns.mean(axis=0) if pool is None else _means(columns, pool)[pool])


def _basis(columns: np.ndarray, scale: np.ndarray | float = 1.0) -> np.ndarray:
    """An orthonormal basis of the directions that are no rounding error of ``scale``."""
    basis, strength, _ = np.linalg.svd(columns / np.maximum(scale, 1e-9), full_matrices=False)
    return basis[:, strength > 1e-5]
