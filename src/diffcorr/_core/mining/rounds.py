"""Mining one comparison: search, calibrate, accept the best clique, remove it, and again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..parallel import single_threaded_blas
from ..preparation import Group, usable_in_all
from ..resampling import Design, Relabellings, permutation_pval
from .holdout import halves, held_out
from .permutation import Exchange, NullModel, Shuffle, null_evidence
from .search import NEARLY_SAME, by_evidence, search
from .settings import Candidate, Settings
from .sides import HeldSide, Side, whole_side
from .update import confirm, converge


@dataclass(frozen=True)
class Mined:
    """The result of one comparison. Members are positions among the groups' genes."""

    #: In the order in which they were found and removed.
    cliques: list[Candidate]
    #: The last round's candidates, which were not significant.
    rejected: list[Candidate]
    calibration: str
    #: The largest evidence of each draw that was made.
    null: np.ndarray
    relabellings: Relabellings | None
    #: How many observations of each group the search read.
    n_searched: list[int]


@dataclass(frozen=True)
class _Views:
    """The groups as each stage reads them; a stage that does not apply has none."""

    search: Sequence[HeldSide]
    holdout: Sequence[HeldSide] = field(default_factory=list)
    refinement: Sequence[Side] = field(default_factory=list)

    def without_factor(self, members: np.ndarray) -> _Views:
        return _Views(
            [side.without_factor(members) for side in self.search],
            [side.without_factor(members) for side in self.holdout],
            [side.without_factor(members) for side in self.refinement],
        )


def mine_cliques(
    groups: Sequence[Group],
    design: Design | None,
    settings: Settings,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Mined:
    """Mine a group against its reference under ``design``, or one group with none."""
    with single_threaded_blas:
        genes, original, model = _views(groups, design, settings, rng)
        local = settings.for_genes(genes)
        residual, null = original, np.empty(0)
        cliques: list[Candidate] = []
        rejected: list[Candidate] = []
        while len(cliques) < settings.max_cliques:
            if cliques:
                residual = residual.without_factor(cliques[-1].members)
            candidates = search(residual.search, local, rng, n_jobs)
            if cliques:
                confirmed = (confirm(c, original.search, local) for c in candidates)
                candidates = by_evidence([c for c in confirmed if c and _is_new(c, cliques)])
            elif model is not None and candidates:
                null = null_evidence(model, candidates[0].evidence, settings, rng, n_jobs)
            if model is not None:
                candidates = [
                    replace(c, pval=float(permutation_pval(c.evidence, null))) for c in candidates
                ]
            elif original.holdout:
                candidates = held_out(candidates, [original.holdout, residual.holdout])
            best = next((c for c in candidates if not c.pval > settings.max_pval), None)
            if best is None:
                rejected = candidates[: settings.max_cliques]
                break
            cliques.append(_refined(best, cliques, original, residual, local))
    return Mined(
        [replace(c, members=genes[c.members]) for c in cliques],
        [replace(c, members=genes[c.members]) for c in rejected],
        settings.calibration,
        null,
        None if model is None else model.relabellings,
        [side.values.shape[1] for side in original.search],
    )


def _views(
    groups: Sequence[Group], design: Design | None, settings: Settings, rng: np.random.Generator
) -> tuple[np.ndarray, _Views, NullModel | None]:
    """The genes searched, the data over them, and the source of null draws."""
    usable = usable_in_all(groups)
    if settings.calibration == "permutation":
        if design is None:
            shuffle = Shuffle.of(groups[0], settings, rng)
            return shuffle.data.genes, _Views(shuffle.data.sides), shuffle
        exchange = Exchange.of(groups, design, settings, rng)
        observed = exchange.observed(usable)
        return observed.genes, _Views(observed.sides), exchange
    genes = np.flatnonzero(usable)
    most_held = settings.max_obs * (2 if settings.calibration == "split" else 1)
    whole = [whole_side(group.take(genes=genes), most_held, rng) for group in groups]
    held = [side.held for side in whole]
    if settings.calibration == "split":
        first, second = zip(*(halves(side, rng) for side in held), strict=True)
        return genes, _Views(first, second, whole), None
    streamed = any(side.held is not side for side in whole)
    return genes, _Views(held, refinement=whole if streamed else []), None


def _refined(
    tested: Candidate,
    earlier: list[Candidate],
    original: _Views,
    residual: _Views,
    settings: Settings,
) -> Candidate:
    """The candidate updated on all observations, unless that leads away from what was tested."""
    if not residual.refinement:
        return tested
    refined = converge(residual.refinement, tested.members, tested.sign, settings)
    if refined and earlier:
        refined = confirm(refined, original.refinement, settings)
    if (
        not refined
        or not _is_new(refined, earlier)
        or 2 * _shared(refined, tested) < len(tested.members)
    ):
        return tested
    return replace(refined, pval=tested.pval, z_holdout=tested.z_holdout)


def _is_new(candidate: Candidate, earlier: list[Candidate]) -> bool:
    return all(
        _shared(candidate, other) < NEARLY_SAME * len(np.union1d(candidate.members, other.members))
        for other in earlier
    )


def _shared(first: Candidate, second: Candidate) -> int:
    return len(np.intersect1d(first.members, second.members, assume_unique=True))
