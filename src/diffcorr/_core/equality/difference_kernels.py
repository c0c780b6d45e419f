"""Kernels of :mod:`.differences`. Inner loops run over draws, in float32, and vectorise."""

from __future__ import annotations

import numpy as np
from numpy import float32

from ..jit import kernel
from ..math_kernels import atanh_difference, clip

_ONE, _HALF = float32(1), float32(0.5)
# The least that 1 − ψ may be.
_LEAST_SHARE = float32(0.05)
# A gene whose mean square in a relabelled group is below this is constant there.
_LEAST_VARIANCE = float32(1e-4)


@kernel
def _pairing_gain(r: float32, cii: float32, cjj: float32, cij: float32, cji: float32) -> float32:
    """``1 / (1 − ψ)``, with ``ψ`` the correlation between the two groups' estimates of ``r``."""
    squares = cii * cii + cjj * cjj + cij * cij + cji * cji
    covariance = r * (_HALF * r * squares - (cii + cjj) * (cij + cji)) + cii * cjj + cij * cji
    variance = (_ONE - r * r) * (_ONE - r * r)
    rest, least = variance - covariance, _LEAST_SHARE * variance
    return variance / (rest if rest > least else least)


@kernel
def unpaired_differences(correlations: np.ndarray, precision: float32, out: np.ndarray) -> None:
    """``out[pair] = d``, from the pairs' correlations in the two groups."""
    group, reference, scale = correlations[0], correlations[1], np.sqrt(precision)
    for pair in range(len(out)):
        out[pair] = scale * atanh_difference(clip(group[pair]), clip(reference[pair]))


@kernel
def allow_for_pairing(
    correlations: np.ndarray, cii: np.ndarray, cjj: np.ndarray, out: np.ndarray
) -> None:
    """Turn each pair's unpaired ``d`` into the paired one."""
    group, reference, cij, cji = correlations[0], correlations[1], correlations[2], correlations[3]
    for pair in range(len(out)):
        r = _HALF * (clip(group[pair]) + clip(reference[pair]))
        out[pair] *= np.sqrt(_pairing_gain(r, cii[pair], cjj[pair], cij[pair], cji[pair]))


@kernel
def gene_tables(
    moved: np.ndarray, sd: np.ndarray, mean: np.ndarray, cross: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """How each draw standardises each gene again: genes × 5 × draws.

    The rows are ``a`` and ``b`` of the group, the same of the reference, and the gene's correlation
    between the two. With them ``r_ij = a_i a_j Σ x_i x_j − b_i b_j``. ``sd`` and ``mean`` are the
    group's observed ones.
    """
    tables = np.empty((len(moved), 5, counts.shape[1]), float32)
    for gene in range(len(moved)):
        sums, squares, table = moved[gene, 0], moved[gene, 1], tables[gene]
        for side in range(2):
            n, a, b = counts[side], table[2 * side], table[2 * side + 1]
            sign, total, total_square = -_ONE, float32(0), n[0]
            if side == 0:
                sign, total = _ONE, n[0] * mean[gene]
                total_square *= sd[gene] * sd[gene] + mean[gene] * mean[gene]
            for draw in range(len(n)):
                root = (total + sign * sums[draw]) / np.sqrt(n[draw])
                spread = total_square + sign * squares[draw] - root * root
                scale = _ONE / np.sqrt(spread) if spread > _LEAST_VARIANCE * n[draw] else float32(0)
                a[draw], b[draw] = scale, scale * root
        total, between = counts[0, 0] * cross[gene] * sd[gene], table[4]
        for draw in range(len(between)):
            between[draw] = (
                total * table[0, draw] * table[2, draw] - table[1, draw] * table[3, draw]
            )
    return tables


@kernel
def unpaired_squares(
    observed: np.ndarray,
    moved: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    precision: np.ndarray,
    most: float32,
    signed: bool,
    out: np.ndarray,
) -> None:
    """``out[pair, draw] = d²``, or if ``signed`` ``d |d|``, of correlations within ``±most``.

    ``rows`` and ``columns`` are :func:`gene_tables`.
    """
    for pair in range(len(out)):
        i, j, e, squares = rows[first[pair]], columns[second[pair]], moved[pair], out[pair]
        xx, yy = observed[pair, 0], observed[pair, 1]
        for b in range(len(squares)):
            r = clip((xx + e[b]) * i[0, b] * j[0, b] - i[1, b] * j[1, b], most)
            s = clip((yy - e[b]) * i[2, b] * j[2, b] - i[3, b] * j[3, b], most)
            difference = atanh_difference(r, s)
            squares[b] = precision[b] * difference * (abs(difference) if signed else difference)


@kernel
def paired_squares(
    observed: np.ndarray,
    moved: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    precision: np.ndarray,
    most: float32,
    signed: bool,
    out: np.ndarray,
) -> None:
    """As :func:`unpaired_squares`, with two rows of ``moved`` for each pair."""
    for pair in range(len(out)):
        i, j, squares = rows[first[pair]], columns[second[pair]], out[pair]
        e, f = moved[2 * pair], moved[2 * pair + 1]
        xx, yy, xy, yx = observed[pair, 0], observed[pair, 1], observed[pair, 2], observed[pair, 3]
        for b in range(len(squares)):
            r = clip((xx + e[b]) * i[0, b] * j[0, b] - i[1, b] * j[1, b], most)
            s = clip((yy - e[b]) * i[2, b] * j[2, b] - i[3, b] * j[3, b], most)
            cij = (xy + f[b]) * i[0, b] * j[2, b] - i[1, b] * j[3, b]
            cji = (yx - f[b]) * i[2, b] * j[0, b] - i[3, b] * j[1, b]
            difference = atanh_difference(r, s)
            gain = _pairing_gain(_HALF * (r + s), i[4, b], j[4, b], cij, cji)
            squares[b] = (
                precision[b] * difference * (abs(difference) if signed else difference) * gain
            )
