"""Two cliques that share genes, which the update joins into one set.

The shared genes tie each private part to the set, though the two parts differ little in their
correlation with each other. ``R¹ − R²`` of the members then has two large eigenvalues, and the
private parts lie at the ends of the second eigenvector.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .settings import Candidate, MiningSettings
from .sides import Side, turned
from .update import member_scores, narrowed

_MOST_MEMBERS = 1000
_CORE_SHARE = 0.2
# The second eigenvalue must be this many times any smaller one, and the cores' difference with each
# other at most this share of that within either.
_TIMES_NOISE, _MOST_BETWEEN = 2.0, 0.4


def stronger_part(clique: Candidate, sides: Sequence[Side], settings: MiningSettings) -> Candidate:
    """The stronger of two modules that ``clique`` joins, with its p-value; else the clique.

    The other is left for the next round, where it is tested on its own.
    """
    size = len(clique.members)
    core = max(settings.min_size, round(_CORE_SHARE * size), 3)
    if settings.search == "dcm" or not 3 * core <= size <= _MOST_MEMBERS:
        return clique
    own = turned([side.take(clique.members) for side in sides[:: clique.sign]], clique.arms)
    difference = own[0].correlations(np.arange(size)) - own[1].correlations(np.arange(size))
    np.fill_diagonal(difference, 0)
    values, vectors = np.linalg.eigh(difference)
    if values[-2] < _TIMES_NOISE * max(values[-3], -values[0]):
        return clique
    order = np.argsort(np.arctan2(vectors[:, -2], np.abs(vectors[:, -1])))
    cores = np.zeros((size, 2))
    cores[order[:core], 0] = cores[order[-core:], 1] = 1
    with_cores = difference @ cores / (core - cores)
    blocks = cores.T @ with_cores / core
    if abs(blocks[0, 1]) >= _MOST_BETWEEN * blocks.diagonal().min():
        return clique
    # A gene of one module alone has the coefficients (1, 0), and a shared one (1, 1).
    parts = np.linalg.solve(blocks, with_cores.T) > 0.5
    kept = max(parts, key=lambda part: difference[np.ix_(part, part)].sum())
    if kept.sum() < settings.min_size:
        return clique
    scores = member_scores(part := narrowed(clique, kept), sides, settings)
    return replace(part, z=scores.z, member_pvals=scores.pvals, parted=True)
