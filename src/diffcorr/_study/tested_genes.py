"""What the tests of equal correlation share: which genes, how many pairs, and the tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import as_list
from .._messages import some
from .annotations import grouping_columns
from .expression import Expression

_MAX_PAIRS = 2 * 10**9


def required_groupby(adata: AnnData, groupby: str | None, cause: str = "") -> str:
    """``groupby``, or an error that lists the columns which could serve."""
    if groupby is None:
        raise ValueError(
            f"`groupby` is needed{cause}. Columns of `.obs` that could serve: "
            f"{some(grouping_columns(adata), 10) or 'none'}."
        )
    return groupby


def count_pairs(n_chosen: int, n_genes: int) -> int:
    """How many pairs of ``n_genes`` genes hold one of ``n_chosen``."""
    return n_chosen * (2 * n_genes - n_chosen - 1) // 2


def chosen_genes(data: Expression, genes: str | Iterable[str] | None) -> np.ndarray:
    """A mask of the genes to test against all others: all by default."""
    n_genes = len(data.genes)
    if n_genes < 2:
        raise ValueError("A correlation needs two genes, but only one is selected.")
    chosen = np.full(n_genes, genes is None)
    if genes is not None:
        chosen[data.positions(as_list(genes))] = True
    n_chosen = int(chosen.sum())
    if n_chosen == 0:
        raise ValueError("`genes` is empty.")
    n_pairs = count_pairs(n_chosen, n_genes)
    if n_pairs > _MAX_PAIRS:
        raise ValueError(
            f"There are {n_pairs:,} pairs, past the limit of {_MAX_PAIRS:,}. Select genes with "
            "`mask_var` or `genes`."
        )
    return chosen


def stacked(parts: Sequence[Mapping[str, object]], types: Mapping[str, type]) -> pd.DataFrame:
    """The comparisons' columns as one table, which has its columns even if there is no row."""
    if not parts:
        return pd.DataFrame({name: np.empty(0, dtype) for name, dtype in types.items()})
    return pd.concat([pd.DataFrame(part)[list(types)] for part in parts], ignore_index=True)
