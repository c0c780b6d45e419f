"""The matrix that a call reads, and the names of its genes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import check_n_jobs
from .._core.matrix import Matrix
from .._messages import some, unknown
from .annotations import Mask, mask


@dataclass(frozen=True)
class Expression:
    """All observations of the chosen matrix, over the genes that ``mask_var`` keeps."""

    matrix: Matrix
    genes: pd.Index
    #: The matrix's genes before ``mask_var``.
    all_genes: pd.Index

    def positions(self, names: Iterable[object]) -> np.ndarray:
        """Where each named gene stands in :attr:`genes`; an unknown one is an error."""
        wanted = [str(name) for name in names]
        positions = self.genes.get_indexer(wanted)
        for missing in np.flatnonzero(positions < 0)[:1]:
            if wanted[missing] in self.all_genes:
                raise ValueError(f"Gene {wanted[missing]!r} is left out by `mask_var`.")
            raise unknown("gene", wanted[missing], self.genes)
        return positions


def expression(
    adata: AnnData,
    *,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: Mask = None,
    n_jobs: int | None = None,
) -> Expression:
    """Select the matrix without reading it."""
    check_n_jobs(n_jobs)
    values = source(adata, layer, use_raw)
    var = adata.raw.var if use_raw else adata.var
    names = pd.Index(np.asarray(var.index, object))
    if not names.is_unique:
        raise ValueError(
            f"Gene names are repeated: {some(names[names.duplicated()].unique())}. Call "
            f"`adata.var_names_make_unique()` first{', before setting `.raw`' if use_raw else ''}."
        )
    if use_raw and _speaks_of_var(adata, mask_var):
        chosen = names.isin(adata.var_names[mask(adata.var, mask_var, "var")])
    else:
        chosen = mask(var, mask_var, "var")
    return Expression(Matrix.whole(values, n_jobs).take(genes=chosen), names[chosen], names)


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
    values = adata.raw.X if use_raw else adata.X if layer is None else adata.layers[layer]
    if values is None:
        raise ValueError(
            f"`adata.X` is not set. Name a `layer`: {some(layers) or 'there are none'}."
        )
    if 0 in values.shape:
        raise ValueError(f"The matrix is empty: its shape is {values.shape}.")
    if np.dtype(values.dtype).kind not in "biuf":
        raise TypeError(f"The matrix must hold real numbers, not {values.dtype}.")
    return np.asarray(values) if isinstance(values, np.ndarray) else values


def _speaks_of_var(adata: AnnData, mask_var: Mask) -> bool:
    """Whether a mask given with ``use_raw`` is over ``.var`` and not over ``.raw.var``."""
    if isinstance(mask_var, str):
        return mask_var in adata.var.columns and mask_var not in adata.raw.var.columns
    return mask_var is not None and len(mask_var) == adata.n_vars != adata.raw.n_vars
