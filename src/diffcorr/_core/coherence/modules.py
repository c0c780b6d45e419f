"""Co-expression modules of the pooled data, found without the labels.

Every gene seeds a set, which is replaced by the genes that are most correlated with it. The sets
that stand out most from noise settle their members one after another. Each then leaves the matrix
together with its factor, so that a large factor is not cut into many copies, nor hides weak ones.
The same search of shuffled genes tells what noise can do, which in sparse counts is much.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..cliques.members import Members
from ..mining.scan.kernels import largest, signed_sums
from ..passes import together
from ..preparation import Group

#: The most genes whose correlations are held, and the most observations that they come from.
MAX_GENES, MOST_OBS = 12_000, 6000
# Values are clipped here, so that two rare genes in one cell do not make a module.
_LIMIT = 3.0
_STEPS, _MOST_UPDATES, _MOST_ROUNDS = 3, 12, 4
# A member's mean correlation with the others is at least this share of that of the module's core.
_LEAST_SHARE = 0.5
# Genes are shuffled among so many observations of like spread. A module's z-score must top the best
# of the shuffled genes by this factor.
_ALIKE, _MARGIN = 25, 1.1


@dataclass(frozen=True)
class ModuleSettings:
    min_size: int
    max_size: int
    anticorrelated: bool


def pooled_values(groups: Sequence[Group], keys: np.ndarray) -> tuple[np.ndarray, float]:
    """Genes × observations, and their degrees of freedom. Low ``keys`` are read."""
    kept = keys <= np.sort(keys)[:MOST_OBS][-1]
    parts = np.split(kept, np.cumsum([group.n_obs for group in groups])[:-1])
    loads = [g.take(np.flatnonzero(p)).load for g, p in zip(groups, parts, strict=True) if p.any()]
    values = np.hstack(together(loads, lazy=groups[0].matrix.lazy))
    values = values.take(np.argsort(keys[kept], kind="stable"), axis=1)
    return values, kept.mean() * sum(group.n - 1 for group in groups)


def find_modules(
    values: np.ndarray, dof: float, settings: ModuleSettings, rng: np.random.Generator
) -> list[Members]:
    """The modules of prepared ``values``, which are overwritten. No gene is in two."""
    np.clip(values, -_LIMIT, _LIMIT, out=values)
    values -= values.mean(axis=1, keepdims=True)
    matrix, free = _correlations(values), np.ones(len(values), bool)
    given, order = matrix.copy(), np.argsort(np.vecdot(values.T, values.T), kind="stable")
    for alike in np.array_split(order, n_parts := max(1, len(order) // _ALIKE)):
        shuffled = rng.permuted(values[:, alike], axis=1)
        values[:, alike] = shuffled - shuffled.mean(axis=1, keepdims=True)
    noise = _starts(_correlations(values), len(order) - n_parts, free, settings)
    least = max(_MARGIN * noise[0][0], 1)
    found: list[Members] = []
    for _ in range(_MOST_ROUNDS):
        n_before = len(found)
        for height, start in _starts(matrix, dof, free, settings):
            if height <= least or free[start.positions].mean() <= 0.5:
                continue
            if (module := _settled(matrix, dof, free, start, settings)) is None:
                continue
            pairs, signs = np.ix_(module.positions, module.positions), module.signs
            settled = _height(signs @ matrix[pairs] @ signs, len(module), dof, len(free), settings)
            # Removing factors makes correlations of its own.
            if settled > least and (given[pairs] @ signs * signs > 0).all():
                found.append(module)
                _remove(matrix, module, free)
        if len(found) == n_before:
            break
    return found


def _correlations(values: np.ndarray) -> np.ndarray:
    values /= np.sqrt(np.vecdot(values, values) + 1e-12)[:, None]
    matrix = values @ values.T
    np.fill_diagonal(matrix, 0)
    return matrix


def _starts(
    matrix: np.ndarray, dof: float, free: np.ndarray, settings: ModuleSettings
) -> list[tuple[float, Members]]:
    """Distinct sets grown from all ``free`` genes, each with its height, the highest first."""
    seeds, found = np.flatnonzero(free), list[tuple[float, Members]]()
    if len(seeds) < settings.min_size:
        return []
    sums, most = matrix[seeds], min(settings.max_size, len(seeds))
    sums[np.arange(len(seeds)), seeds] = 1
    for size in sorted({min(settings.min_size * factor, most) for factor in (1, 2)}):
        for _ in range(_STEPS):
            members = largest(sums, size, int(not settings.anticorrelated))
            members, first = np.unique(np.sort(members), axis=0, return_index=True)
            signs = sums[first[:, None], members]
            signs = np.where((signs < 0) & settings.anticorrelated, np.float32(-1), np.float32(1))
            sums = signed_sums(matrix, members, signs)
        within = np.vecdot(np.take_along_axis(sums, members, axis=1), signs)
        heights = _height(within, size, dof, len(matrix), settings)
        found += zip(heights, map(Members, members, signs), strict=True)
    return sorted(found, key=lambda item: -item[0])


def _height(
    within: np.ndarray, size: int, dof: float, n_genes: int, settings: ModuleSettings
) -> np.ndarray:
    """The z-score of a set's summed correlations, over the best that normal noise can give."""
    log_count = special.gammaln(n_genes + 1) - special.gammaln([size + 1, n_genes - size + 1]).sum()
    log_count += settings.anticorrelated * size * np.log(2) + np.log(100)
    # In this form the correlations' sum has a normal tail in few observations too.
    mean = np.clip(within / (size * (size - 1)), 0, 0.999)
    log_determinant = np.log1p((size - 1) * mean) + (size - 1) * np.log1p(-mean)
    return np.sqrt(np.maximum(-dof * log_determinant, 0) / (2 * log_count))


def _settled(
    matrix: np.ndarray, dof: float, free: np.ndarray, start: Members, settings: ModuleSettings
) -> Members | None:
    """The genes that are clearly and closely correlated with the others, hubs first."""
    members, signs = start.positions, start.signs
    least_z = -special.ndtri(1 / (len(matrix) * (1 + settings.anticorrelated)))
    for _ in range(_MOST_UPDATES):
        sums, others = signs @ matrix[members], np.full(len(matrix), len(members))
        noise = np.sqrt(max(len(members) + signs @ sums[members], 1) / dof)
        others[members] -= 1
        strength = np.where(free, np.abs(sums) if settings.anticorrelated else sums, 0)
        order = np.argsort(-strength / others, kind="stable")[: settings.max_size]
        means = strength[order] / others[order]
        close = means >= _LEAST_SHARE * means[: settings.min_size].mean()
        new = order[close & (strength[order] > max(least_z, 1) * noise)]
        if len(new) < settings.min_size:
            return None
        settled, members, signs = set(new) == set(members), new, np.sign(sums[new])
        if settled:
            break
    return Members(members, signs * (-1 if signs.sum() < 0 else 1))


def _remove(matrix: np.ndarray, module: Members, free: np.ndarray) -> None:
    """Take the regression on the module's sum out of all correlations, and its genes out of use."""
    sums = module.signs @ matrix[module.positions]
    loadings = sums / np.sqrt(len(module) + module.signs @ sums[module.positions])
    matrix -= np.outer(loadings, loadings)
    matrix[module.positions] = matrix[:, module.positions] = 0
    np.fill_diagonal(matrix, 0)
    free[module.positions] = False
