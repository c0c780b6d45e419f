"""The first round of mining on many plantings in one background, against one set of draws."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..comparison import TwoGroups
from ..mining.candidates import best_candidate, round_candidates
from ..mining.permutation import PermutationTest
from ..mining.rounds import mine_cliques, null_model
from ..mining.settings import MiningSettings
from ..parallel import single_threaded_blas
from ..stats.design import Permutations

_N_PERMS = 199


@dataclass(frozen=True)
class SharedNull:
    settings: MiningSettings
    #: Made as the plantings come to need them; ``None`` where a held-out half gives the p-values.
    draws: PermutationTest | None
    permutations: Permutations | None
    n_jobs: int | None

    @classmethod
    def of(
        cls, data: TwoGroups, settings: MiningSettings, rng: np.random.Generator, n_jobs: int | None
    ) -> SharedNull:
        """From the background, with nothing planted."""
        settings = replace(settings, max_cliques=1, n_perms=_N_PERMS)
        if settings.calibration != "permutation":
            return cls(settings, None, None, n_jobs)
        model, *_ = null_model([data.group, data.reference], data.design, settings, rng)
        return cls(settings, PermutationTest(model, rng, n_jobs), model.permutations, n_jobs)

    def cliques(self, data: TwoGroups, rng: np.random.Generator) -> list[np.ndarray]:
        """The members of the first clique that mining would report, if it reports one."""
        groups, settings = [data.group, data.reference], self.settings
        if self.draws is None:
            mined = mine_cliques(groups, data.design, settings, rng, self.n_jobs)
            return [clique.members for clique in mined.cliques]
        with single_threaded_blas:
            draw = null_model(groups, data.design, replace(settings, n_perms=1), rng)[1].draw
            candidates = round_candidates(draw, draw.sides, [], settings, rng, self.n_jobs)
            self.draws.draw_for(observed := draw.maxima(candidates, settings))
            best = best_candidate(self.draws.tested(candidates, observed), settings)
        return [] if best is None else [draw.genes[best.members]]
