"""Whether a difference in mean correlation is spread over the samples.

A side is prepared values, genes × observations, and the first side is the more correlated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..preparation import MIN_OBS
from ..stats.coherence import coupling, left_out, mean_correlation, standardised


@dataclass(frozen=True)
class Agreement:
    #: How many samples have a correlation of their own, and how many of them agree.
    n_samples: float = np.nan
    n_agree: float = np.nan
    #: The sample without which half of the difference is gone, if there is one.
    sole_sample: int | None = None


def agreement(sides: Sequence[np.ndarray], samples: Sequence[np.ndarray]) -> Agreement:
    """A paired sample agrees by its own difference; another, by lying nearer to its own side."""
    every = np.unique(np.concatenate(samples))
    own = np.full((len(sides), len(every)), np.nan)
    without, pooled = np.empty(own.shape), np.zeros(2)
    if max(np.bincount(labels).max() for labels in samples) < MIN_OBS:
        return Agreement()
    for side, (given, labels) in enumerate(zip(sides, samples, strict=True)):
        if len(values := standardised(given)) < 2:
            return Agreement()
        present, numbers = np.unique(labels, return_inverse=True)
        at = np.searchsorted(every, present)
        own[side, at] = [mean_correlation(values[:, labels == label])[0] for label in present]
        without[side] = pooled[side] = coupling(values).mean()
        without[side, at] = left_out(values, numbers)
    known, signs = np.isfinite(own), np.array([1, -1][: len(sides)])
    leads = signs @ np.where(known, own - pooled.mean(), 0)
    judged = known.any(axis=0)

    # It must be so with the samples pooled and with equal weights, or a large one would hide it.
    totals, counts = np.nansum(own, axis=1), known.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        others = (totals[:, None] - np.nan_to_num(own)) / (counts[:, None] - known)
        wholes = np.array([pooled[0] - pooled[1], signs @ (totals / counts)])
        left = np.maximum(signs @ without / wholes[0], signs @ others / wholes[1])
    left = np.where(judged & np.isfinite(left) & (wholes > 0).all(), left, 1)
    sole = int(every[left.argmin()]) if left.min() <= 0.5 else None
    return Agreement(float(judged.sum()), float((leads > 0).sum()), sole)
