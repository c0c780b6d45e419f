"""The names of a matrix's genes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._messages import logger, some, warn
from .annotations import column, label_text

# Where converters from Seurat leave the symbols of ``.raw``.
_SYMBOL_COLUMNS = ("_index", "features")


def gene_names(adata: AnnData, use_raw: bool, symbols: str | None) -> tuple[pd.Index, np.ndarray]:
    """A distinct name for each column of the matrix, and which columns really have none."""
    var = adata.raw.var if use_raw else adata.var
    names = _as_text(var.index)
    if symbols is not None:
        given = _as_text(_symbols(adata, use_raw, symbols))
        names = np.where(given == "", names, given)
    nameless = names == ""
    names[nameless] = [f"(no name, column {i})" for i in np.flatnonzero(nameless)]
    index = pd.Index(names, dtype=object)
    if index.is_unique:
        return index, nameless
    repeated = some(index[index.duplicated()].unique())
    if symbols is None:
        raise ValueError(
            f"Gene names are repeated: {repeated}. Call `adata.var_names_make_unique()` "
            f"first{', before setting `.raw`' if use_raw else ''}."
        )
    from anndata.utils import make_index_unique

    logger.info("Symbols of several genes get a suffix after the first: %s.", repeated)
    return make_index_unique(index), nameless


def var_columns(adata: AnnData, use_raw: bool, names: pd.Index) -> np.ndarray:
    """The matrix's column of each gene of ``adata.var``, or -1."""
    if not use_raw:
        return np.arange(adata.n_vars)
    own, in_raw = _as_text(adata.var.index), pd.Index(_as_text(adata.raw.var.index))
    if np.array_equal(own, in_raw):
        return np.arange(adata.n_vars)
    matches = [index.get_indexer(own) for index in (in_raw, names) if index.is_unique]
    return max(matches, key=lambda columns: (columns >= 0).sum())


def warn_of_numbered_genes(adata: AnnData, use_raw: bool, symbols: str | None) -> None:
    """Warn where the genes are only numbered, and a column holds what looks like their names."""
    var = adata.raw.var if use_raw else adata.var
    holders = [name for name in _SYMBOL_COLUMNS if name in var.columns]
    if symbols is None and holders and all(map(str.isdecimal, _as_text(var.index))):
        warn(
            f"The genes of `adata{'.raw' if use_raw else ''}` are named by numbers, as after a "
            f'conversion from Seurat. Pass `gene_symbols="{holders[0]}"` to use their symbols.'
        )


def _symbols(adata: AnnData, use_raw: bool, symbols: str) -> pd.Series:
    if not use_raw:
        return column(adata.var, symbols, "var")
    if symbols in adata.raw.var.columns or symbols not in adata.var.columns:
        return column(adata.raw.var, symbols, "raw.var")
    values = column(adata.var, symbols, "var").astype(object)
    return values[~values.index.duplicated()].reindex(adata.raw.var_names)


def _as_text(values: Any) -> np.ndarray:
    """Names as text, and a missing one as ``""``. One gene may really be called ``nan``."""
    names = np.array(values, object)
    names[pd.isna(names)] = ""
    if pd.api.types.infer_dtype(names) != "string":
        names = np.array([label_text(name) for name in names], object)
    if (names == "nan").sum() > 1:
        names[names == "nan"] = ""
    return names
