"""Fisher's transform of a difference, and the greedy swap that maximises its sum over a set."""

from __future__ import annotations

import numpy as np

from ..jit import kernel
from ..math_kernels import atanh_difference, clip

f32 = np.float32

_MIN_GAIN = 1e-6


@kernel
def _largest_size(row: np.ndarray) -> float:
    # The bits of a float's magnitude sort as it does, and an integer maximum vectorises.
    largest = np.int32(0)
    for i in range(len(row)):
        bits = np.int32(f32(row[i]).view(np.int32) & np.int32(0x7FFFFFFF))
        largest = bits if bits > largest else largest
    return float(np.int32(largest).view(np.float32))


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
