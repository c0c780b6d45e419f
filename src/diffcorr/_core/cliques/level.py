"""How far two groups differ in a set's level, where that bears on its correlation.

It does where genes are often undetected. Elsewhere a correlation is the same at any level.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..counts.thinning import Library

_SELDOM_DETECTED = 0.8
_LEAST_Z = 3


def library_sizes(library: Library, rows: np.ndarray) -> np.ndarray:
    """The total counts of ``rows``, before any thinning."""
    return library.take(rows) @ np.ones(library.shape[1])


def level_ratio(sides: Sequence[np.ndarray], sizes: Sequence[np.ndarray] | None) -> float:
    """The median gene's level on the first side over that on the second; 1 if it is no matter.

    A side is the input's values, observations × genes: counts, if there are library ``sizes``.
    Otherwise a level is the Poisson rate that gives the gene's share of detected values.
    """
    floor = np.minimum(*(values.min(axis=0) for values in sides)) if sizes is None else 0
    detected = [values > floor for values in sides]
    if min(np.median(own.mean(axis=0)) for own in detected) >= _SELDOM_DETECTED:
        return 1.0
    if sizes is None:
        scores = [own.mean(axis=1) for own in detected]
        levels = [-np.log1p(-(own.sum(axis=0) + 0.5) / (len(own) + 1)) for own in detected]
    else:
        pairs = list(zip(sides, sizes, strict=True))
        scores = [values.sum(axis=1) / np.maximum(size, 1e-9) for values, size in pairs]
        levels = [(values.sum(axis=0) + 0.5) / size.sum() for values, size in pairs]
    error = np.sqrt(sum(own.var() / len(own) for own in scores))
    if abs(scores[0].mean() - scores[1].mean()) <= _LEAST_Z * error:
        return 1.0
    return float(np.exp(np.median(np.log(levels[0] / levels[1]))))
