"""The members of a clique that the scan has found as a set of fixed size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from .scan import View
from .settings import Candidate, MiningSettings
from .sides import Side
from .update import member_scores, narrowed, rule_for, step_up

_MOST_UPDATES = 8


def with_members(
    found: Candidate, view: View, data: Sequence[Sequence[Side]], settings: MiningSettings
) -> Candidate | None:
    """Update the set in its view, keeping the members that each of ``data`` supports.

    Flattening, like the removal of a clique, makes differences of its own; so ``data`` are the
    groups as they were given and, in later rounds, what is left of them. An update that leads
    away from the set that was scored is not made. ``None`` if the data support too few members.
    """
    rule, best = rule_for(data[0], settings, "bh"), _supported(found, data, settings)
    current = found
    for _ in range(min(settings.max_iter, _MOST_UPDATES)):
        members, arms = current.members[None], current.member_signs[None]
        z = found.sign * view.differences.sums(members, arms)[0] / view.judge.noise(members, arms)
        admitted = np.flatnonzero(
            rule.rejects(special.ndtr(-(np.abs(z) if settings.anticorrelated else z)))
        )
        signs = np.sign(z[admitted]).astype(np.float32) if settings.anticorrelated else None
        new = _supported(replace(found, members=admitted, arms=signs), data, settings)
        if not new or 2 * new.n_shared(found) < min(len(new.members), len(found.members)):
            break
        if np.array_equal(new.members, current.members):
            return replace(new, ended="fixed_point")
        best = current = new
    return best


def _supported(
    candidate: Candidate, data: Sequence[Sequence[Side]], settings: MiningSettings
) -> Candidate | None:
    """The members that differ in all ``data``, at the FDR among them; at least half must."""
    least = max(settings.min_size, len(candidate.members) / 2)
    rule = step_up("bh", settings.alpha, max(len(candidate.members), 1))
    while len(candidate.members) >= least:
        scores = [member_scores(candidate, sides, settings) for sides in data]
        z, pvals = np.min([s.z for s in scores], axis=0), np.max([s.pvals for s in scores], axis=0)
        candidate, kept = replace(candidate, z=z, member_pvals=pvals), rule.rejects(pvals)
        if kept.all():
            return candidate
        candidate = narrowed(candidate, kept)
    return None
