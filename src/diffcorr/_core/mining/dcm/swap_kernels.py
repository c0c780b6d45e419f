"""Fisher's transform of a difference, and the greedy swaps that maximise its sum over a set."""

from __future__ import annotations

import numpy as np

from ...jit import kernel
from ...math_kernels import atanh_difference, clip
from ..correlations import Correlations
from ..scan.kernels import largest
from ..settings import MOST_SHORTLISTS, SHORTLIST
from .moment_kernels import mean_correlations, rows_of

f32 = np.float32

_MIN_GAIN = 1e-6


@kernel
def fisher_difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """``atanh(first) − atanh(second)``, written over ``first``."""
    for j in range(len(first)):
        row, other = first[j], second[j]
        for i in range(len(row)):
            row[i] = atanh_difference(clip(row[i]), clip(other[i]))
    return first


@kernel
def swap_to_local_maximum(D: np.ndarray, size: int) -> np.ndarray:
    """From the first ``size`` genes, make the swap that adds most to ``Σ D``, until none does.

    With each gene's sum ``s`` over the members, swapping the member ``a`` for ``g`` gains
    ``s_g − D_ag − s_a``.
    """
    members, sums, closed = np.arange(size), np.zeros(len(D), f32), np.zeros(len(D), f32)
    for a in range(size):
        closed[a] = np.inf
        for g in range(len(D)):
            sums[g] += D[a, g]
    gains = np.empty(len(D), f32)
    for _ in range(len(D) ** 2):  # Rounding must not make it go round for ever.
        best, leaving, entering = f32(_MIN_GAIN), -1, -1
        for j in range(size):
            row, loss, n_better = D[members[j]], sums[members[j]], np.int32(0)
            for g in range(len(D)):
                gains[g] = sums[g] - closed[g] - row[g] - loss
                n_better += np.int32(gains[g] > best)
            for g in range(len(D) if n_better else 0):
                if gains[g] > best:
                    best, leaving, entering = gains[g], j, g
        if entering < 0:
            break
        added, dropped = D[entering], D[members[leaving]]
        for g in range(len(D)):
            sums[g] += added[g] - dropped[g]
        closed[members[leaving]], closed[entering], members[leaving] = 0, np.inf, entering
    return members


@kernel
def _among(R: Correlations, genes: np.ndarray, ones: np.ndarray) -> np.ndarray:
    """The correlations of ``genes`` with each other, with 0 on the diagonal."""
    if len(R.matrix):
        block = np.empty((len(genes), len(genes)), f32)
        for i in range(len(genes)):
            for j in range(len(genes)):
                block[i, j] = R.matrix[genes[i], genes[j]]
    else:
        rows = rows_of(R.values, genes, ones)
        block = np.dot(rows, rows.T)
        for i in range(len(genes)):
            for j in range(len(genes)):
                block[i, j] *= f32(1 / rows.shape[1])
    for i in range(len(genes)):
        block[i, i] = 0
    return block


@kernel
def swap_in_shortlists(
    groups: tuple[Correlations, ...], members: np.ndarray, is_open: np.ndarray
) -> None:
    """Swap open genes into ``members`` while that raises their excess in the first group.

    The swaps are made among the genes that are nearest to entering by their plain difference in
    correlation, until a new such list brings none. ``is_open`` is kept up to date.
    """
    size, ones, n_open = len(members), np.ones(len(is_open), f32), 0
    for gene in range(len(is_open)):
        n_open += is_open[gene]
    for _ in range(MOST_SHORTLISTS if n_open else 0):
        excess = mean_correlations(groups[0], members, ones)
        lower = mean_correlations(groups[-1], members, ones) if len(groups) > 1 else ones
        for gene in range(len(is_open)):
            excess[gene] = excess[gene] - lower[gene] if is_open[gene] else -np.inf
        nearest = largest(excess.reshape(1, -1), min(SHORTLIST, n_open), 1)[0]
        genes = np.empty(size + len(nearest), np.int64)
        for i in range(len(genes)):
            genes[i] = members[i] if i < size else nearest[i - size]
            is_open[genes[i]] = True
        D = _among(groups[0], genes, ones)
        other = _among(groups[-1], genes, ones) if len(groups) > 1 else np.zeros(D.shape, f32)
        chosen, n_new = swap_to_local_maximum(fisher_difference(D, other), size), 0
        for i in range(size):
            members[i], is_open[genes[chosen[i]]] = genes[chosen[i]], False
            n_new += chosen[i] >= size
        if not n_new:
            return
