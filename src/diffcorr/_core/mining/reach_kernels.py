"""The moment test's variances, for only those genes that a step-up rule could reject.

Lower bounds on the two sides' variances, and then the variances, are filled in one after another.
Each lowers the ceiling on a gene's z-score, and so leaves fewer genes for the next.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ..jit import kernel
from .floor_kernels import variance_floor
from .moment_kernels import influence_variance, mean_correlations

f32 = np.float32

# Copies of one gene have no variance, and a difference that is rounding error.
MIN_VARIANCE = 1e-6

#: A side's values, their transposed copy, and ``n − 3``. What it lacks is an empty array.
Arrays: TypeAlias = tuple[np.ndarray, np.ndarray, float]


@kernel
def differences_of(first: Arrays, second: Arrays, members: np.ndarray, sign: int) -> np.ndarray:
    """As rows: each side's ``r̄``, and ``sign`` times the first less the second."""
    rows = np.zeros((3, len(first[0])), f32)
    mean = mean_correlations(first[0], first[1], members)
    other = mean_correlations(second[0], second[1], members) if len(second[0]) else rows[1]
    for i in range(len(mean)):
        rows[0, i], rows[1, i], rows[2, i] = mean[i], other[i], f32(sign) * (mean[i] - other[i])
    return rows


@kernel
def reachable(
    smaller: Arrays,
    larger: Arrays,
    members: np.ndarray,
    sign: int,
    known: np.ndarray,
    critical: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The members and the genes within reach, and as rows their two ``v`` and their difference.

    The difference is ``known``, or if that is empty ``sign`` times the smaller side's excess.
    """
    rows, dofs = differences_of(smaller, larger, members, sign), (smaller[2], larger[2])
    difference = known if len(known) else rows[2]
    is_member, genes, count = np.zeros(len(difference), np.bool_), np.arange(len(difference)), 0
    for j in members:
        is_member[j] = True
    for gene in range(len(difference)):
        genes[count] = gene
        count += (difference[gene] > 0) | is_member[gene]
    genes, table = genes[:count], np.zeros((3, count))
    flags = np.empty(count, np.bool_)
    for i in range(count):
        table[2, i], flags[i] = difference[genes[i]], is_member[genes[i]]

    for step in range(4):
        side = step % 2
        if side and not len(larger[0]):
            continue
        U, transposed = (larger[0], larger[1]) if side else (smaller[0], smaller[1])
        if step < 2:
            found = variance_floor(U, transposed, members, genes[:count], rows[side])
        else:
            found = influence_variance(U, members, genes[:count], flags[:count])
        ceilings = np.empty(count, f32)
        for i in range(count):
            table[side, i] = found[i]
            variance = (table[0, i] + MIN_VARIANCE) / dofs[0] + table[1, i] / dofs[1]
            ceilings[i] = np.inf if flags[i] else f32(table[2, i]) / np.sqrt(f32(variance))
        left = _within_reach(ceilings, critical)
        count = len(left)
        for i in range(count):
            genes[i], flags[i] = genes[left[i]], flags[left[i]]
            for row in range(3):
                table[row, i] = table[row, left[i]]
    return genes[:count], table[:, :count]


@kernel
def _within_reach(z_ceiling: np.ndarray, critical: np.ndarray) -> np.ndarray:
    """The positions that a step-up rule could reject, if no z-score is above its ceiling.

    ``critical[r]`` is the z-score that the rule asks of the gene of rank ``r + 1``.
    """
    left, count = np.arange(len(z_ceiling)), len(z_ceiling)
    while count > 0:
        bar, kept = critical[count - 1], 0
        for i in range(count):
            left[kept] = left[i]
            kept += z_ceiling[left[i]] >= bar
        if kept == count:
            break
        count = kept
    return left[:count]
