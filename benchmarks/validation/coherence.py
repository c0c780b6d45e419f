"""Size, coverage and power of `test_coherence` and `modules` in ordinary studies."""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

import diffcorr as dc
from diffcorr._core.planting import recovers

from ..common import rate, table
from ._donors import BULK, CELLS, DESIGNS, SET_SIZE, study, suits

NULL_RUNS, POWER_RUNS = 40, 30
SIGMAS = (0.3, 0.5, 0.7, 1.0)
TOOLS = ("test_coherence", "modules")


def run() -> Iterator[str]:
    yield "**False findings**, pooled over the data sets that have enough donors."
    nulls = null_runs()
    yield table(_sizes(name, own) for name, own in nulls.groupby("design", sort=False))
    yield table(_sizes(name, own, "data") for name, own in nulls.groupby("data", sort=False))
    yield f"**Power** at three donors against three: the share of {POWER_RUNS} runs."
    yield table(powers())


def result(tool: str, data: str, design: str, run: int, sigma: float = 0) -> pd.DataFrame:
    """The table of one run, and whether each row is the planted set."""
    rng = np.random.default_rng([zlib.crc32(f"{data}, {design}, {sigma}".encode()), run])
    adata, arguments = study(data, design, rng, sigma)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if tool == "modules":
            dc.tl.modules(adata, **arguments)
        else:
            dc.tl.test_coherence(adata, adata.uns["sets"], **arguments)
    found = dc.get.coherence(adata)
    sets = dc.get.gene_sets(adata, key="dc_modules") if tool == "modules" else adata.uns["sets"]
    members = [adata.var_names.get_indexer(sets[name]) for name in found["gene_set"]]
    return found.assign(planted=[recovers([own], np.arange(SET_SIZE)) for own in members])


def null_runs() -> pd.DataFrame:
    """For each run: the sets, those with p ≤ 0.05 and p ≤ 0.005, and whether any passes the FDR."""
    rows = []
    for design in DESIGNS:
        for data in (name for name in CELLS | BULK if suits(name, design)):
            for tool, run in ((tool, run) for tool in TOOLS for run in range(NULL_RUNS)):
                found = result(tool, data, design, run)
                counts = {level: (found["pval"] <= level).sum() for level in (1, 0.05, 0.005)}
                passes = (found["pval_adj"] <= 0.05).any()
                rows.append({"design": design, "data": data, "tool": tool, "FDR": passes, **counts})
    return pd.DataFrame(rows)


def _sizes(name: str, runs: pd.DataFrame, column: str = "design") -> dict[str, object]:
    row: dict[str, object] = {column: name, "runs": len(runs) // len(TOOLS)}
    for tool, label in zip(TOOLS, ("sets", "modules"), strict=True):
        own = runs[runs["tool"] == tool]
        row[f"{label}: p ≤ 0.05"] = f"{own[0.05].sum() / own[1].sum():.3f}"
        row[f"{label}: p ≤ 0.005"] = f"{own[0.005].sum() / own[1].sum():.3f}"
        row[f"{label}: any at FDR 0.05"] = rate(own["FDR"])
    return row


def powers() -> Iterator[dict[str, object]]:
    for data in CELLS:
        for tool in TOOLS:
            row: dict[str, object] = {"data": data, "tool": f"`{tool}`"}
            for sigma in SIGMAS:
                runs = (result(tool, data, "3 against 3", run, sigma) for run in range(POWER_RUNS))
                found = [(own["planted"] & (own["pval_adj"] <= 0.05)).any() for own in runs]
                row[f"σ = {sigma}"] = rate(found)
            yield row
