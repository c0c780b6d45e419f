"""The tests of homogeneity and of trend, for many gene sets on the same draws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..comparison import TwoGroups
from ..equality import nulls
from ..equality.alignment import Alignment
from ..parallel import run_tasks
from ..preparation import Group
from ..stats.blocks import in_blocks
from ..stats.design import Design, Permutations
from .by_sample import BySample
from .pooled import Pooled
from .profiles import Profile
from .values import UnitValues

#: The most levels, and the most values of one set, which are held in memory.
MAX_LEVELS, MAX_VALUES = 50, 2**29
# Sets are loaded together up to this many values.
_VALUES_AT_ONCE = 2**26


@dataclass(frozen=True)
class SetHomogeneity:
    profile: Profile
    statistic: float
    pval: float
    #: Of the mean Fisher z, for each unit of position.
    slope: float
    pval_trend: float


@dataclass(frozen=True)
class _Draws:
    method: Pooled | BySample
    exhaustive: bool
    least_pvals: tuple[float, float]
    #: For each level: where its observations stand among the values, and their own units.
    places: list[np.ndarray]
    units: list[np.ndarray]


def compare_levels(
    levels: Sequence[Group],
    design: Design,
    positions: np.ndarray,
    sets: Sequence[np.ndarray],
    *,
    by_sample: bool,
    n_perms: int,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> tuple[list[SetHomogeneity], Permutations]:
    """Test each set, given as positions among the genes of ``levels``.

    Where samples are too small to be the unit, heavy tails mislead the test by sample, while the
    pooled one is misled where a sample's neighbouring levels are alike. A set must pass both.
    """
    test = partial(_compare, levels, design, positions, sets, n_perms, rng, n_jobs)
    results, permutations = test(by_sample)
    if by_sample and not design.random_effects:
        results = [
            replace(
                own,
                pval=max(own.pval, other.pval),
                pval_trend=max(own.pval_trend, other.pval_trend),
            )
            for own, other in zip(results, test(False)[0], strict=True)
        ]
    return results, permutations


def _compare(
    levels: Sequence[Group],
    design: Design,
    positions: np.ndarray,
    sets: Sequence[np.ndarray],
    n_perms: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    by_sample: bool,
) -> tuple[list[SetHomogeneity], Permutations]:
    moving = design if by_sample else in_blocks(design, rng)
    drawn, permutations = moving.labellings(n_perms, rng, two_sided=False)
    labellings = np.vstack([moving.level.astype(np.int8), drawn])
    span = np.ptp(positions)
    method = (BySample if by_sample else Pooled).of(
        moving, labellings, (positions - positions[0]) / span
    )
    cuts = np.cumsum([level.n_obs for level in levels])[:-1]
    places = np.split(np.argsort(np.argsort(moving.unit, kind="stable")), cuts)
    units = [np.unique(own, return_inverse=True)[1] for own in np.split(design.unit, cuts)]
    draws = _Draws(method, permutations.exhaustive, design.least_pvals, places, units)
    results: list[SetHomogeneity] = []
    for batch in _batches(sets, _VALUES_AT_ONCE // len(design.unit)):
        genes = np.unique(np.concatenate(batch))
        own = [level.take(genes=genes) for level in levels]
        data = UnitValues.of(own if by_sample else _aligned(own), moving.unit)
        tasks = [np.searchsorted(genes, members) for members in batch]
        results += run_tasks(
            _test_set, (data, draws, span), tasks, n_jobs=n_jobs, progress="Testing gene sets"
        )
    return results, permutations


def _aligned(levels: list[Group]) -> list[Group]:
    """Each level on the robust scale of the largest."""
    base = max(levels, key=lambda level: level.n_obs)

    def aligned(level: Group) -> Group:
        side = np.repeat([0, 1], [level.n_obs, base.n_obs])
        pair = TwoGroups(level, base, Design.of_samples(side, side))
        return Alignment.of(pair).apply(pair).group

    return [level if level is base else aligned(level) for level in levels]


def _batches(sets: Sequence[np.ndarray], most_genes: int) -> Iterator[list[np.ndarray]]:
    batch: list[np.ndarray] = []
    held: set[int] = set()
    for genes in sets:
        held.update(genes.tolist())
        if batch and len(held) > most_genes:
            yield batch
            batch, held = [], set(genes.tolist())
        batch.append(genes)
    yield batch


def _test_set(shared: tuple[UnitValues, _Draws, float], genes: np.ndarray) -> SetHomogeneity:
    data, draws, span = shared
    profile = Profile.of([data.values[np.ix_(genes, own)] for own in draws.places], draws.units)
    statistics, slope = draws.method.statistics(data, genes, profile)
    pvals = (nulls.counted_pval if draws.exhaustive else nulls.fitted_pval)(statistics)
    least, least_of_trend = draws.least_pvals
    trend = nulls.combined_pval(
        list(np.maximum(pvals[1:], least_of_trend)), statistics[:, 1:], counted=draws.exhaustive
    )
    pval = float(max(pvals[0], least))
    return SetHomogeneity(profile, float(statistics[0, 0]), pval, slope / span, trend)
