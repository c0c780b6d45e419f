"""The members of cliques, settled on more than the search read.

A search reads a subsample or a half of the observations, and one thinning of counts. Its members
would hang on that choice. So they are updated once more on all observations, with several thinnings
side by side: that averages the correlations, and leaves the sample size as it is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..preparation import Group
from ..stats.design import Design
from .candidate import DCM, Candidate
from .correlations import GroupData
from .data import Data, SampleData
from .dcm.member_tests import rule_for
from .dcm.update import converge
from .members import is_new, stronger_part, supported
from .samples import SampleValues, group_weights
from .settings import (
    CELLS_TO_SETTLE,
    LEAST_NEIGHBOURS,
    MOST_INSIDE,
    MOST_THINNINGS,
    MOST_VALUES_TO_SETTLE,
    MiningSettings,
)
from .subsample import at_most, loaded, take_observations

#: From a number and positions among the groups' genes, to the groups in that other thinning.
Rethinning: TypeAlias = Callable[[int, np.ndarray], Sequence[Group]]


def settled(
    cliques: list[Candidate],
    data: Data,
    groups: Sequence[Group],
    design: Design | None,
    settings: MiningSettings,
    rng: np.random.Generator,
    rethinned: Rethinning | None,
) -> list[Candidate]:
    """The ``cliques`` that were found in ``data``, updated in turn on all of ``groups``.

    An update that leads away from what was tested is not made. A clique that turns out to be a
    part of an earlier one is dropped.
    """
    n_obs, n_read = sum(g.n_obs for g in groups), sum(g.values.shape[1] for g in data.groups)
    n_thinnings = min(CELLS_TO_SETTLE // n_obs, MOST_THINNINGS) if rethinned else 1
    if not cliques or (n_read == n_obs and n_thinnings <= 1 and not isinstance(data, SampleData)):
        return cliques
    genes = np.unique(np.concatenate([_neighbourhood(c, data.groups, settings) for c in cliques]))
    thinnings: list[Sequence[Group]] = [[group.take(genes=data.genes[genes]) for group in groups]]
    if rethinned:
        thinnings += [rethinned(number, data.genes[genes]) for number in range(1, n_thinnings)]
    original = residual = _all_observations(data, thinnings, design, settings, rng)
    done: list[Candidate] = []
    for clique in cliques:
        tested = replace(clique, members=np.searchsorted(genes, clique.members))
        # Between samples, either search may find a clique, which must not decide its members.
        as_scan = clique.kind != DCM or (isinstance(data, SampleData) and settings.search == "both")
        # The members are still chosen among all genes, and must pass the bar for that many.
        rule = rule_for(original, settings, "bh" if as_scan else "", len(data.genes))
        new = converge(residual, tested, rule, settings)
        if new and done:
            new = supported(new, [residual, original], rule, settings)
        # The update may have joined another module to it, and that may be the stronger part.
        new = new and tested.with_members_of(stronger_part(new, residual, settings))
        if new and new.overlaps(tested) and is_new(new, done):
            tested = new
        elif any(tested.n_shared(other) > MOST_INSIDE * len(tested) for other in done):
            continue
        done.append(tested)
        residual = [group.without_factor(tested.members, tested.signs) for group in residual]
    return [replace(clique, members=genes[clique.members]) for clique in done]


def _neighbourhood(
    clique: Candidate, groups: Sequence[GroupData], settings: MiningSettings
) -> np.ndarray:
    """The members, and the genes that are nearest to joining them."""
    sums = [
        group.correlations.sums(clique.members[None], clique.signs[None])[0] for group in groups
    ]
    excess = clique.direction * (sums[0] - sum(sums[1:]))
    excess = np.abs(excess) if settings.anticorrelated else excess
    excess[clique.members] = np.inf
    return np.argsort(-excess)[: len(clique) + max(len(clique), LEAST_NEIGHBOURS)]


def _all_observations(
    data: Data,
    thinnings: Sequence[Sequence[Group]],
    design: Design | None,
    settings: MiningSettings,
    rng: np.random.Generator,
) -> list[GroupData]:
    """The groups with all their observations, as far as those fit, in each of their thinnings."""
    groups, n_genes = thinnings[0], thinnings[0][0].matrix.shape[1]
    most = max(MOST_VALUES_TO_SETTLE // (n_genes * len(thinnings)), 2 * settings.max_obs)
    labels = np.repeat(np.arange(len(groups)), [group.n_obs for group in groups])
    if design is not None and isinstance(data, SampleData):
        labels, most = design.unit, max(2 * most // len(design.in_group), 2)
    kept, step = at_most(labels, most, rng), len(groups)
    taken = [group for each in thinnings for group in take_observations(each, kept)]
    parts = loaded(taken)
    if not isinstance(data, SampleData):
        return [GroupData.of(np.hstack(parts[i::step]), taken[i].n) for i in range(step)]
    by_unit = [
        SampleValues.of(np.hstack(parts[i : i + step]), labels[kept])
        for i in range(0, len(parts), step)
    ]
    sizes, found = by_unit[0].sizes, []
    contrast = data.samples.model.contrast(data.in_group)
    for weights, searched in zip(group_weights(contrast), data.groups, strict=True):
        values = np.hstack([each.weighted(weights, np.arange(n_genes)) for each in by_unit])
        # More cells tell no more about how samples differ, so the sample size stays. It allows for
        # unequal weights, which the variance of the weighted values would count a second time.
        inflation = sizes[weights > 0].sum() * (weights**2 / sizes).sum() / weights.sum() ** 2
        found.append(GroupData.of(values, searched.n * inflation))
    return found
