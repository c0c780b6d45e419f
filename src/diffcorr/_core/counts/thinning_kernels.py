"""Binomial thinning whose random numbers are a hash of the observation's and the gene's keys.

A count is then thinned alike however the matrix is stored, ordered, or cut into tiles.
"""

from __future__ import annotations

import numpy as np

from ..jit import kernel

u64 = np.uint64

# Above this mean, the normal distribution stands in for the binomial.
_MOST_TO_INVERT = 40.0


@kernel
def _mixed(bits: np.uint64) -> np.uint64:
    """The next state and output function of the generator SplitMix64."""
    bits = bits + u64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> u64(27))) * u64(0x94D049BB133111EB)
    return bits ^ (bits >> u64(31))


@kernel
def _uniform(bits: np.uint64) -> float:
    return (float(bits >> u64(12)) + 0.5) * 2.0**-52


@kernel
def _binomial(n: float, p: float, bits: np.uint64) -> float:
    """A draw for ``p`` of at most a half."""
    u = _uniform(bits)
    if n * p > _MOST_TO_INVERT:
        normal = np.sqrt(-2 * np.log(u)) * np.cos(2 * np.pi * _uniform(_mixed(bits)))
        return min(n, max(0.0, np.rint(n * p + normal * np.sqrt(n * p * (1 - p)))))
    if u <= 1 - n * p:  # No more than the chance of 0.
        return 0.0
    k, mass = 0.0, (1 - p) ** n
    while u > mass > 0 and k < n:
        u -= mass
        k += 1
        mass *= (n - k + 1) / k * p / (1 - p)
    return k


@kernel
def thinned(count: float, keep: float, row_key: np.uint64, gene_key: np.uint64) -> float:
    """Each whole count, and the fraction left over, is kept with the probability ``keep``."""
    if keep >= 1 or not 0 < count < np.inf:
        return count
    bits, whole = _mixed(_mixed(row_key) ^ gene_key), np.floor(count)
    kept = _binomial(whole, keep, bits) if keep <= 0.5 else whole - _binomial(whole, 1 - keep, bits)
    if count > whole and _uniform(_mixed(~bits)) < keep:
        kept += count - whole
    return kept


@kernel
def thin_rows(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    by_row: np.ndarray,
    by_gene: np.ndarray,
    row_keys: np.ndarray,
    gene_keys: np.ndarray,
) -> None:
    """Thin the ``data`` of a CSR matrix in place, with the probabilities ``by_row ⊗ by_gene``."""
    for row in range(len(by_row)):
        for entry in range(indptr[row], indptr[row + 1]):
            gene = indices[entry]
            keep = by_row[row] * by_gene[gene]
            data[entry] = thinned(data[entry], keep, row_keys[row], gene_keys[gene])
