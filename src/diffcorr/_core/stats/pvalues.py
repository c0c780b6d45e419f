"""Permutation p-values, and their adjustment over many tests."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

#: Statistics this close are a tie: the same number, summed in another order in float32.
TIE = 1e-5


def permutation_pval(observed: ArrayLike, null: np.ndarray) -> np.ndarray:
    """``(1 + #{null ≥ observed}) / (1 + draws)``, with draws along the first axis of ``null``."""
    observed = np.asarray(observed)
    return (1 + (null >= observed - TIE * np.abs(observed)).sum(axis=0)) / (1 + len(null))


def westfall_young(scores: np.ndarray) -> np.ndarray:
    """Step-down family-wise p-values from tests × labellings, the observed labelling first."""
    order = np.argsort(scores[:, 0], kind="stable")
    observed = scores[order, :1]
    maxima = np.maximum.accumulate(scores[order], axis=0)
    pvals = np.mean(maxima >= observed - TIE * (1 + np.abs(observed)), axis=1)
    adjusted = np.empty(len(scores))
    adjusted[order] = np.maximum.accumulate(pvals[::-1])[::-1]
    return adjusted


def benjamini_hochberg(pvals: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The adjustment where ``counts[i]`` tests have the p-value ``pvals[i]``."""
    order = np.argsort(pvals, kind="stable")
    ranks = np.cumsum(counts[order])
    adjusted = np.empty(len(pvals))
    adjusted[order] = np.minimum.accumulate((pvals[order] * ranks[-1] / ranks)[::-1])[::-1]
    return np.minimum(adjusted, 1)
