"""Which genes the tests of pairs and of genes take, and how many pairs that makes."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._arguments import as_list
from .._study.expression import Expression

_MAX_PAIRS = 2 * 10**9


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
