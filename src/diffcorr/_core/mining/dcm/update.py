"""The paper's search: from each start, a set is updated until it settles.

References
----------
Bodwin, Zhang and Nobel. A testing-based approach to the discovery of differentially correlated
variable sets. arXiv:1509.08124.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...parallel import child_seeds, run_tasks
from ..candidate import Candidate
from ..correlations import GroupData
from ..settings import NEARLY_SAME, MiningSettings
from .member_tests import TESTS, Scores, StepUp, rule_for
from .moment_kernels import mean_correlations
from .starts import spectral_starts, swap_starts


def search(
    groups: Sequence[GroupData],
    settings: MiningSettings,
    rng: np.random.Generator,
    n_jobs: int | None,
    *,
    spectral: bool = True,
) -> list[Candidate]:
    """The distinct sets at which the starts settle, by falling statistic."""
    size = min(settings.init_size, max(2, len(groups[0].values) // 2))
    starts: dict[int, list[np.ndarray]] = {1: [], -1: []}
    if settings.init is not None:
        given = np.flatnonzero(settings.init)
        starts = dict.fromkeys(starts, [given] if len(given) > 1 else [])
    elif spectral:
        starts = spectral_starts([group.correlations for group in groups], size, rng)
    seeds = child_seeds(rng, len(settings.directions))
    tasks = [(way, starts[way], seed) for way, seed in zip(settings.directions, seeds, strict=True)]
    found = run_tasks(_one_direction, (groups, settings, size), tasks, n_jobs=n_jobs, local=True)
    return sorted((c for candidates in found for c in candidates), key=lambda c: -c.statistic)


def _one_direction(
    shared: tuple[Sequence[GroupData], MiningSettings, int], task: tuple[int, list[np.ndarray], int]
) -> list[Candidate]:
    (groups, settings, size), (direction, starts, seed) = shared, task
    if settings.init is None:
        ordered, rng = [g.correlations for g in groups[::direction]], np.random.default_rng(seed)
        starts = swap_starts(ordered, size, settings.n_starts, rng) + starts
    rule, trail, found = rule_for(groups, settings), Trail(len(groups[0].values)), []
    for members in starts:
        start = Candidate.untested(members, np.ones(len(members), np.float32), direction)
        if candidate := converge(groups, start, rule, settings, trail.visit):
            found.append(candidate)
        trail.next_start()
    return found


def converge(
    groups: Sequence[GroupData],
    start: Candidate,
    rule: StepUp,
    settings: MiningSettings,
    is_known: Callable[[np.ndarray], bool] = lambda _: False,
) -> Candidate | None:
    """Replace a set by the genes that ``rule`` rejects, until it settles.

    ``None`` if it dwindles, or reaches a set that ``is_known``. A cycle is left once, by way of the
    genes that all its sets share.
    """
    ordered, signs = groups[:: start.direction], np.ones(len(groups[0].values), np.float32)
    signs[start.members] = start.signs

    def test(members: np.ndarray) -> Scores:
        if settings.anticorrelated:  # A gene takes the sign of its correlation with the set.
            signs[:] = np.where(
                mean_correlations(ordered[0].correlations, members, signs) < 0, -1, 1
            )
        return TESTS[settings.test](ordered, members, signs, rule.critical)

    members, ended, restarted = start.members, "max_iter", False
    path: list[np.ndarray] = []
    for _ in range(settings.max_iter):
        scores = test(members)
        path.append(members)
        members = scores.genes[rule.rejects(scores.pvals)]
        if len(members) < settings.min_size or is_known(members):
            return None
        repeat = next((i for i, old in enumerate(path) if np.array_equal(old, members)), None)
        if repeat == len(path) - 1:
            ended = "fixed_point"
            break
        if repeat is not None:
            genes, counts = np.unique(np.concatenate(path[repeat:]), return_counts=True)
            members, path = genes[counts == len(path) - repeat], []
            if len(members) < settings.min_size:
                return None
            if restarted:
                ended = "cycle"
                break
            restarted = True
    scores = scores if ended == "fixed_point" else test(members)
    at = np.searchsorted(scores.genes, members)
    z, pvals = scores.z[at], scores.pvals[at]
    return Candidate(members, signs[members], start.direction, z, pvals, ended).with_top_z()


class Trail:
    """The sets that earlier starts passed through. A start that comes near one is merged."""

    def __init__(self, n_genes: int) -> None:
        self._n_genes = n_genes
        self._earlier: list[tuple[int, int]] = []
        self._current: list[tuple[int, int]] = []

    def visit(self, members: np.ndarray) -> bool:
        """Note that the current start reached ``members``; whether an earlier one came near."""
        mask = np.zeros(self._n_genes, bool)
        mask[members] = True
        bits, size = int.from_bytes(np.packbits(mask).tobytes()), len(members)
        self._current.append((bits, size))
        least, most = NEARLY_SAME * size, size / NEARLY_SAME
        return any(
            (bits & other).bit_count() * (1 + NEARLY_SAME) >= NEARLY_SAME * (size + other_size)
            for other, other_size in self._earlier
            if least <= other_size <= most
        )

    def next_start(self) -> None:
        self._earlier += self._current
        self._current = []
