"""The matrix that a call reads, and the names of its genes."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import check_n_jobs
from .._core.matrix import Matrix
from .._messages import some, unknown
from .annotations import Mask, label_text, mask
from .gene_names import gene_names, var_columns
from .selection import Selection

#: A matrix's ``layer`` and ``use_raw``.
Place: TypeAlias = tuple[str | None, bool]


@dataclass(frozen=True)
class Expression:
    """All observations of the chosen matrix, over the named genes that ``mask_var`` keeps."""

    matrix: Matrix
    genes: pd.Index
    #: The name of each column of the source, and those that stand in for a missing one.
    all_genes: pd.Index
    nameless: pd.Index
    #: The source's column of each gene of ``adata.var``, or -1.
    var_columns: np.ndarray

    @property
    def whole(self) -> Matrix:
        """The matrix over all genes."""
        return Matrix.whole(self.matrix.source, self.matrix.n_jobs)

    def positions(self, names: Iterable[object]) -> np.ndarray:
        """Where each named gene stands in :attr:`genes`; an unknown one is an error."""
        wanted = [label_text(name) for name in names]
        positions = self.genes.get_indexer(wanted)
        for missing in np.flatnonzero(positions < 0)[:1]:
            if wanted[missing] in self.all_genes:
                raise ValueError(f"Gene {wanted[missing]!r} is left out by `mask_var`.")
            raise unknown("gene", wanted[missing], self.genes)
        return positions


def expression(adata: AnnData, selection: Selection, n_jobs: int | None = None) -> Expression:
    """Select the matrix without reading it."""
    check_n_jobs(n_jobs)
    use_raw, mask_var = selection.use_raw, selection.mask_var
    whole = Matrix.whole(source(adata, selection.layer, use_raw), n_jobs)
    names, nameless = gene_names(adata, use_raw, selection.gene_symbols, whole)
    columns = var_columns(adata, use_raw, names)
    if use_raw and _speaks_of_var(adata, mask_var):
        chosen = np.isin(np.arange(len(names)), columns[mask(adata.var, mask_var, "var")])
    else:
        chosen = mask(adata.raw.var if use_raw else adata.var, mask_var, "var")
    kept = chosen & ~nameless
    if not kept.any():
        raise ValueError("No selected gene has a name. Set `var_names`, or pass `gene_symbols`.")
    return Expression(whole.take(genes=kept), names[kept], names, names[chosen & nameless], columns)


def places(adata: AnnData) -> dict[Place, str]:
    """Where the AnnData holds a matrix, and how a message names that."""
    found: dict[Place, str] = {(n, False): f"`layer={n!r}`" for n in adata.layers if n is not None}
    found |= {} if adata.X is None else {(None, False): "`.X`"}
    return found | ({} if adata.raw is None else {(None, True): "`use_raw=True`"})


def source(adata: AnnData, layer: str | None, use_raw: bool = False) -> Any:
    """``.X``, a layer or ``.raw.X``, as it is stored."""
    if not isinstance(adata, AnnData):
        raise TypeError(f"`adata` must be an AnnData, not {type(adata).__name__}.")
    if use_raw and layer is not None:
        raise ValueError("Give either `layer` or `use_raw=True`, not both.")
    if use_raw and adata.raw is None:
        raise ValueError("`use_raw=True`, but `adata.raw` is not set.")
    layers = [name for name in adata.layers if name is not None]
    if layer is not None and layer not in layers:
        raise unknown("layer", layer, layers)
    values = adata.raw.X if use_raw else _stored(adata, layer)
    if values is None:
        raise ValueError(
            f"`adata.X` is not set. Name a `layer`: {some(layers) or 'there are none'}."
        )
    if 0 in values.shape:
        raise ValueError(f"The matrix is empty: its shape is {values.shape}.")
    if np.dtype(values.dtype).kind not in "biuf":
        raise TypeError(f"The matrix must hold real numbers, not {values.dtype}.")
    if adata.is_view and not use_raw and isinstance(values, np.ndarray):
        with suppress(AttributeError):  # A view drops the mask, and only private parts tell of it.
            if isinstance(parent := _stored(adata._adata_ref, layer), np.ma.MaskedArray):
                values = parent[adata._oidx][:, adata._vidx]
    if isinstance(values, np.ma.MaskedArray):
        return values
    return np.asarray(values) if isinstance(values, np.ndarray) else values


def _stored(adata: AnnData, layer: str | None) -> Any:
    return adata.X if layer is None else adata.layers[layer]


def _speaks_of_var(adata: AnnData, mask_var: Mask) -> bool:
    """Whether a mask given with ``use_raw`` is over ``.var`` and not over ``.raw.var``."""
    if isinstance(mask_var, str):
        return mask_var in adata.var.columns and mask_var not in adata.raw.var.columns
    return mask_var is not None and len(mask_var) == adata.n_vars != adata.raw.n_vars
