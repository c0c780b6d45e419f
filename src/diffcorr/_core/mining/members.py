"""Which genes a found set is reported with.

A search's statistic decides whether a set is a clique. What happens here changes only its members,
or drops it, and so cannot make a p-value too small.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from .candidate import DCM, Candidate
from .correlations import Correlations, GroupData
from .data import Data
from .dcm.member_tests import TESTS, StepUp, rule_for, step_up
from .scan.growth import view_of
from .settings import (
    CORE_SHARE,
    MOST_BETWEEN_CORES,
    MOST_INSIDE,
    MOST_INSIDE_FOR_SCAN,
    MOST_SCAN_UPDATES,
    MOST_TO_PART,
    NEARLY_SAME,
    TIMES_NOISE,
    MiningSettings,
)


def with_members(
    found: Sequence[Candidate],
    data: Data,
    original: Sequence[GroupData],
    earlier: Sequence[Candidate],
    settings: MiningSettings,
) -> list[Candidate]:
    """A round's sets with their members, as far as they are new and the ``original`` data agree.

    Whitening and the removal of a factor make differences of their own, which with many
    observations would pass as a clique. So members must differ in the data as given, too.
    """
    required = [data.groups, original] if earlier else [original]
    kept: list[Candidate] = []
    for each in found:
        candidate: Candidate | None = each
        if each.kind != DCM and (same := _holding(each, kept)):
            candidate = each.with_members_of(same)
        elif each.kind != DCM:
            candidate = _updated(each, data.views[view_of(each.kind)].groups, required, settings)
        elif earlier:
            candidate = supported(each, required, rule_for(original, settings), settings)
            candidate = candidate and data.scored(candidate)
        if candidate:
            kept.append(replace(candidate, round=len(earlier)))
    return [candidate for candidate in kept if is_new(candidate, earlier)]


def is_new(candidate: Candidate, earlier: Sequence[Candidate]) -> bool:
    """Whether it is more than an earlier clique again, or what one factor did not take from it."""
    most = len(candidate) * (MOST_INSIDE if candidate.kind == DCM else MOST_INSIDE_FOR_SCAN)
    return not any(
        candidate.jaccard(clique) >= NEARLY_SAME
        or ((clique.parted or candidate.kind != DCM) and candidate.n_shared(clique) > most)
        for clique in earlier
    )


def tested_members(
    candidate: Candidate, required: Sequence[Sequence[GroupData]], settings: MiningSettings
) -> Candidate:
    """With each member's weakest result against the others, over all ``required`` data."""
    every, test = np.arange(len(candidate)), TESTS[settings.test]
    scores = [
        test(
            [group.take(candidate.members) for group in groups[:: candidate.direction]],
            *(every, candidate.signs, np.zeros(len(every))),
        )
        for groups in required
    ]
    z, pvals = np.min([s.z for s in scores], axis=0), np.max([s.pvals for s in scores], axis=0)
    return replace(candidate, z=z, member_pvals=pvals)


def supported(
    candidate: Candidate,
    required: Sequence[Sequence[GroupData]],
    rule: StepUp,
    settings: MiningSettings,
) -> Candidate | None:
    """The members that ``rule`` rejects in all ``required`` data; ``None`` if under half are."""
    least = max(settings.min_size, len(candidate) / 2)
    while len(candidate) >= least:
        candidate = tested_members(candidate, required, settings)
        if (kept := rule.rejects(candidate.member_pvals)).all():
            return candidate
        candidate = candidate.with_members_of(candidate, kept)
    return None


def _holding(found: Candidate, updated: Sequence[Candidate]) -> Candidate | None:
    """A set of the scan that holds nearly all of ``found``, which would be updated to it."""
    for other in updated:
        alike = other.direction == found.direction and other.kind != DCM
        if alike and other.n_shared(found) >= MOST_INSIDE * len(found):
            return other
    return None


def _updated(
    found: Candidate,
    view: Sequence[Correlations],
    required: Sequence[Sequence[GroupData]],
    settings: MiningSettings,
) -> Candidate | None:
    """A set of the scan, which has a fixed size, replaced by the genes that differ in its ``view``.

    An update that leads away from the set that was scored is not made.
    """

    def checked(candidate: Candidate) -> Candidate | None:
        among_members = step_up("bh", settings.alpha, max(len(candidate), 1))
        return supported(candidate, required, among_members, settings)

    rule, dofs = rule_for(required[0], settings, "bh"), [group.dof for group in required[0]]
    current = found
    for _ in range(min(settings.max_iter, MOST_SCAN_UPDATES)):
        sets = current.members[None], current.signs[None]
        first, second = (group.sums(*sets)[0] for group in view)
        variance = sum(g.variances(*sets) / dof for g, dof in zip(view, dofs, strict=True))
        z = found.direction * (first - second) / np.sqrt(variance + 1e-12)
        size = np.abs(z) if settings.anticorrelated else z
        admitted = np.flatnonzero(rule.rejects(special.ndtr(-size)))
        signs = np.where(z[admitted] < 0, np.float32(-1), np.float32(1))
        new = checked(replace(found, members=admitted, signs=signs))
        if not new or not new.overlaps(found):
            break
        if np.array_equal(new.members, current.members):
            return replace(new, ended="fixed_point")
        current = new
    return checked(found) if current is found else current


def stronger_part(
    clique: Candidate, groups: Sequence[GroupData], settings: MiningSettings
) -> Candidate:
    """The stronger of two modules that ``clique`` joins, with its p-value; else the clique.

    Shared genes tie the modules' private parts to one set, though those differ little in their
    correlation with each other. ``R¹ − R²`` of the members then has two large eigenvalues, and the
    private parts lie at the ends of the second eigenvector. The other is left for the next round.
    """
    size = len(clique)
    core = max(settings.min_size, round(CORE_SHARE * size), 3)
    if settings.search == "dcm" or not 3 * core <= size <= MOST_TO_PART:
        return clique
    first, second = (g.correlations.take(clique.members).rows(np.arange(size)) for g in groups)
    difference = clique.direction * (first - second) * np.outer(clique.signs, clique.signs)
    values, vectors = np.linalg.eigh(difference)
    if values[-2] < TIMES_NOISE * max(values[-3], -values[0]):
        return clique
    order = np.argsort(np.arctan2(vectors[:, -2], np.abs(vectors[:, -1])))
    cores = np.zeros((size, 2))
    cores[order[:core], 0] = cores[order[-core:], 1] = 1
    with_cores = difference @ cores / (core - cores)
    blocks = cores.T @ with_cores / core
    if abs(blocks[0, 1]) >= MOST_BETWEEN_CORES * blocks.diagonal().min():
        return clique
    # A gene of one module alone has the coefficients (1, 0), and a shared one (1, 1).
    parts = np.linalg.solve(blocks, with_cores.T) > 0.5
    kept = max(parts, key=lambda part: difference[np.ix_(part, part)].sum())
    if kept.sum() < settings.min_size:
        return clique
    part = replace(clique.with_members_of(clique, kept), parted=True)
    return tested_members(part, [groups], settings)
