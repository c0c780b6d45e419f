"""The names of a matrix's genes."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.matrix import Matrix
from .._gene_sets.names import ROW_NUMBERS
from .._messages import logger, some, warn
from .annotations import column, label_text

# Where converters from Seurat, and the CELLxGENE Census, leave the symbols of numbered genes.
_SYMBOL_COLUMNS = ("_index", "features", "feature_name")
# These also stand beside Entrez ids.
_OTHER_COLUMNS = re.compile(r"(gene|hgnc)?[._ ]?(symbol|name)?s?", re.IGNORECASE)
_ROWS_READ = 1000


def gene_names(
    adata: AnnData, use_raw: bool, symbols: str | None, matrix: Matrix
) -> tuple[pd.Index, np.ndarray]:
    """A distinct name for each column of ``matrix``, and which columns really have none."""
    var = adata.raw.var if use_raw else adata.var
    names = _as_text(var.index)
    if symbols is not None:
        given = _as_text(_symbols(adata, use_raw, symbols))
        names = np.where(given == "", names, given)
    nameless = names == ""
    names[nameless] = [f"(no name, column {i})" for i in np.flatnonzero(nameless)]
    index = pd.Index(names, dtype=object)
    if index.is_unique:
        return index.rename(ROW_NUMBERS if symbols is None and _numbered(var) else None), nameless
    repeated = some(index[index.duplicated()].unique())
    if symbols is None:
        raise ValueError(
            f"Gene names are repeated: {repeated}. Call `adata.var_names_make_unique()` "
            f"first{', before setting `.raw`' if use_raw else ''}."
        )
    from anndata.utils import make_index_unique

    logger.info("Symbols of several genes get a suffix after the first expressed: %s.", repeated)
    copies = np.flatnonzero(index.duplicated(keep=False))
    values = matrix.spaced(_ROWS_READ).take(genes=copies).load()
    detected = pd.Series((np.nan_to_num(values) != 0).sum(axis=0))
    faint = 2 * detected < detected.groupby(names[copies]).transform("max")
    order = np.argsort(np.isin(np.arange(len(names)), copies[faint]), kind="stable")
    return make_index_unique(index[order])[np.argsort(order)], nameless


def var_columns(adata: AnnData, use_raw: bool, names: pd.Index) -> np.ndarray:
    """The matrix's column of each gene of ``adata.var``, or -1."""
    if not use_raw:
        return np.arange(adata.n_vars)
    own, in_raw = _as_text(adata.var.index), pd.Index(_as_text(adata.raw.var.index))
    if np.array_equal(own, in_raw):
        return np.arange(adata.n_vars)
    matches = [index.get_indexer(own) for index in (in_raw, names) if index.is_unique]
    return max(matches, key=lambda columns: (columns >= 0).sum())


def symbol_column(adata: AnnData, use_raw: bool, symbols: str | None) -> str | None:
    """Where the genes are only numbered, the column that holds what looks like their names."""
    var = adata.raw.var if use_raw else adata.var
    holders = [name for name in _SYMBOL_COLUMNS if name in var.columns]
    holders += [name for name in var.columns if _OTHER_COLUMNS.fullmatch(str(name))]
    return holders[0] if symbols is None and holders and _numbered(var) else None


def warn_of_numbered_genes(adata: AnnData, use_raw: bool, symbols: str | None) -> None:
    """Warn where there is a :func:`symbol_column`."""
    if (name := symbol_column(adata, use_raw, symbols)) is not None:
        warn(
            f"The genes of `adata{'.raw' if use_raw else ''}` are named by row numbers, which "
            f'match no other list of genes. Pass `gene_symbols="{name}"` to use their symbols.'
        )


def _numbered(var: Any) -> bool:
    """Whether the names are row numbers, and not Entrez ids."""
    if not all(str(name).isdecimal() for name in var.index):
        return False
    numbers = [int(name) for name in var.index]
    counted = min(numbers) == 0 or max(numbers) == len(numbers)
    return counted or any(name in var.columns for name in _SYMBOL_COLUMNS)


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
