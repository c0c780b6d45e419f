"""The layer in which ``mine`` leaves the input without its cliques."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._core.counts.log_scale import LogScale
from .._core.counts.normalisation import BULK_TOTAL
from .._core.counts.thinning import Library, matched
from .._core.matrix import Matrix, is_dask
from .._core.mining.residuals import Removal, without_factors
from .._messages import some, warn
from .._study.comparisons import Comparison
from .._study.expression import source
from .._study.study import Study

_CELL_TOTAL = 1e4


def residual_layer(
    study: Study,
    cliques: Sequence[tuple[Comparison, list[np.ndarray]]],
    most_held: int,
    rng: np.random.Generator,
) -> Any:
    """The layer, given the members of each comparison's cliques; ``None`` if there can be none."""
    adata, matrix = study.adata, study.expression.matrix
    columns = study.expression.var_columns
    if (columns < 0).any():
        warn(f"No residual layer is written: `.raw` lacks {some(adata.var_names[columns < 0])}.")
        return None
    original = layer = source(adata, study.selection.layer, study.selection.use_raw)
    if not matrix.in_memory and not is_dask(layer):
        if find_spec("dask") is None:
            warn(
                "No residual layer is written: for a backed file it needs diffcorr's `dask` extra."
            )
            return None
        from anndata.experimental import read_elem_lazy

        original = layer = read_elem_lazy(getattr(layer, "group", layer))
    if study.library is not None:
        layer = _log_scale(study, study.library, [comparison for comparison, _ in cliques]).of(
            layer
        )
    for comparison, members in cliques:
        if members:
            current = replace(matrix, source=Matrix.whole(layer).source)
            removals = [
                Removal.fit(current.take(rows), nuisance, members, most_held, rng)
                for (_, rows), nuisance in zip(
                    comparison.sides, study.nuisances(comparison), strict=True
                )
            ]
            layer = without_factors(layer, removals)
    if layer is original:
        layer = without_factors(layer, [])
    return layer if np.array_equal(columns, np.arange(layer.shape[1])) else layer[:, columns]


def _log_scale(study: Study, library: Library, comparisons: Sequence[Comparison]) -> LogScale:
    """An observation is thinned as in the first comparison of its own group, or else of any."""
    parts = [(library.matrix.rows, matched([library])[0])]
    for side in (1, 0):
        for comparison in reversed(comparisons):
            sides = list(zip(comparison.sides, study.thinnings(comparison), strict=True))
            parts += [(rows, thinning) for (_, rows), thinning in sides[side : side + 1]]
    return LogScale(parts, BULK_TOTAL if study.is_bulk else _CELL_TOTAL)
