"""The first round of mining on many plantings in one background, against the same permutations."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..comparison import TwoGroups
from ..mining.calibration.nulls import null_of
from ..mining.calibration.permutation import PermutationTest
from ..mining.mine import mine_cliques, rounds
from ..mining.settings import MiningSettings
from ..parallel import child_seeds, single_threaded_blas
from ..stats.design import Permutations

_N_PERMS = 199


@dataclass(frozen=True)
class SharedNull:
    settings: MiningSettings
    #: It permutes as the plantings come to need; ``None`` where a held-out half gives the p-values.
    test: PermutationTest | None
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
        test = PermutationTest([data.group, data.reference], data.design, settings, rng, n_jobs)
        return cls(settings, test, test.in_force(), n_jobs)

    def cliques(self, data: TwoGroups, rng: np.random.Generator) -> list[np.ndarray]:
        """The members of the first clique that mining would report, if it reports one."""
        groups, settings = [data.group, data.reference], self.settings
        if self.test is None:
            mined = mine_cliques(groups, data.design, settings, rng, self.n_jobs)
            return [clique.members for clique in mined.cliques]
        with single_threaded_blas:
            planted = null_of(groups, data.design, settings, 1, *child_seeds(rng, 1)).observed()
            cliques, _ = rounds(planted, self.test, settings, rng, self.n_jobs)
        return [planted.genes[clique.members] for clique in cliques]
