"""The candidates of one round, and the choice among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .draws import Draw
from .refinement import is_new
from .scan import view_of
from .scan_members import with_members
from .settings import DCM, Candidate, MiningSettings
from .sides import Side
from .update import confirm

# A family's best set may fail to hold in the data as given, and must not hide the next ones.
_SETS_PER_FAMILY = 2
_MOST_INSIDE, _MOST_INSIDE_FOR_SCAN = 0.8, 0.5


def round_candidates(
    draw: Draw,
    original: Sequence[Side],
    earlier: list[Candidate],
    settings: MiningSettings,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> list[Candidate]:
    """A round's sets with their members, as far as they are new and the original data agree."""
    data = [draw.sides, original] if earlier else [original]
    kept: list[Candidate] = []
    updated: list[Candidate] = []
    for found in draw.candidates(settings, rng, n_jobs, _SETS_PER_FAMILY):
        candidate: Candidate | None = found
        if found.family != DCM and (same := _holding(found, updated)):
            candidate = replace(same, family=found.family, statistic=found.statistic)
        elif found.family != DCM:
            candidate = with_members(found, draw.views[view_of(found.family)], data, settings)
            updated += [candidate] if candidate else []
        elif earlier:
            candidate = confirm(found, original, settings)
            candidate = candidate and draw.judged(candidate)
        if candidate and is_new(candidate, earlier) and not _is_leftover(candidate, earlier):
            kept.append(candidate)
    return kept


def _holding(found: Candidate, updated: list[Candidate]) -> Candidate | None:
    """A set of the same view that holds nearly all of ``found``, which would be updated to it."""
    alike = (
        c for c in updated if c.sign == found.sign and view_of(c.family) == view_of(found.family)
    )
    return next((c for c in alike if c.n_shared(found) >= _MOST_INSIDE * len(found.members)), None)


def _is_leftover(candidate: Candidate, earlier: list[Candidate]) -> bool:
    """Whether it is only what one factor did not take from an earlier clique.

    The paper's search reports such sets, but the factor of a clique that shares genes always
    leaves one.
    """
    most = _MOST_INSIDE if candidate.family == DCM else _MOST_INSIDE_FOR_SCAN
    return any(
        candidate.n_shared(clique) > most * len(candidate.members)
        for clique in earlier
        if clique.parted or candidate.family != DCM
    )


def best_candidate(candidates: list[Candidate], settings: MiningSettings) -> Candidate | None:
    """The significant one of most evidence, or a set of the paper's search that overlaps it.

    That goes first, since each of its members is significant on its own.
    """
    passed = [candidate for candidate in candidates if not candidate.pval > settings.max_pval]
    passed.sort(key=lambda candidate: -candidate.evidence)
    overlapping = (c for c in passed if c.family == DCM and c.n_shared(passed[0]))
    return next(overlapping, passed[0] if passed else None)


def apart(candidates: list[Candidate]) -> list[Candidate]:
    """Without the scan's sets that are much like an earlier one of the scan."""
    kept: list[Candidate] = []
    for candidate in candidates:
        if candidate.family == DCM or is_new(candidate, [c for c in kept if c.family != DCM], 0.5):
            kept.append(candidate)
    return kept
