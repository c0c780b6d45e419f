"""Fisher's transform of a difference, and the greedy swap that maximises its sum over a set."""

from __future__ import annotations

import numpy as np

from ..jit import kernel
from ..math_kernels import atanh_difference, clip

f32 = np.float32

_MIN_GAIN = 1e-6


@kernel
def _fisher_row(first: np.ndarray, second: np.ndarray, gene: int) -> float:
    first[gene] = second[gene]
    for i in range(len(first)):
        first[i] = atanh_difference(clip(first[i]), clip(second[i]))
    # The bits of a float's magnitude sort as it does, and an integer maximum vectorises.
    largest = np.int32(0)
    for i in range(len(first)):
        bits = np.int32(f32(first[i]).view(np.int32) & np.int32(0x7FFFFFFF))
        largest = bits if bits > largest else largest
    return float(np.int32(largest).view(np.float32))


@kernel
def fisher_difference(first: np.ndarray, second: np.ndarray, genes: np.ndarray) -> np.ndarray:
    """Overwrite ``first`` with ``atanh(first) − atanh(second)``; return each row's largest size.

    Row ``j`` holds the correlations of ``genes[j]``, whose entry with itself becomes 0.
    """
    bounds = np.empty(len(genes))
    for j in range(len(genes)):
        bounds[j] = _fisher_row(first[j], second[j], genes[j])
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

    With the members' rows ``D = sign · rows`` and their sum ``scores``, swapping the member ``a``
    for ``g`` gains ``scores[g] − D_ag − scores[a]``. The ``bounds`` on ``|D|`` rule most out.
    """
    slack = -np.inf
    for j in range(len(members)):
        slack = max(slack, bounds[j] - scores[members[j]])
    best, leaving, entering = _MIN_GAIN, -1, -1
    for gene in range(len(scores)):
        if scores[gene] + slack > best and is_open[gene]:
            for j in range(len(members)):
                gain = scores[gene] - scores[members[j]]
                if gain + bounds[j] > best and gain - sign * rows[j, gene] > best:
                    best, leaving, entering = gain - sign * rows[j, gene], j, gene
    return leaving, entering


@kernel
def _add(scores: np.ndarray, row: np.ndarray, weight: float) -> None:
    for gene in range(len(scores)):
        scores[gene] += weight * row[gene]


@kernel
def _correlations(data: np.ndarray, gene: int, out: np.ndarray) -> None:
    column = np.empty(len(data), f32)
    for obs in range(len(data)):
        column[obs] = data[obs, gene] / len(data)
    np.dot(column, data, out)


@kernel
def swap_to_local_maximum(
    first: np.ndarray,
    second: np.ndarray,
    known: tuple[np.ndarray, np.ndarray],
    table: tuple[np.ndarray, np.ndarray],
    sign: float,
    members: np.ndarray,
    is_open: np.ndarray,
) -> None:
    """Make the best swap until none gains, changing ``members``, ``is_open`` and their ``table``.

    A table is rows of :func:`fisher_difference` with their bounds. An entering gene's row is taken
    from the table ``known`` if that has any, and else computed from the two groups' data,
    observations × genes; a second group without observations has correlations of 0.
    """
    (rows, bounds), (known_rows, known_bounds) = table, known
    scores, other = np.zeros(rows.shape[1]), np.zeros(rows.shape[1], f32)
    for j in range(len(rows)):
        _add(scores, rows[j], sign)
    while True:
        j, entering = best_swap(rows, bounds, sign, members, scores, is_open)
        if entering < 0:
            return
        row = rows[j]
        _add(scores, row, -sign)
        if len(known_rows):
            source, bounds[j] = known_rows[entering], known_bounds[entering]
            for gene in range(len(row)):
                row[gene] = source[gene]
        else:
            _correlations(first, entering, row)
            if len(second):
                _correlations(second, entering, other)
            bounds[j] = _fisher_row(row, other, entering)
        _add(scores, row, sign)
        is_open[members[j]], is_open[entering] = True, False
        members[j] = entering
