"""Cutting samples down, so that both groups have samples of the same sizes.

Samples can be exchanged only if they are alike, and a sample's size decides how noisy it is.
Weights cannot make up for that on sparse counts, whose noise is far from normal; equal sizes can.
"""

from __future__ import annotations

import numpy as np

from ..preparation import MIN_OBS

# No sample keeps more than this multiple of the upper quartile of the sizes.
_MOST_RELATIVE = 3
# Groups that would both keep this share are alike enough, and lose nothing.
_ALIKE = 0.75


def matched_sizes(sizes: np.ndarray, in_group: np.ndarray, alike: float = _ALIKE) -> np.ndarray:
    """Each unit's size, cut to that of the other group's units at its quantile."""
    capped = np.minimum(sizes, _MOST_RELATIVE * np.quantile(sizes, 0.75))
    target, shares = capped.astype(float), []
    for side in (in_group, ~in_group):
        quantiles = (np.argsort(np.argsort(capped[side], kind="stable")) + 0.5) / side.sum()
        target[side] = np.minimum(
            capped[side], np.quantile(capped[~side], quantiles, method="hazen")
        )
        shares.append(target[side].sum() / sizes[side].sum())
    if min(shares) >= alike:
        return sizes
    return np.maximum(np.rint(target).astype(int), np.minimum(sizes, MIN_OBS))


def first_of_each(unit: np.ndarray, counts: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """A mask of the ``counts[u]`` observations of each unit ``u`` that have the lowest ``keys``."""
    return places_within(unit, keys) < counts[unit]


def places_within(labels: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each observation's place, by rising ``keys``, among those with its label."""
    order, places = np.lexsort((keys, labels)), np.empty(len(labels), int)
    places[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return places
