"""What is reported of gene sets in one group, from one pass over all its observations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.cliques.coupling import correlation_matrix
from ..._core.preparation import Group

_N_TOP_OBSERVATIONS = 3

_Sums = list[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class SetSummary:
    #: Each member's mean correlation with the others.
    correlations: np.ndarray
    #: The share of the summed pairwise products that the three largest observations supply.
    top_obs_share: float


def summarise(
    group: Group, gene_sets: Sequence[np.ndarray], signs: Sequence[np.ndarray] | None = None
) -> list[SetSummary]:
    """Summarise sets of the group's genes, each given by ordered positions and any ``signs``."""
    if not gene_sets:
        return []
    genes = np.unique(np.concatenate(gene_sets))
    signs = signs or [np.ones(len(members)) for members in gene_sets]
    local = [(np.searchsorted(genes, m), own) for m, own in zip(gene_sets, signs, strict=True)]
    summaries = []
    for products, top in group.take(genes=genes).reduce(_sums, local, _combine):
        share = top.sum() / products.sum() if products.sum() > top.sum() > 0 else 1.0
        summaries.append(SetSummary(products / (group.n_obs * (len(products) - 1)), float(share)))
    for i, (members, own) in enumerate(zip(gene_sets, signs, strict=True)):
        if group.incomplete:  # Report the correlations of complete pairs.
            sums = correlation_matrix(group.take(genes=members)) @ own * own - 1
            summaries[i] = SetSummary(sums / (len(own) - 1), summaries[i].top_obs_share)
    return summaries


def _sums(gene_sets: list[tuple[np.ndarray, np.ndarray]], tile: np.ndarray, _: slice) -> _Sums:
    sums = []
    for members, signs in gene_sets:
        block = tile[members] * signs[:, None].astype(np.float64)
        products = block * (block.sum(axis=0) - block)
        sums.append((products.sum(axis=1), _top(products.sum(axis=0))))
    return sums


def _combine(left: _Sums, right: _Sums) -> _Sums:
    return [(a + b, _top(np.append(s, t))) for (a, s), (b, t) in zip(left, right, strict=True)]


def _top(values: np.ndarray) -> np.ndarray:
    return np.sort(values)[-_N_TOP_OBSERVATIONS:]
