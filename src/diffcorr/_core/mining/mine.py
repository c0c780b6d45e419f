"""Mining one comparison: search, calibrate, accept the best clique, remove it, and again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..parallel import single_threaded_blas
from ..preparation import Group
from ..stats.design import Design, Permutations
from .calibration.holdout import Holdout, Uncalibrated
from .calibration.permutation import PermutationTest
from .candidate import DCM, Candidate, apart
from .data import Data, searched
from .members import stronger_part, with_members
from .settings import SETS_PER_KIND, MiningSettings
from .settling import Rethinning, settled


class Calibration(Protocol):
    """What says which data are searched, and how surprising the sets are that are found there."""

    #: How many observations of each group are searched.
    n_searched: list[int]

    def observed(self) -> Data:
        """The data to search."""

    def tested(
        self, candidates: list[Candidate], data: Data, earlier: Sequence[Candidate]
    ) -> list[Candidate]:
        """The candidates of ``data``, which lack the ``earlier`` cliques, with their p-values."""


@dataclass(frozen=True)
class Mined:
    """The result of one comparison. Members are positions among the groups' genes."""

    #: In the order in which they were found and removed.
    cliques: list[Candidate]
    #: The last round's candidates, which were not significant.
    rejected: list[Candidate]
    n_searched: list[int]
    #: The largest evidence under each permutation that was made.
    null: np.ndarray = field(default_factory=lambda: np.empty(0))
    #: The permutations that bound the p-values, of which the last may not have been needed.
    permutations: Permutations | None = None
    #: In one of several levels, what can make the permutations that they share.
    test: PermutationTest | None = None


def mine_cliques(
    groups: Sequence[Group],
    design: Design | None,
    settings: MiningSettings,
    rng: np.random.Generator,
    n_jobs: int | None,
    rethinned: Rethinning | None = None,
) -> Mined:
    """Mine a group against its reference under ``design``, or one group with none."""
    with single_threaded_blas:
        calibration: Calibration
        if settings.calibration == "permutation":
            calibration = PermutationTest(groups, design, settings, rng, n_jobs)
        else:
            without = Holdout if settings.calibration == "split" else Uncalibrated
            calibration = without(groups, settings, rng)
        data = calibration.observed()
        cliques, rejected = rounds(data, calibration, settings, rng, n_jobs)
        cliques = settled(cliques, data, groups, design, settings, rng, rethinned)
    cliques, rejected = ([_placed(c, data.genes) for c in part] for part in (cliques, rejected))
    if not isinstance(test := calibration, PermutationTest):
        return Mined(cliques, rejected, calibration.n_searched)
    test.release()
    null, kept = test.evidence(0)[1][1:], None if settings.permuted_share is None else test
    return Mined(cliques, rejected, test.n_searched, null, test.in_force(), kept)


def rounds(
    data: Data,
    calibration: Calibration,
    settings: MiningSettings,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> tuple[list[Candidate], list[Candidate]]:
    """The cliques in ``data``, and the candidates of the round that gave none."""
    original = data.groups
    cliques: list[Candidate] = []
    while len(cliques) < settings.max_cliques:
        if cliques:
            data = data.without_factor(cliques[-1])
        found = searched(data, settings, rng, n_jobs, SETS_PER_KIND)
        candidates = with_members(found, data, original, cliques, settings)
        candidates = sorted(
            calibration.tested(candidates, data, cliques), key=lambda c: -c.evidence
        )
        if (best := best_candidate(candidates, settings.max_pval)) is None:
            return cliques, apart(candidates)[: settings.max_cliques]
        cliques.append(stronger_part(best, data.groups, settings))
    return cliques, []


def best_candidate(candidates: list[Candidate], level: float) -> Candidate | None:
    """The first that is significant, or one of the paper's search that is much the same set.

    That is preferred, since each of its members is significant on its own.
    """
    passed = [candidate for candidate in candidates if not candidate.pval > level]
    alike = (c for c in passed if c.kind == DCM and c.overlaps(passed[0]))
    return next(alike, passed[0] if passed else None)


def _placed(candidate: Candidate, genes: np.ndarray) -> Candidate:
    """With positions among the groups' genes, and with most signs positive."""
    signs = candidate.signs
    signs = -signs if (signs.sum(), signs[0]) < (0, 0) else signs
    return replace(
        candidate, members=genes[candidate.members], signs=signs, pval_adj=candidate.pval
    )
