"""Mining one comparison: search, calibrate, accept the best clique, remove it, and again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..parallel import single_threaded_blas
from ..passes import together
from ..preparation import Group, usable_in_all
from ..stats.design import Design, Permutations
from ..stats.sample_model import SampleModel
from .candidates import apart, best_candidate, round_candidates
from .draws import Draw, Pooled
from .exchange import Exchange, Shuffle
from .holdout import halves, held_out
from .labellings import Labellings
from .overlap import stronger_part
from .permutation import NullModel, PermutationTest, with_residual_pvals
from .refinement import refined, refined_on_all
from .sample_exchange import Sampled, SampleExchange
from .settings import DCM, Candidate, MiningSettings
from .sides import HeldSide, held_side


@dataclass(frozen=True)
class Mined:
    """The result of one comparison. Members are positions among the groups' genes."""

    #: In the order in which they were found and removed.
    cliques: list[Candidate]
    #: The last round's candidates, which were not significant.
    rejected: list[Candidate]
    calibration: str
    #: How many observations of each group the search read.
    n_searched: list[int]
    #: The largest evidence of the first round, and then of each draw that was made.
    largest: np.ndarray
    #: The draws that bound the p-values, of which the last may not have been needed.
    permutations: Permutations | None = None
    #: Whether the first draws were made whatever was found, so that other levels can share them.
    among_levels: bool = False

    @property
    def null(self) -> np.ndarray:
        return self.largest[1:]

    @property
    def n_draws(self) -> int:
        return len(self.null)

    @property
    def smallest_pval(self) -> float:
        return np.nan if self.permutations is None else self.permutations.smallest_pval


def mine_cliques(
    groups: Sequence[Group],
    design: Design | None,
    settings: MiningSettings,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Mined:
    """Mine a group against its reference under ``design``, or one group with none."""
    with single_threaded_blas:
        if settings.calibration == "permutation":
            genes, mined = _by_permutation(groups, design, settings, rng, n_jobs)
        else:
            genes, mined = _without_draws(groups, settings, rng, n_jobs)
    return replace(
        mined,
        cliques=[_placed(candidate, genes) for candidate in mined.cliques],
        rejected=[_placed(c, genes) for c in mined.rejected[: settings.max_cliques]],
    )


def _by_permutation(
    groups: Sequence[Group],
    design: Design | None,
    settings: MiningSettings,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> tuple[np.ndarray, Mined]:
    model, data, n_searched = null_model(groups, design, settings, rng)
    draws, original = PermutationTest(model, rng, n_jobs), data.draw
    cliques: list[Candidate] = []
    rounds: list[tuple[list[Candidate], np.ndarray]] = []
    while len(cliques) < settings.max_cliques:
        if cliques:
            data = data.without_factor(cliques[-1], settings)
        candidates = round_candidates(data.draw, original.sides, cliques, settings, rng, n_jobs)
        draws.draw_for(observed := data.draw.maxima(candidates, settings))
        best = best_candidate(draws.tested(candidates, observed), settings)
        doubtful = cliques and best and best.family != DCM and not draws.is_clear(best)
        if doubtful and not isinstance(model, Shuffle):
            candidates = with_residual_pvals(candidates, model, data, rng, n_jobs)
            best = best_candidate(draws.tested(candidates, observed), settings)
        rounds.append((candidates, observed))
        if best is None:
            break
        if isinstance(model, SampleExchange):
            best = model.checked(best, original)
        cliques.append(stronger_part(best, data.draw.sides, settings))
    # A later round may have made more draws, and all p-values are read off all of them.
    passed: list[Candidate] = []
    rejected: list[Candidate] = []
    for number, (candidates, observed) in enumerate(rounds):
        own = best_candidate(draws.tested(cliques[number : number + 1], observed), settings)
        if own is None:
            rejected = sorted(draws.tested(candidates, observed), key=lambda c: -c.evidence)
            rejected = apart([c for c in rejected if c.pval > settings.max_pval])
            break
        passed.append(own)
    largest, in_force = draws.largest_evidence(), draws.in_force()
    return original.genes, Mined(
        passed, rejected, "permutation", n_searched, largest, in_force, settings.among_levels
    )


def null_model(
    groups: Sequence[Group],
    design: Design | None,
    settings: MiningSettings,
    rng: np.random.Generator,
) -> tuple[NullModel, Pooled | Sampled, list[int]]:
    """The source of draws, the observed data, and how many observations of each group they hold."""
    if design is None:
        shuffle = Shuffle.of(groups[0], settings, rng)
        return shuffle, shuffle.data, [len(shuffle.strata)]
    labellings, taken = Labellings.of(groups, design, settings, rng)
    model: Exchange | SampleExchange
    if design.random_effects and SampleModel.of(labellings.design).suits(labellings.design):
        model = SampleExchange.of(labellings, taken, settings, rng)
    else:
        model = Exchange.of(labellings, taken, settings)
    return model, model.observed(usable_in_all(groups)), [group.n_obs for group in taken]


def _without_draws(
    groups: Sequence[Group], settings: MiningSettings, rng: np.random.Generator, n_jobs: int | None
) -> tuple[np.ndarray, Mined]:
    """Calibrated on a held-out half, or not at all."""
    genes, split = np.flatnonzero(usable_in_all(groups)), settings.calibration == "split"
    groups = [group.take(genes=genes) for group in groups]
    whole = together(
        [partial(held_side, group, settings.max_obs * (1 + split), rng) for group in groups],
        lazy=groups[0].matrix.lazy,
    )
    searched: Sequence[HeldSide] = whole
    holdout: Sequence[HeldSide] = []
    if split:
        searched, holdout = zip(*(halves(side, rng) for side in whole), strict=True)
    data, local = Pooled(searched, Draw.of(genes, searched, settings)), settings.for_genes(genes)
    left, holdout_left = whole, holdout
    cliques: list[Candidate] = []
    rejected: list[Candidate] = []
    while len(cliques) < settings.max_cliques:
        if cliques:
            data = data.without_factor(last := cliques[-1], settings)
            holdout_left = [side.without_factor(last.members, last.arms) for side in holdout_left]
            left = [side.without_factor(last.members, last.arms) for side in left if split]
        candidates = round_candidates(data.draw, searched, cliques, settings, rng, n_jobs)
        candidates = apart([c.with_top_z() for c in candidates])
        if split:
            candidates = held_out(candidates, [holdout, holdout_left])
        if (best := best_candidate(candidates, settings)) is None:
            rejected = sorted(candidates, key=lambda candidate: -candidate.evidence)
            break
        cliques.append(refined(best, cliques, whole, left, local) if split else best)
    if any(side.values.shape[1] < group.n_obs for side, group in zip(whole, groups, strict=True)):
        cliques = refined_on_all(cliques, groups, whole, local)
    n_searched = [side.values.shape[1] for side in searched]
    return genes, Mined(cliques, rejected, settings.calibration, n_searched, np.zeros(1))


def _placed(candidate: Candidate, genes: np.ndarray) -> Candidate:
    """With positions among the groups' genes, and with the larger arm as the positive one."""
    arms = candidate.arms
    if arms is not None and (arms.sum(), arms[0]) < (0, 0):
        arms = -arms
    return replace(candidate, members=genes[candidate.members], arms=arms, pval_adj=candidate.pval)
