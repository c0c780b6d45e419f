"""One round of the search: every start, in every direction asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from ..parallel import child_seeds, run_tasks
from .settings import Candidate, MiningSettings
from .sides import Side, SummedSide
from .starts import NO_TABLE, Table, spectral_starts, swap_starts
from .update import converge

#: Sets whose intersection is this share of their union count as the same.
NEARLY_SAME = 0.8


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


def search(
    sides: Sequence[Side],
    settings: MiningSettings,
    rng: np.random.Generator,
    n_jobs: int | None,
    rows: Table = NO_TABLE,
) -> list[Candidate]:
    """The distinct sets at which the starts settle, by falling evidence.

    ``rows`` is the result of :func:`.cached_rows`, or any other table of all genes' differences.
    """
    n_genes = len(sides[0].held.values)
    if n_genes < settings.min_size:
        return []
    starts: dict[int, list[np.ndarray]]
    if settings.init is None and settings.search == "both" and isinstance(sides[0], SummedSide):
        # Samples judge both searches alike, and the scan has most sets that more starts lead to.
        starts = {sign: [] for sign in settings.signs}
        settings = replace(settings, n_starts=ceil(settings.n_starts / 5))
    elif settings.init is None:
        starts = spectral_starts(sides, _start_size(settings, n_genes), rng, rows)
    else:
        start = np.flatnonzero(settings.init)
        starts = dict.fromkeys(settings.signs, [start] if len(start) > 1 else [])
    seeds = child_seeds(rng, len(settings.signs))
    tasks = [(sign, starts[sign], seed) for sign, seed in zip(settings.signs, seeds, strict=True)]
    found = run_tasks(_search_direction, (sides, settings, rows), tasks, n_jobs=n_jobs, local=True)
    return sorted((c for candidates in found for c in candidates), key=lambda c: -c.evidence)


def _start_size(settings: MiningSettings, n_genes: int) -> int:
    return min(settings.init_size, max(2, n_genes // 2))


def _search_direction(
    shared: tuple[Sequence[Side], MiningSettings, Table],
    task: tuple[int, list[np.ndarray], int],
) -> list[Candidate]:
    (sides, settings, rows), (sign, starts, seed) = shared, task
    n_genes = len(sides[0].held.values)
    if settings.swaps:
        size, rng = _start_size(settings, n_genes), np.random.default_rng(seed)
        starts = swap_starts(sides, rows, sign, size, settings.n_starts, rng) + starts
    trail, found = Trail(n_genes), []
    for start in starts:
        if (candidate := converge(sides, start, sign, settings, trail.visit)) is not None:
            found.append(candidate)
        trail.next_start()
    return found
