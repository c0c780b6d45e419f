"""Warnings about sequencing depth, which makes subsets of cells agree in any two genes."""

from __future__ import annotations

import numpy as np

from ..._core.counts.depth import look_unlogged
from ..._core.matrix import Matrix
from ..._messages import warn
from .variables import Variables

_PAIRS_CHECKED = 200
_CELLS_CHECKED = 100
_REMEDY = "Pass the raw counts with `counts=True`, which thins them to one depth."


def warn_of_depth(variables: Variables, matrix: Matrix) -> None:
    """Warn of counts at unequal depth, raw or normalised. ``matrix`` has the selected rows."""
    values = variables.first_values
    loaded = variables.pairs[(variables.pairs < len(values)).all(axis=1)]
    pairs = loaded[variables.is_gene[loaded].all(axis=1)][:_PAIRS_CHECKED]
    genes = values[np.unique(pairs)]
    genes = genes[np.isfinite(genes)]
    if genes.size == 0:
        return
    if look_unlogged(genes):
        depth = np.nansum(matrix.take(np.arange(matrix.shape[0])[:_CELLS_CHECKED]).load(), axis=1)
        if depth.std() > 0.1 * depth.mean():
            warn(
                "The matrix looks like raw counts of unequal depth, in which library size "
                f"correlates every gene. {_REMEDY}"
            )
    elif any(_share_size_factors(*values[pair]) for pair in pairs):
        warn(
            "The matrix looks like normalised low counts. Cells with the same count of two genes "
            "differ only by their size factor, so they form a perfectly concordant subset even if "
            f"the genes are unrelated. {_REMEDY}"
        )


def _share_size_factors(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether two genes with zeros are exactly equal at several values that few cells have."""
    if not ((x == 0).any() and (y == 0).any()):
        return False
    equal = x[(x == y) & (x != x.round())]
    return len(np.unique(equal)) >= 3 and 2 * len(equal) > np.isin(x, equal).sum()
