"""A numeric ``groupby``: its values, its bins, and its two halves."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.preparation import MIN_OBS
from .._core.stats.bins import quantile_bins
from .annotations import column


def is_numeric(adata: AnnData, name: str | None) -> bool:
    """Whether a column of ``.obs`` holds numbers, and not categories or booleans."""
    kind = pd.api.types.infer_dtype(column(adata.obs, name))
    return kind in ("floating", "integer", "mixed-integer-float")


def numbers_of(adata: AnnData, name: str | None) -> np.ndarray:
    """A numeric column of ``.obs``, with NaN for what is missing."""
    return column(adata.obs, name).astype("Float64").to_numpy(float, na_value=np.nan)


def bins_of(numbers: np.ndarray, samples: np.ndarray | None, n_bins: int) -> np.ndarray:
    """Few distinct values are a bin each. A value of whole samples counts each sample once."""
    distinct, which = np.unique(numbers, return_inverse=True)
    if len(distinct) <= n_bins and np.bincount(which).min() >= MIN_OBS:
        return which
    if samples is not None:
        _, first, sample = np.unique(samples, return_index=True, return_inverse=True)
        if (numbers == numbers[first][sample]).all():
            least = max(2, -(-2 * MIN_OBS * len(first) // len(numbers)))
            return quantile_bins(numbers[first], n_bins, least)[sample]
    return quantile_bins(numbers, n_bins, 2 * MIN_OBS)


def half_names(trait: str | None) -> list[str]:
    """The groups that a trait is shown as, wherever two are needed."""
    return [f"low {trait}", f"high {trait}"]


def halves(
    numbers: np.ndarray, kept: np.ndarray, samples: np.ndarray | None, within: np.ndarray | None
) -> np.ndarray:
    """0 or 1 for each observation that is ``kept``, by the median ``within`` its level; else -1."""
    codes, within = np.full(len(kept), -1), np.zeros(len(kept), int) if within is None else within
    for level in np.unique(within[kept]):
        rows = np.flatnonzero(kept & (within == level))
        codes[rows] = bins_of(numbers[rows], None if samples is None else samples[rows], 2)
    return codes
