"""Fisher's transform of a difference, and the greedy swap that maximises its sum over a set."""

from __future__ import annotations

import numpy as np

from ..jit import kernel
from ..math_kernels import atanh_difference, clip
from .moment_kernels import rows_of
from .reach_kernels import Arrays, differences_of
from .scan_kernels import largest

f32 = np.float32

_MIN_GAIN = 1e-6
_SHORTLIST, _MOST_SHORTLISTS = 64, 20


@kernel
def _largest_size(row: np.ndarray) -> float:
    # The bits of a float's magnitude sort as it does, and an integer maximum vectorises.
    most = np.int32(0)
    for i in range(len(row)):
        bits = np.int32(f32(row[i]).view(np.int32) & np.int32(0x7FFFFFFF))
        most = bits if bits > most else most
    return float(np.int32(most).view(np.float32))


@kernel
def fisher_difference(first: np.ndarray, second: np.ndarray, genes: np.ndarray) -> np.ndarray:
    """Overwrite ``first`` with ``atanh(first) − atanh(second)``; return each row's largest size.

    Row ``j`` holds the correlations of ``genes[j]``, whose entry with itself becomes 0.
    """
    bounds = np.empty(len(genes))
    for j in range(len(genes)):
        row, other = first[j], second[j]
        row[genes[j]] = other[genes[j]]
        for i in range(len(row)):
            row[i] = atanh_difference(clip(row[i]), clip(other[i]))
        bounds[j] = _largest_size(row)
    return bounds


@kernel
def row_bounds(rows: np.ndarray) -> np.ndarray:
    """Each row's largest size."""
    bounds = np.empty(len(rows))
    for j in range(len(rows)):
        bounds[j] = _largest_size(rows[j])
    return bounds


@kernel
def best_swap(
    rows: np.ndarray,
    bounds: np.ndarray,
    sign: float,
    members: np.ndarray,
    scores: np.ndarray,
    is_open: np.ndarray,
) -> tuple[int, int]:
    """The position to leave and the open gene to enter that gain the most, or ``(-1, -1)``.

    With the members' rows ``D = sign · rows[members]`` and their sum ``scores``, swapping the
    member ``a`` for ``g`` gains ``scores[g] − D_ag − scores[a]``. The ``bounds`` on each member's
    ``|D|`` rule most out.
    """
    slack = -np.inf
    for j in range(len(members)):
        slack = max(slack, bounds[j] - scores[members[j]])
    best, leaving, entering = _MIN_GAIN, -1, -1
    for gene in range(len(scores)):
        if scores[gene] + slack > best and is_open[gene]:
            for j in range(len(members)):
                gain = scores[gene] - scores[members[j]]
                if gain + bounds[j] > best and gain - sign * rows[members[j], gene] > best:
                    best, leaving, entering = gain - sign * rows[members[j], gene], j, gene
    return leaving, entering


@kernel
def _add(scores: np.ndarray, row: np.ndarray, weight: float) -> None:
    for gene in range(len(scores)):
        scores[gene] += weight * row[gene]


@kernel
def swap_to_local_maximum(
    rows: np.ndarray, bounds: np.ndarray, sign: float, members: np.ndarray, is_open: np.ndarray
) -> None:
    """Make the best swap until none gains, changing ``members`` and ``is_open``.

    ``rows`` and ``bounds`` are those of :func:`fisher_difference`, for all genes.
    """
    scores = np.zeros(len(rows))
    for gene in members:
        _add(scores, rows[gene], sign)
    while True:
        j, entering = best_swap(rows, bounds[members], sign, members, scores, is_open)
        if entering < 0:
            return
        _add(scores, rows[members[j]], -sign)
        _add(scores, rows[entering], sign)
        is_open[members[j]], is_open[entering] = True, False
        members[j] = entering


@kernel
def _correlations(U: np.ndarray, genes: np.ndarray) -> np.ndarray:
    if not len(U):
        return np.zeros((len(genes), len(genes)), f32)
    block = rows_of(U, genes)
    products = np.dot(block, block.T)
    for i in range(len(genes)):
        for j in range(len(genes)):
            products[i, j] *= f32(1 / U.shape[1])
    return products


@kernel
def swap_in_shortlists(
    first: Arrays, second: Arrays, sign: int, members: np.ndarray, is_open: np.ndarray
) -> None:
    """As :func:`swap_to_local_maximum`, with no table of all genes.

    The swaps are made among the genes that are nearest to entering by their plain difference in
    correlation, until a new such list brings none.
    """
    size = len(members)
    for _ in range(_MOST_SHORTLISTS):
        excess, n_open = differences_of(first, second, members, sign)[2:], 0
        for gene in range(len(is_open)):
            excess[0, gene] = excess[0, gene] if is_open[gene] else -np.inf
            n_open += is_open[gene]
        if not n_open:
            return
        nearest = largest(excess, min(_SHORTLIST, n_open), 1)[0]
        genes, free = (
            np.empty(size + len(nearest), np.int64),
            np.empty(size + len(nearest), np.bool_),
        )
        for i in range(len(genes)):
            genes[i], free[i] = members[i] if i < size else nearest[i - size], i >= size
        rows, local = _correlations(first[0], genes), np.arange(size)
        bounds = fisher_difference(rows, _correlations(second[0], genes), np.arange(len(genes)))
        swap_to_local_maximum(rows, bounds, float(sign), local, free)
        n_new = 0
        for i in range(size):
            members[i], n_new = genes[local[i]], n_new + (local[i] >= size)
        for i in range(len(genes)):
            is_open[genes[i]] = free[i]
        if not n_new:
            return
