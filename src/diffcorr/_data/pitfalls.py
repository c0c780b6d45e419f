"""Warnings about input that is valid but gives findings which mislead."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core.matrix import Matrix
from .._core.resampling import Relabellings
from .comparisons import Comparison
from .messages import counted, warn

_GLIMPSE_VALUES = 2**22


def glimpse(matrix: Matrix, rows: np.ndarray) -> np.ndarray:
    """Evenly spaced observations among ``rows``, few enough to read at no cost."""
    most = max(100, _GLIMPSE_VALUES // matrix.shape[1])
    return matrix.take(rows[:: -(-len(rows) // most)]).load()


def warn_of_input(matrix: Matrix, comparisons: Sequence[Comparison]) -> None:
    """Warn, once each, of raw counts and of groups that differ in depth."""
    rows = np.unique(np.concatenate([rows for c in comparisons for _, rows in c.sides]))
    values = glimpse(matrix, rows)
    values = values[np.isfinite(values)]
    if values.size and values.min() >= 0 and values.max() > 1 and (values == values.round()).all():
        warn(
            "The matrix looks like raw counts, in which library size correlates every gene. "
            "Normalise first, for example with `sc.pp.normalize_total` and `sc.pp.log1p`."
        )


def warn_of_few_relabellings(
    relabellings: Relabellings, level: float, comparison: Comparison
) -> None:
    """Warn where no permutation p-value can be as small as ``level``."""
    if relabellings.smallest_pval <= level:
        return
    if relabellings.exhaustive:
        cause = f"The samples allow only {counted(len(relabellings) + 1, 'distinct labelling')}"
        remedy = "More samples are needed."
    else:
        cause, remedy = f"There are only {len(relabellings)} draws", "Raise `n_perms`."
    warn(
        f"{cause} for {comparison}, so the smallest possible p-value is "
        f"{relabellings.smallest_pval:.3g} and nothing can reach {level:g}. {remedy}"
    )
