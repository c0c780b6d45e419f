"""How strongly counts must be planted to gain a given correlation."""

from __future__ import annotations

import numpy as np

from ..counts.normalisation import normalised
from ..counts.thinning import Library, matched
from ..matrix import Matrix
from ..nuisance import Nuisance
from ..planting import gain_in_counts
from ..preparation import prepare
from ..stats.coherence import coupling

#: The values of ``σ`` that are tried. Past the last, a few cells would hold most of the module.
SIGMAS = np.array([0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.25, 1.5])
#: How many genes and cells are enough to measure a gain.
N_GENES, _N_CELLS = 150, 1500


def sigmas_for(
    effects: np.ndarray,
    size: int,
    counts: np.ndarray,
    sizes: np.ndarray,
    samples: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The ``σ`` of :func:`.gain_in_counts` that adds each of ``effects``; NaN where none does.

    The gain is that in the mean correlation of the normalised ``counts``, observations × genes,
    for a module of ``size`` random genes. The same cells stand for the group and the reference.
    """
    rows = np.resize(rng.permutation(len(counts)), _N_CELLS)
    counts, sizes, samples, seed = counts[rows], sizes[rows], samples[rows], rng.integers(2**63)

    def correlation(sigma: float, in_group: bool) -> float:
        side, same = np.full(_N_CELLS, in_group), np.random.default_rng(seed)
        planted = gain_in_counts(counts, side, sigma, same, sizes=sizes, samples=samples)
        # All genes are planted at once, but only a module's worth of them may move the library.
        moved = sizes + size * (planted - counts).mean(axis=1)
        return _mean_correlation(planted, np.maximum(moved, sizes / 2), Nuisance.of(samples))

    gains = [0.0]
    for sigma in SIGMAS[1:]:
        if gains[-1] < effects.max():
            gains.append(max(gains[-1], correlation(sigma, True) - correlation(sigma, False)))
    # A small gain grows with the square of sigma.
    return np.interp(np.sqrt(effects), np.sqrt(gains), SIGMAS[: len(gains)], right=np.nan)


def _mean_correlation(counts: np.ndarray, sizes: np.ndarray, removed: Nuisance) -> float:
    keys = (np.arange(count, dtype=np.uint64) for count in counts.shape)
    library = Library(Matrix.whole(counts, 1), sizes - counts.sum(axis=1), *keys)
    (transform,) = normalised([library.matrix], matched([library]), [removed])
    values = prepare(Matrix.whole(transform(counts, slice(None)), 1), removed).load(np.float64)
    return float(coupling(values).mean())
