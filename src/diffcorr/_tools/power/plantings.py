"""Planting modules in a background, and looking for them as the tools would."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from ..._core.comparison import TwoGroups
from ..._core.equality.draws import resampled
from ..._core.equality.sets import EqualitySettings, compare_sets
from ..._core.mining.settings import MiningSettings
from ..._core.parallel import child_seeds
from ..._core.planting import recovers
from ..._core.power.curves import least_found, power_curve
from ..._core.power.shared_null import SharedNull
from ..._core.stats.design import Design, Permutations
from ..._study.comparisons import UntestableError
from ..._study.designs import with_matched_sizes
from ..._study.study import Study
from ..mine.options import settings_for
from .backgrounds import Background

_EQUALITY, _EQUALITY_DRAWS = (
    EqualitySettings(["squares", "max", "exceedance", "mean"], "fitted", None, 0),
    300,
)


@dataclass(frozen=True)
class PowerCurves:
    #: Those that could be planted.
    effects: np.ndarray
    #: Each as :func:`.power_curve` gives it.
    mine: np.ndarray
    equality: np.ndarray
    permutations: Permutations | None


def power_curves(
    background: Background,
    effects: np.ndarray,
    size: int,
    n_runs: int,
    settings: MiningSettings,
    rng: np.random.Generator,
    advance: Callable[[], object],
) -> PowerCurves:
    """Each run has its own labels, genes and factor, which all of its increasing effects share."""
    if background.n_genes < 2 * size:
        raise UntestableError(
            f"Only {background.n_genes} genes can be used, and a module of `size={size}` needs as "
            "many again around it. Lower `size`, or keep more genes or observations."
        )
    strengths = background.strengths(effects, size, rng)
    effects, strengths = effects[np.isfinite(strengths)], strengths[np.isfinite(strengths)]
    study = background.unplanted()
    settings = settings_for(study.comparisons[0], settings, study)
    data = study.prepare(study.comparisons[0]).filtered()
    null = SharedNull.of(data, settings, rng, study.n_jobs)

    def is_found(run: tuple[np.ndarray, np.ndarray, int], alone: bool, effect: int) -> bool:
        in_group, module, seed = run
        planted = background.planted(in_group, module, strengths[effect], seed, alone=alone)
        own = np.random.default_rng([seed, effect])
        if planted.comparisons[0].too_small:
            return False
        try:
            if alone:
                return _equality_pval(planted, own) <= settings.max_pval
            return _is_mined(planted, size, null, own)
        except UntestableError:  # These labels leave a group too little.
            return False

    mined: list[int] = []
    rejected: list[int] = []
    for seed in child_seeds(rng, n_runs):
        own = np.random.default_rng([seed, len(effects)])
        run = background.shuffled(own), own.permutation(background.n_genes)[:size], seed
        for least, alone in ((mined, False), (rejected, True)):
            least.append(least_found(partial(is_found, run, alone), len(effects), least))
        advance()
    curves = power_curve(mined, len(effects)), power_curve(rejected, len(effects))
    return PowerCurves(effects, *curves, null.permutations)


def _is_mined(study: Study, size: int, null: SharedNull, rng: np.random.Generator) -> bool:
    prepared = study.prepare(study.comparisons[0])
    if prepared.usable.sum() < null.settings.min_size:
        return False
    group, reference = prepared.groups
    cliques = null.cliques(TwoGroups(group, reference, cast("Design", prepared.design)), rng)
    return recovers(cliques, np.arange(size))


def _equality_pval(study: Study, rng: np.random.Generator) -> float:
    (whole,) = study.comparisons
    prepared = study.prepare(whole)
    cut = with_matched_sizes(whole, cast("Design", prepared.design), study.adata.obs_names)
    prepared = prepared if cut is whole else study.prepare(cut)
    if (n_genes := prepared.usable.sum()) < 2:
        return 1.0
    data = prepared.filtered()
    draws = resampled(data, _EQUALITY_DRAWS, rng)
    return compare_sets(data, [np.arange(n_genes)], draws, _EQUALITY, study.n_jobs)[0].pval
