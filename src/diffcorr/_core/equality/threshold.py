"""The exceedance statistic under normal theory, and the threshold that promises most power."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

#: The normal quantile of the level 0.05, and the highest automatic threshold.
Z_ALPHA = float(special.ndtri(0.95))

#: A pair's two-sided p-value is above one half where ``|d|`` is below this.
MEDIAN = float(special.ndtri(0.75))

_PRIOR_VARIANCE = 0.03
_THRESHOLDS = np.linspace(0, Z_ALPHA, 34)
_PRIOR_POINTS = 32
# The share of changed pairs is rounded up to one of this many steps.
_SHARE_STEPS = 50


def exceedance_moments(u: ArrayLike, weight: int, shift: ArrayLike = 0.0) -> tuple[np.ndarray, ...]:
    """The mean and variance of ``(|d| − u·weight)² · 1{|d| > u}`` for ``d ~ N(shift, 1)``."""
    u, shift = np.asarray(u, float), np.asarray(shift, float)
    mean = square = np.zeros(np.broadcast_shapes(u.shape, shift.shape))
    for centre in (shift, -shift):
        # M_k = E[y^k; y > low] for y ~ N(mu, 1) is mu M_{k−1} + (k − 1) M_{k−2} + low^{k−1} φ.
        low, mu = u - u * weight, centre - u * weight
        density = np.exp(-((low - mu) ** 2) / 2) / np.sqrt(2 * np.pi)
        moments = [special.ndtr(mu - low)]
        for k in range(1, 5):
            earlier = (k - 1) * moments[k - 2]
            moments.append(mu * moments[k - 1] + earlier + low ** (k - 1) * density)
        mean, square = mean + moments[2], square + moments[4]
    return mean, square - mean**2


@dataclass(frozen=True)
class PowerBound:
    """The bound's mean over the prior, ``sqrt(pairs) · gain − cost``, by share and threshold."""

    gain: np.ndarray
    cost: np.ndarray

    @classmethod
    def of(cls, n: float, weight: int) -> PowerBound:
        """For groups of ``n``: the prior is gamma, with mode ``z_α / sqrt(n − 3)``."""
        mode = Z_ALPHA / np.sqrt(n - 3)
        rate = (mode + np.sqrt(mode**2 + 4 * _PRIOR_VARIANCE)) / (2 * _PRIOR_VARIANCE)
        levels = (np.arange(_PRIOR_POINTS) + 0.5) / _PRIOR_POINTS
        shifts = special.gammaincinv(1 + mode * rate, levels) / rate * np.sqrt(n - 3)
        u = _THRESHOLDS[:, None]
        mean, variance = exceedance_moments(u, weight)
        changed_mean, changed_variance = exceedance_moments(u, weight, shifts)
        share = np.linspace(0, 1, _SHARE_STEPS + 1)[:, None, None]
        spread = np.sqrt((1 - share) * variance + share * changed_variance)
        gain, cost = share * (changed_mean - mean) / spread, Z_ALPHA * np.sqrt(variance) / spread
        return cls(gain.mean(axis=2), cost.mean(axis=2))

    def best_threshold(self, below_median: ArrayLike, n_pairs: int) -> np.ndarray:
        """The threshold of highest expected bound, by the share of ``|d|`` below the median.

        Storey's estimate of the share of changed pairs is one less twice that.
        """
        steps = np.ceil(_SHARE_STEPS * np.maximum(0, 1 - 2 * np.asarray(below_median)) - 1e-9)
        best = _THRESHOLDS[(np.sqrt(n_pairs) * self.gain - self.cost).argmax(axis=1)]
        best[0] = Z_ALPHA
        return best[steps.astype(int)]
