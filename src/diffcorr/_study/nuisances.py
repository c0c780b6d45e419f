"""Which means, covariates and scales are removed from the sides of a comparison."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.nuisance import Nuisance
from .._core.preparation import MIN_OBS
from .._core.stats.design import are_large
from .annotations import column, covariate_matrix
from .comparisons import Comparison, UntestableError

# Scaling a small block biases its correlations toward 0. So samples and batches are scaled only
# where this share of each side lies in blocks of this size, and then on both sides alike.
_MOST, _LARGE_BLOCK = 0.8, 10


def nuisances(
    adata: AnnData,
    comparison: Comparison,
    levels: np.ndarray,
    samples: np.ndarray | None,
    covariates: Sequence[str],
    curves: np.ndarray | None = None,
    *,
    scale_batches: bool = True,
) -> list[Nuisance]:
    """One for each side. ``levels``, ``samples`` and ``curves`` cover all of ``adata``."""
    rows = [rows for _, rows in comparison.sides]
    by_sample = [] if samples is None else [samples]
    by_batch = _batches(adata, covariates) if scale_batches else []
    for labels in (by_sample + by_batch, by_sample, by_batch, []):
        blocks = [_cells(own, levels, labels, MIN_OBS) for own in rows]
        if all(_mostly_large(own, levels, labels) for own in rows):
            break
    # Slopes that a group's samples share would put the same pattern into all of them, which no
    # permutation has. Where a gene is absent, that pattern would be all there is.
    sizes = [np.unique(samples[own], return_counts=True)[1] for own in rows if samples is not None]
    large = bool(sizes and covariates) and are_large(np.concatenate(sizes))
    found = []
    for (name, own), scaled in zip(comparison.sides, blocks, strict=True):
        strata = _cells(own, levels, by_sample, 2)
        columns = covariate_matrix(adata, covariates, own)
        columns = columns if curves is None else np.hstack([columns, curves[own]])
        nuisance = Nuisance.of(strata, columns, levels[own], scaled, within_strata=large)
        if nuisance.n < MIN_OBS:
            raise UntestableError(
                f"Group {name!r} has {len(own)} observations, but removing the covariates and "
                f"each sample's mean leaves the equivalent of {nuisance.n}; at least {MIN_OBS} "
                "are needed. Use fewer `covariates`, or average replicates of a sample first."
            )
        found.append(nuisance)
    return found


def _batches(adata: AnnData, covariates: Sequence[str]) -> list[np.ndarray]:
    """The covariates that name groups of observations: all but numbers of over two values."""
    columns = (column(adata.obs, name) for name in covariates)
    return [
        pd.factorize(values, sort=False)[0] + 1
        for values in columns
        if not pd.api.types.is_numeric_dtype(values) or values.nunique() <= 2
    ]


def _cells(
    rows: np.ndarray, levels: np.ndarray, labels: Sequence[np.ndarray], least: int
) -> np.ndarray:
    """A number for each combination of labels in a level; those under ``least`` rows share one."""
    level = levels[rows].astype(np.int64)
    if not labels:
        return level
    cell = np.zeros(len(rows), np.int64)
    for values in (*(label[rows] for label in labels), level):
        cell = np.unique(cell * (values.max() + 1) + values, return_inverse=True)[1]
    return np.where(np.bincount(cell)[cell] >= least, level.max() + 1 + cell, level)


def _mostly_large(rows: np.ndarray, levels: np.ndarray, labels: Sequence[np.ndarray]) -> bool:
    return bool(np.mean(_cells(rows, levels, labels, _LARGE_BLOCK) > levels[rows].max()) >= _MOST)
