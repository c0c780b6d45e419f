"""Raw counts of an AnnData: checked, and made into the libraries that are matched."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.counts.depth import look_logged, look_unlogged
from .._core.counts.thinning import Library, row_sums
from .._core.matrix import Matrix
from .._messages import counted
from .annotations import column, name_keys
from .expression import Expression, source
from .selection import Selection

_ROWS_CHECKED = 200


def libraries(adata: AnnData, selection: Selection, data: Expression, rows: np.ndarray) -> Library:
    """All observations' counts of every gene, whatever ``mask_var`` keeps, checked in ``rows``."""
    matrix = Matrix.whole(data.matrix.source, data.matrix.n_jobs)
    _check_counts(adata, matrix, rows)
    outside = np.zeros(adata.n_obs)
    if selection.size_key is not None:
        outside[rows] = _outside(adata, selection.size_key, matrix, rows)
    row_keys = name_keys(adata.obs_names) + np.uint64(selection.thinning_seed or 0)
    return Library(matrix, outside, row_keys, name_keys(data.all_genes))


def check_size_key(selection: Selection) -> None:
    """``size_key`` has no meaning without ``counts``."""
    if selection.size_key is not None and not selection.counts:
        raise ValueError(
            "`size_key` gives the library sizes of raw counts, and needs `counts=True`."
        )


def _glimpse(matrix: Matrix, rows: np.ndarray) -> np.ndarray:
    values = matrix.take(rows[:: -(-len(rows) // _ROWS_CHECKED)]).load()
    return np.where(np.isfinite(values), values, 0)


def _check_counts(adata: AnnData, matrix: Matrix, rows: np.ndarray) -> None:
    values = _glimpse(matrix, rows)
    if values.min() < 0 or (matrix.in_memory and _has_negative(matrix)):
        problem = "has negative values"
    elif look_logged(values):
        problem = "looks normalised and log-transformed"
    else:
        return
    others: dict[str, tuple[str | None, bool]] = {
        f"`layer={name!r}`": (name, False) for name in adata.layers if name is not None
    }
    others |= {} if adata.X is None else {"`.X`": (None, False)}
    others |= {} if adata.raw is None else {"`use_raw=True`": (None, True)}
    seen = {
        name: _glimpse(Matrix.whole(source(adata, *where)), rows) for name, where in others.items()
    }
    fitting = [name for name, other in seen.items() if look_unlogged(other)]
    fitting.sort(key=lambda name: -np.mean(seen[name] == seen[name].round()))
    advice = f"Try {fitting[0]}, which looks like counts" if fitting else "Pass the raw counts"
    raise ValueError(
        f"`counts=True` needs raw counts, but the matrix {problem}. {advice}, or leave "
        "out `counts`."
    )


def _has_negative(matrix: Matrix) -> bool:
    values = matrix.source if isinstance(matrix.source, np.ndarray) else matrix.source.data
    lowest = np.fmin.reduce(np.asarray(values), axis=None, initial=0)
    return bool(-np.inf < lowest < 0)


def _outside(adata: AnnData, size_key: str, matrix: Matrix, rows: np.ndarray) -> np.ndarray:
    values = column(adata.obs, size_key).iloc[rows]
    if not pd.api.types.is_numeric_dtype(values):
        raise TypeError(
            f"`size_key` must name a numeric column, but {size_key!r} is {values.dtype}."
        )
    sizes = values.to_numpy(float, na_value=np.nan)
    inside = row_sums(matrix.take(rows), np.ones(matrix.shape[1]))
    if wrong := int((~(np.isfinite(sizes) & (sizes >= 0.999 * inside))).sum()):
        raise ValueError(
            f"{size_key!r} is missing, or less than the counts in the matrix, in "
            f"{counted(wrong, 'observation')}. `size_key` must hold each library's total count, "
            "not a size factor or a logarithm."
        )
    return np.maximum(sizes - inside, 0)
