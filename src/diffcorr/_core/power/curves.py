"""A power curve from the least effect at which each planting is found."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

#: The power that counts as enough.
ENOUGH = 0.8


def least_found(is_found: Callable[[int], bool], n_effects: int, earlier: Sequence[int]) -> int:
    """The number of the least effect that is found, or ``n_effects`` for none.

    A planting that is found is taken to be found when stronger too. The search starts where those
    of ``earlier`` plantings ended, so it seldom tries more than three effects.
    """
    low, high = 0, n_effects
    guess = int(np.median(earlier)) if earlier else 0
    while low < high:
        effect = int(np.clip(guess, low, high - 1)) if earlier else (low + high) // 2
        low, high = (low, effect) if is_found(effect) else (effect + 1, high)
    return low


def power_curve(least: Sequence[int], n_effects: int) -> np.ndarray:
    """Three rows: the share found at each effect, and the ends of its 95% Wilson interval."""
    n, z = len(least), special.ndtri(0.975)
    share = np.mean(np.array(least)[:, None] <= np.arange(n_effects), axis=0)
    centre = (n * share + z**2 / 2) / (n + z**2)
    half = z * np.sqrt(n * share * (1 - share) + z**2 / 4) / (n + z**2)
    return np.array([share, np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)])
