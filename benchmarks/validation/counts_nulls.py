"""How often ``counts=True`` reports a finding in real cells where no condition differs."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from anndata import AnnData

import diffcorr as dc

from ..common import table
from ._counts import EQUALITY_DRAWS
from ._real_cells import MODULE_SIZE, N_GENES, SOURCES, Cells

RUNS = 400
MOST_CELLS = 1500
CALL: dict[str, Any] = {"sample_key": "donor", "counts": True, "size_key": "total", "n_jobs": 1}

_ALL = {"depth": 0.4, "level": 1 / 3, "cells": 1 / 3}
NULLS: dict[str, dict[str, Any]] = {
    "nothing": {},
    "40% depth": {"depth": 0.4},
    "a module at a third of its level": {"level": 1 / 3},
    "both, and a third of the cells": _ALL,
}


def run() -> Iterator[str]:
    yield "### Raw counts of real cells"
    yield (
        f"The share of {RUNS} runs with a finding at a nominal 0.05, with `counts=True` and "
        "`sample_key`. Half of the donors are drawn as the group: of 23 for the astrocytes "
        "(Velmeshev et al. 2019), and of 8 for the unstimulated monocytes (Kang et al. 2018), "
        f"whose 35 splits make the exact level 0.029. A run has up to {MOST_CELLS:,} cells and the "
        f"{N_GENES} most detected genes. `test_equality` ({EQUALITY_DRAWS} draws) tests the most "
        "correlated real module, which is the one whose level falls, and as many random genes. "
        "At a true rate of 0.05, 95% of such shares are at most 0.07."
    )
    yield table(
        {"cells": source, "done to the group": name} | sizes(Cells.of(source), change, number)
        for source in SOURCES
        for number, (name, change) in enumerate(NULLS.items())
    )
    yield (
        'With `by="cell_type"` and all three changes, the share of runs in which any `pval_adj` is '
        "at most 0.05."
    )
    yield table(
        {"cells": f"{source} and {n_types - 1} more", **over_types(Cells.of(source, n_types))}
        for source, n_types in zip(SOURCES, (2, 3), strict=True)
    )


def sizes(cells: Cells, change: dict[str, Any], number: int) -> dict[str, float]:
    found = []
    for seed in range(RUNS):
        rng = np.random.default_rng([number, seed])
        adata = cells.assigned(rng, most_cells=MOST_CELLS, **change)
        _run_both(adata, cells, rng)
        pvals = dc.get.equality(adata).set_index("gene_set")["pval"]
        found.append([len(dc.get.cliques(adata)) > 0, *(pvals.get(s, 1) <= 0.05 for s in _SETS)])
    print(change, np.mean(found, axis=0), file=sys.stderr)
    return dict(zip(["`mine`", "the module", "a random set"], np.mean(found, axis=0), strict=True))


def over_types(cells: Cells) -> dict[str, float]:
    found = []
    for seed in range(RUNS):
        rng = np.random.default_rng([len(NULLS), seed])
        adata = cells.assigned(rng, most_cells=2 * MOST_CELLS, **_ALL)
        _run_both(adata, cells, rng, by="cell_type")
        tables = dc.get.cliques(adata), dc.get.equality(adata)
        found.append([(own["pval_adj"] <= 0.05).any() for own in tables])
    print("by", np.mean(found, axis=0), file=sys.stderr)
    return dict(zip(["`mine`", "`test_equality`"], np.mean(found, axis=0), strict=True))


_SETS = ("module", "random")


def _run_both(adata: AnnData, cells: Cells, rng: np.random.Generator, **options: Any) -> None:
    genes = adata.var_names[cells.module], rng.choice(cells.genes, MODULE_SIZE, replace=False)
    options |= CALL | {"rng": rng}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        dc.tl.mine(adata, "group", max_cliques=1, residualize=False, **options)
        sets = dict(zip(_SETS, genes, strict=True))
        dc.tl.test_equality(adata, sets, "group", n_perms=EQUALITY_DRAWS, **options)
