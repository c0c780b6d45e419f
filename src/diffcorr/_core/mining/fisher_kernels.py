"""Fisher's transform of a difference, and the greedy swap that maximises its sum over a set."""

from __future__ import annotations

import numpy as np

from ..jit import kernel
from ..math_kernels import log32

f32 = np.float32

_MAX_CORRELATION = f32(0.9999)
_MIN_GAIN = 1e-6


@kernel
def fisher_difference(first: np.ndarray, second: np.ndarray, genes: np.ndarray) -> np.ndarray:
    """Overwrite ``first`` with ``atanh(first) − atanh(second)``; return a bound on each row.

    Row ``j`` holds the correlations of ``genes[j]``, whose entry with itself becomes 0.
    """
    bounds = np.empty(len(genes))
    for j in range(len(genes)):
        a, b = first[j], second[j]
        a[genes[j]] = b[genes[j]]
        for i in range(len(a)):
            r = min(max(a[i], -_MAX_CORRELATION), _MAX_CORRELATION)
            s = min(max(b[i], -_MAX_CORRELATION), _MAX_CORRELATION)
            a[i] = f32(0.5) * log32((f32(1) + r) * (f32(1) - s) / ((f32(1) - r) * (f32(1) + s)))
        # The bits of a float's magnitude sort as it does, and an integer maximum vectorises.
        bits, largest = a.view(np.int32), np.int32(0)
        for i in range(len(bits)):
            largest = max(largest, np.int32(bits[i] & np.int32(0x7FFFFFFF)))
        bounds[j] = np.int32(largest).view(np.float32)
    return bounds


@kernel
def best_swap(
    rows: np.ndarray,
    bounds: np.ndarray,
    slot: np.ndarray,
    sign: float,
    members: np.ndarray,
    scores: np.ndarray,
    is_open: np.ndarray,
) -> tuple[int, int]:
    """The position to leave and the open gene to enter that gain the most, or ``(-1, -1)``.

    With ``D = sign · rows[slot]`` and ``scores[g] = Σ_{j ∈ members} D_jg``, swapping the member
    ``a`` for ``g`` gains ``scores[g] − D_ag − scores[a]``. ``bounds`` on ``|D|`` rule most out.
    """
    slack = -np.inf
    for a in members:
        slack = max(slack, bounds[slot[a]] - scores[a])
    best, leaving, entering = _MIN_GAIN, -1, -1
    for gene in range(len(scores)):
        if scores[gene] + slack > best and is_open[gene]:
            for position in range(len(members)):
                a = members[position]
                gain = scores[gene] - scores[a]
                if gain + bounds[slot[a]] > best and gain - sign * rows[slot[a], gene] > best:
                    best, leaving, entering = gain - sign * rows[slot[a], gene], position, gene
    return leaving, entering


@kernel
def swap_while_rows_last(
    rows: np.ndarray,
    bounds: np.ndarray,
    slot: np.ndarray,
    sign: float,
    members: np.ndarray,
    scores: np.ndarray,
    is_open: np.ndarray,
) -> int:
    """Make best swaps in place. Return a gene whose row is needed to go on, or -1 when done."""
    while True:
        position, entering = best_swap(rows, bounds, slot, sign, members, scores, is_open)
        if entering < 0 or slot[entering] < 0:
            return entering
        leaving = members[position]
        gained, lost = rows[slot[entering]], rows[slot[leaving]]
        for gene in range(len(scores)):
            scores[gene] += sign * (float(gained[gene]) - float(lost[gene]))
        members[position], is_open[entering], is_open[leaving] = entering, False, True
