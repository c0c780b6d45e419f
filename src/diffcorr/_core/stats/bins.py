"""A numeric column cut into bins of about one size, and the curve that is removed within each."""

from __future__ import annotations

import numpy as np

# A bin spends one degree of freedom on its curve for this many observations, up to a cubic.
_OBS_PER_DEGREE, _MOST_DEGREES = 15, 3


def quantile_bins(values: np.ndarray, n_bins: int, least: int) -> np.ndarray:
    """Each value's bin, numbered in increasing order. Equal values share a bin.

    There are fewer than ``n_bins`` only where no bin can be cut into two of ``least`` values.
    """
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ends, total = counts.cumsum(), len(values)

    def nearest(target: float) -> int:
        return int(ends[np.abs(ends - target).argmin()])

    def smaller_part(cut: int) -> int:
        return min(abs(cut - other) for other in cuts)

    n_bins, cuts = max(1, min(n_bins, total // least)), [0, total]
    for cut in map(nearest, total * np.arange(1, n_bins) / n_bins):
        if smaller_part(cut) >= max(least, total // n_bins // 2):
            cuts.append(cut)
    # Ties have swallowed some cuts, so the bins that can be are halved.
    while len(cuts) <= n_bins:
        cuts.sort()
        cut = max(map(nearest, np.add(cuts[:-1], cuts[1:]) / 2), key=smaller_part)
        if smaller_part(cut) < least:
            break
        cuts.append(cut)
    return np.searchsorted(np.sort(cuts)[1:], ends)[which]


def curves(values: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Three columns that span a polynomial of ``values`` in each bin; unused ones are 0."""
    columns = np.zeros((len(values), _MOST_DEGREES))
    for number, size in enumerate(np.bincount(bins)):
        own = values[bins == number]
        degree = np.clip(size // _OBS_PER_DEGREE, 1, _MOST_DEGREES)
        scaled = (own - own.mean()) / (np.ptp(own) or 1)
        columns[bins == number, :degree] = scaled[:, None] ** np.arange(1, degree + 1)
    return columns
