"""The runs on real cells in which no condition differs, for any tool."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..common import table
from ._real_cells import N_GENES, SOURCES, Cells

RUNS = 400
MOST_CELLS = 1500
CALL: dict[str, Any] = {"sample_key": "donor", "counts": True, "size_key": "total", "n_jobs": 1}

ALL = {"depth": 0.4, "level": 1 / 3, "cells": 1 / 3}
NULLS: dict[str, dict[str, Any]] = {
    "nothing": {},
    "40% depth": {"depth": 0.4},
    "a module at a third of its level": {"level": 1 / 3},
    "both, and a third of the cells": ALL,
}
_N_TYPES = {"astrocytes": 2, "monocytes": 3}

#: ``tool(adata, cells, **arguments)``: whether each of its named tests finds something.
Tool = Callable[..., dict[str, bool]]


def sizes(tool: Tool, n_genes: int = N_GENES, n_rare: int = 0) -> str:
    """The table of all nulls."""
    return table(_rows(tool, n_genes, n_rare))


def _rows(tool: Tool, n_genes: int, n_rare: int) -> Iterator[dict[str, object]]:
    for source in SOURCES:
        cases = [(name, change, 1) for name, change in NULLS.items()]
        if source == "astrocytes":
            few = {"share": 0.2, "cells": 3}
            cases.append(("5 donors against 18 with a third of the cells", few, 1))
        cases.append((f"all three, `by` {_N_TYPES[source]} cell types", ALL, _N_TYPES[source]))
        for number, (name, change, n_types) in enumerate(cases):
            cells = Cells.of(source, n_types, n_genes, n_rare)
            shares = rates(tool, cells, change, number, range(RUNS))
            print(source, name, shares, file=sys.stderr, flush=True)
            yield {"cells": source, "done to the group": name} | shares


def rates(
    tool: Tool, cells: Cells, change: dict[str, Any], number: int, seeds: range
) -> dict[str, float]:
    """The share of the runs of the null of that ``number`` in which each test finds something."""
    by, found = "cell_type" if len(set(cells.cell_type)) > 1 else None, []
    for seed in seeds:
        rng = np.random.default_rng([number, seed])
        adata = cells.assigned(rng, most_cells=MOST_CELLS, **change)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            found.append(tool(adata, cells, by=by, rng=rng, **CALL))
    return {test: float(np.mean([run[test] for run in found])) for test in found[0]}
