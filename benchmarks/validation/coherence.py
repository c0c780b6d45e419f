"""Size of `test_coherence` and `modules` in ordinary studies."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

import diffcorr as dc
from diffcorr._core.planting import recovers

from ..common import in_parallel, rate, record, table
from ._donors import BULK, CELLS, DESIGNS, SET_SIZE, study, suits

RUNS = 50
TOOLS = {"test_coherence": "sets", "modules": "modules"}


def run() -> Iterator[str]:
    cases = [case for case in product(CELLS | BULK, DESIGNS) if suits(*case)]
    runs = pd.concat(in_parallel(_null_runs, [(t, *case) for case in cases for t in TOOLS]))
    record(
        "Few donors, no false finding",
        "any set or module at an FDR of 0.05, in `test_coherence` and `modules`",
        rate(runs["FDR"]),
        len(runs),
    )
    yield (
        "Real donors or patients get random labels. Each run tests 20 sets, half of them real "
        "modules, among 300 genes, and then the modules that it finds. The figures are shares of "
        "those tests, and of the runs in which any passes an FDR of 0.05. A 95% interval misses 0 "
        "where p ≤ 0.05. Bulk designs have five times the samples, up to 40 a group."
    )
    for column in ("design", "data"):
        yield table(_sizes(column, name, own) for name, own in runs.groupby(column, sort=False))


def result(tool: str, data: str, design: str, run: int, sigma: float = 0) -> pd.DataFrame:
    """The table of one run, and whether each row is the planted set."""
    rng = np.random.default_rng([zlib.crc32(f"{data}, {design}, {sigma}".encode()), run])
    adata, arguments = study(data, design, rng, sigma)
    sets = adata.uns["sets"]
    if tool == "mine":
        dc.tl.mine(adata, **arguments, n_perms=39, max_cliques=1, residualize=False)
        found, sets = dc.get.cliques(adata), dc.get.gene_sets(adata)
    elif tool == "modules":
        dc.tl.modules(adata, **arguments)
        found, sets = dc.get.coherence(adata), dc.get.gene_sets(adata, key="dc_modules")
    else:
        getattr(dc.tl, tool)(adata, sets, **arguments)
        found = getattr(dc.get, tool.removeprefix("test_"))(adata)
    members = [adata.var_names.get_indexer(sets[name]) for name in found.iloc[:, 0]]
    return found.assign(
        planted=np.array([recovers([m], np.arange(SET_SIZE)) for m in members], bool)
    )


def _null_runs(tool: str, data: str, design: str) -> pd.DataFrame:
    """For each run: the sets, those with p ≤ 0.05 and p ≤ 0.005, and whether any passes the FDR."""
    rows = []
    for run in range(RUNS):
        found = result(tool, data, design, run)
        counts = {level: (found["pval"] <= level).sum() for level in (1, 0.05, 0.005)}
        passes = (found["pval_adj"] <= 0.05).any()
        rows.append({"design": design, "data": data, "tool": tool, "FDR": passes, **counts})
    return pd.DataFrame(rows)


def _sizes(column: str, name: str, runs: pd.DataFrame) -> dict[str, object]:
    row: dict[str, object] = {column: name, "runs": len(runs) // len(TOOLS)}
    for tool, label in TOOLS.items():
        own = runs[runs["tool"] == tool]
        row[f"{label}: p ≤ 0.05"] = f"{own[0.05].sum() / own[1].sum():.3f}"
        row["p ≤ 0.005" + " " * (tool == "modules")] = f"{own[0.005].sum() / own[1].sum():.3f}"
        row["any at FDR" + " " * (tool == "modules")] = rate(own["FDR"])
    return row
