"""The members of a tested clique, updated on more observations than the search read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..passes import together
from ..preparation import Group
from .overlap import stronger_part
from .search import NEARLY_SAME
from .settings import Candidate, MiningSettings
from .sides import HeldSide, Side, SummedSide, turned
from .update import confirm, converge, rule_for

_LEAST_NEIGHBOURS = 100
_MOST_GENES = 2048


def refined(
    tested: Candidate,
    earlier: Sequence[Candidate],
    original: Sequence[Side],
    residual: Sequence[Side],
    settings: MiningSettings,
) -> Candidate:
    """The candidate updated on these sides, unless that leads away from what was tested."""
    new = converge(residual, tested.members, tested.sign, settings, arms=tested.arms)
    if new and earlier:
        new = confirm(new, original, settings)
    if new and is_new(new, earlier) and 2 * new.n_shared(tested) >= len(tested.members):
        # The update may have joined another module to it, and that may be the stronger part.
        new = stronger_part(new, residual, settings)
        if 2 * new.n_shared(tested) >= min(len(new.members), len(tested.members)):
            return replace(new, pval=tested.pval, z_holdout=tested.z_holdout, family=tested.family)
    return stronger_part(tested, residual, settings)


def is_new(candidate: Candidate, earlier: Sequence[Candidate], most: float = NEARLY_SAME) -> bool:
    """Whether its Jaccard index with every earlier one is under ``most``."""
    return all(
        candidate.n_shared(other) < most * len(np.union1d(candidate.members, other.members))
        for other in earlier
    )


def refined_on_all(
    cliques: list[Candidate],
    groups: Sequence[Group],
    held: Sequence[HeldSide],
    settings: MiningSettings,
) -> list[Candidate]:
    """The cliques updated on groups that are too large to hold, in one pass over them.

    That pass sums the products of the members, and of the genes that are nearest to joining them
    in the ``held`` observations. Cliques with too many genes for it stay as they are.
    """
    genes, count = np.empty(0, int), 0
    for clique in cliques:
        more = np.union1d(genes, _shortlist(clique, held))
        if len(more) > _MOST_GENES:
            break
        genes, count = more, count + 1
    if count == 0:
        return cliques
    products = together(
        [partial(group.take(genes=genes).reduce, _products, None) for group in groups],
        lazy=groups[0].matrix.lazy,
    )
    original = residual = [
        SummedSide(own, 1 / group.n_obs, side.take(genes), group.n)
        for own, side, group in zip(products, held, groups, strict=True)
    ]
    # The members are still chosen among all genes, and must pass the bar for that many.
    stricter = rule_for(held, settings).levels[0] / rule_for(original, settings).levels[0]
    local = replace(settings, alpha=settings.alpha * stricter)
    done: list[Candidate] = []
    for clique in cliques[:count]:
        if done:
            residual = [side.without_factor(done[-1].members, done[-1].arms) for side in residual]
        start = replace(clique, members=np.searchsorted(genes, clique.members))
        done.append(refined(start, done, original, residual, local))
    return [replace(clique, members=genes[clique.members]) for clique in done] + cliques[count:]


def _shortlist(clique: Candidate, held: Sequence[HeldSide]) -> np.ndarray:
    signs = None
    if clique.arms is not None:
        signs = np.ones(len(held[0].values), np.float32)
        signs[clique.members] = clique.arms
    means = [side.mean_correlation(clique.members) for side in turned(held, signs)]
    excess = clique.sign * (means[0] - sum(means[1:]))
    excess = excess if signs is None else np.abs(excess)
    excess[clique.members] = np.inf
    return np.argsort(-excess)[: len(clique.members) + max(len(clique.members), _LEAST_NEIGHBOURS)]


def _products(_: None, tile: np.ndarray, __: slice) -> np.ndarray:
    return tile @ tile.T
