"""Scoring gene sets in 100,000 cells."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

import diffcorr as dc

from ..common import table
from ._cells import MODULE, sparse_cells
from ._measure import measure

_CELLS, _SETS, _NEIGHBOURS = 100_000, 10, 15


def _scoring(counts: bool, smoothed: bool) -> Callable[[], object]:
    rng, adata = np.random.default_rng(0), sparse_cells(np.arange(_CELLS) % 2 == 0)
    adata.obs["donor"] = np.arange(_CELLS) // 2 % 20
    if counts:
        adata.X.data = np.expm1(adata.X.data).round()
    ends = np.arange(_CELLS).repeat(_NEIGHBOURS), rng.integers(_CELLS, size=_CELLS * _NEIGHBOURS)
    adata.obsp["graph"] = sparse.csr_matrix((np.ones(len(ends[0])), ends), (_CELLS, _CELLS))
    sets = {f"set_{i}": adata.var_names[i * MODULE : (i + 1) * MODULE] for i in range(_SETS)}
    first = adata.var_names[:5]
    dc.tl.test_equality(adata, first, "case", sample_key="donor", counts=counts, n_perms=50)
    return lambda: dc.tl.score(adata, sets, neighbors_key="graph" if smoothed else None)


def run() -> Iterator[str]:
    yield "### Scores"
    yield (
        f"`score` of {_SETS} sets of {MODULE} genes in {_CELLS:,} sparse cells × 2,000 genes, from "
        f"20 donors. Smoothing is over {_NEIGHBOURS} neighbours."
    )
    cases = {"log-normalised": (False, False), "`counts=True`, smoothed": (True, True)}
    found = {name: measure(_scoring, *case) for name, case in cases.items()}
    yield table(
        {"input": name, "seconds": own.seconds, "MB added": own.added_mb}
        for name, own in found.items()
    )
