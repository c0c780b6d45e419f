"""A known change in correlation, planted in real data.

Every recipe takes the dense values of the module's genes alone, observations × genes, and returns
new ones. It changes their correlation in the group, and treats each gene alike in both groups.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

_CELLS_OF_LIKE_SIZE = 8


def gain(
    values: np.ndarray,
    in_group: np.ndarray,
    rho: float,
    rng: np.random.Generator,
    signs: np.ndarray | None = None,
) -> np.ndarray:
    """Standardised genes become ``√(1 − ρ) x + √ρ f``, and get their mean and spread back.

    The normal ``f`` is one for all genes in the group, times their ``signs``, and one for each
    gene in the reference.
    """
    factors = _factors(values.shape, in_group, rng, signs)
    planted = np.empty(values.shape)
    for rows in (in_group, ~in_group):
        mean, spread = values[rows].mean(axis=0), values[rows].std(axis=0)
        own = np.sqrt(1 - rho) * (values[rows] - mean)
        planted[rows] = mean + own + np.sqrt(rho) * spread * factors[rows]
    return planted


def gain_in_counts(
    counts: np.ndarray,
    in_group: np.ndarray,
    sigma: float,
    rng: np.random.Generator,
    signs: np.ndarray | None = None,
    *,
    sizes: np.ndarray,
    samples: np.ndarray | None = None,
) -> np.ndarray:
    """Counts become ``Binomial(x, ½) + Poisson(½ m exp(σ f − σ²/2))``, with ``f`` as in `gain`.

    ``m`` is the cell's library size times the gene's rate in the cell's sample and group.
    """
    units = _units(in_group, samples)
    totals = np.zeros((units.max() + 1, counts.shape[1]))
    np.add.at(totals, units, counts)
    rates = totals / np.maximum(np.bincount(units, sizes), np.finfo(float).tiny)[:, None]
    activity = np.exp(sigma * _factors(counts.shape, in_group, rng, signs) - sigma**2 / 2)
    whole = np.floor(counts)
    kept = rng.binomial(whole.astype(np.int64), 0.5) + (counts - whole) / 2
    return kept + rng.poisson(rates[units] * sizes[:, None] * activity / 2)


def loosen(
    values: np.ndarray, in_group: np.ndarray, kept: float, rng: np.random.Generator
) -> np.ndarray:
    """In the group, genes become ``√kept x + √(1 − kept) x'``, each ``x'`` shuffled on its own.

    Their correlations there are ``kept`` times what they were.
    """
    planted, mean = values.astype(np.float64), values[in_group].mean(axis=0)
    own = planted[in_group] - mean
    planted[in_group] = mean + np.sqrt(kept) * own + np.sqrt(1 - kept) * rng.permuted(own, axis=0)
    return planted


def loosen_counts(
    counts: np.ndarray,
    in_group: np.ndarray,
    kept: float,
    rng: np.random.Generator,
    *,
    sizes: np.ndarray,
    samples: np.ndarray | None = None,
) -> np.ndarray:
    """In the group, each gene swaps the counts of a share ``1 − √kept`` of the cells.

    A cell swaps within its sample, with cells of like library size. So every gene keeps its counts
    and its bond with depth, and other correlations are about ``kept`` times what they were.
    """
    planted, units = counts.astype(np.float64), _units(in_group, samples)
    for unit in np.unique(units[in_group]):
        cells = np.flatnonzero(units == unit)
        cells = cells[np.argsort(sizes[cells], kind="stable")]
        for gene in planted.T:
            moved = cells[rng.random(len(cells)) >= np.sqrt(kept)]
            for alike in np.array_split(moved, max(1, len(moved) // _CELLS_OF_LIKE_SIZE)):
                order = rng.permutation(alike)
                gene[order] = gene[np.roll(order, 1)]
    return planted


def neighbourhood(values: np.ndarray, gene: int, size: int) -> np.ndarray:
    """A real module among all genes' ``values``: ``gene`` and those most correlated with it."""
    centred = values - values.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    closeness = centred[:, gene] @ centred / np.where(norms > 0, norms, np.inf)
    closeness[gene] = np.inf
    return np.sort(np.argsort(-closeness, kind="stable")[:size])


def recovers(cliques: Iterable[np.ndarray], planted: np.ndarray) -> bool:
    """Whether a clique is at least half planted genes, and holds over a quarter of them."""
    shared = [(np.isin(members, planted).sum(), len(members)) for members in cliques]
    return any(2 * count >= size and 4 * count > len(planted) for count, size in shared)


def _factors(
    shape: tuple[int, ...], in_group: np.ndarray, rng: np.random.Generator, signs: np.ndarray | None
) -> np.ndarray:
    factors = rng.standard_normal(shape)
    factors[in_group] = factors[in_group, :1] * (1 if signs is None else signs)
    return factors


def _units(in_group: np.ndarray, samples: np.ndarray | None) -> np.ndarray:
    numbers = 0 if samples is None else np.unique(samples, return_inverse=True)[1]
    return np.unique(2 * numbers + in_group, return_inverse=True)[1]
