"""How few observations carry a difference in mean correlation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..preparation import MIN_OBS

# Each step removes this share of what has been removed, before the rest is ranked again.
_GROWTH = 0.5
_LEAST_SHARE = 1e-9
# Carriers are few if normal data would have so many times more. The ratio is large since counts
# are skewed: a real module of them has up to a tenth as many.
_HANDFUL, _RATIO_OF_HANDFUL, _RATIO = 3, 2, 15


def n_carriers(sides: Sequence[np.ndarray]) -> int:
    """The fewest observations whose removal halves the first side's lead, by a greedy search.

    A side is genes × observations. The most influential go first, from either side.
    """
    squares = [values**2 for values in sides]
    bounds = np.cumsum([values.shape[1] for values in sides])[:-1]

    def lead(kept: np.ndarray) -> tuple[float, np.ndarray]:
        """The difference, and how much of it each observation that is kept supplies."""
        parts = np.split(kept, bounds)
        if min(part.sum() for part in parts) < MIN_OBS - 2:
            return -np.inf, kept
        (corr, gains), *others = map(_kept_part, sides, squares, parts)
        gains = np.concatenate([gains, *(-own for _, own in others)])
        return corr - sum(own for own, _ in others), np.where(kept > 0, gains, -np.inf)

    def without(removed: np.ndarray) -> np.ndarray:
        left = kept.copy()
        left[removed] = 0
        return left

    kept, count = np.ones(sum(values.shape[1] for values in sides)), 0
    whole, gains = lead(kept)
    if not whole > 0:
        return 0
    while True:
        batch = np.argsort(-gains, kind="stable")[: max(1, int(_GROWTH * count))]
        left, gains = lead(without(batch))
        if left <= whole / 2:
            break
        kept, count = without(batch), count + len(batch)
    low, high = 0, len(batch)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if lead(without(batch[:middle]))[0] <= whole / 2 else (middle, high)
        )
    return count + high


def are_few(count: int, sides: Sequence[np.ndarray]) -> bool:
    """Whether ``count`` carriers are outliers, and not the tail that any correlation rests on."""
    if not 1 < count <= max(_HANDFUL, max(v.shape[1] for v in sides) / (2 * _RATIO)):
        return count == 1
    return count * (_RATIO_OF_HANDFUL if count <= _HANDFUL else _RATIO) <= _if_normal(sides)


def _if_normal(sides: Sequence[np.ndarray]) -> int:
    """:func:`n_carriers` of normal data with the sides' shapes and mean correlations.

    The common factor takes the normal's quantiles, so that the count varies little by chance.
    """
    rng, normal = np.random.default_rng(0), []
    for values in sides:
        n_obs = values.shape[1]
        corr = np.clip(_kept_part(values, values**2, np.ones(n_obs))[0], 0, 1)
        factor = special.ndtri((np.arange(n_obs) + 0.5) / n_obs)
        normal.append(
            np.sqrt(corr) * factor + np.sqrt(1 - corr) * rng.standard_normal(values.shape)
        )
    return n_carriers(normal)


def _kept_part(
    values: np.ndarray, squares: np.ndarray, kept: np.ndarray
) -> tuple[float, np.ndarray]:
    """The mean correlation over the ``kept``, and :func:`.influence` on it over their number.

    It takes only products with vectors. A gene that no longer varies is correlated with none.
    """
    n_genes, n_obs = len(values), kept.sum()
    means, mean_squares = values @ kept / n_obs, squares @ kept / n_obs
    variances = mean_squares - means**2
    varies = variances > _LEAST_SHARE * mean_squares
    scales = np.divide(1, np.sqrt(np.abs(variances)), out=np.zeros(n_genes), where=varies)
    total = scales @ values - scales @ means
    row_sums = scales * (values @ (total * kept)) / n_obs
    weights = row_sums * scales**2
    own = weights @ squares - 2 * (weights * means) @ values + weights @ means**2
    n_pairs = n_genes * (n_genes - 1)
    return float(row_sums.sum() - varies.sum()) / n_pairs, (total**2 - own) / (n_pairs * n_obs)
