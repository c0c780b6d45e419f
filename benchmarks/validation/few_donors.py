"""Power against effect size, for each tool that finds a changed set in single cells."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from ..common import COLOURS, figure, in_parallel, rate, record, table
from ._donors import CELLS, suits
from .coherence import result

RUNS = 20
SIGMAS = (0.3, 0.5, 0.7, 1.0)
#: No permutation test can find anything at three against three.
TOOLS = {
    "3 against 3": ("test_coherence", "modules"),
    "9 against 9": ("test_coherence", "modules", "test_equality", "mine"),
}


def run() -> Iterator[str]:
    cases = [
        (tool, data, design, sigma)
        for design, data, sigma in product(TOOLS, CELLS, SIGMAS)
        for tool in TOOLS[design]
        if suits(data, design)
    ]
    runs = pd.concat(in_parallel(_runs, cases))
    _draw(runs)
    few = runs[runs["design"] == "3 against 3"]
    known = few.query("tool == 'test_coherence' and sigma == 0.7")
    promise = "Three donors a group can show a change"
    record(
        promise,
        "a set of 20 genes, planted at σ = 0.7, passes the FDR",
        rate(known["found"]),
        len(known),
    )
    yield (
        f"At three donors against three, the share of {RUNS} runs in which 20 planted genes pass "
        "an FDR of 0.05, as one of 20 known sets or as a module."
    )
    yield table(
        {"data": data, "tool": f"`{tool}`"}
        | {f"σ = {sigma}": rate(part["found"]) for sigma, part in own.groupby("sigma")}
        for (data, tool), own in few.groupby(["data", "tool"], sort=False)
    )
    covers = runs["covers"].dropna()
    yield (
        f"Tested alone at 0.05, the set of σ = 0.7 is found in {rate(known['alone'])} of them. "
        f"The planted set's 95% interval holds its mean estimate in {rate(covers)} of "
        f"{len(covers)} such runs, at three and nine donors a group."
    )


def _runs(tool: str, data: str, design: str, sigma: float) -> pd.DataFrame:
    tables = [result(tool, data, design, run, sigma) for run in range(RUNS)]
    found = [(own["planted"] & (own["pval_adj"] <= 0.05)).any() for own in tables]
    covers, alone = np.full((2, RUNS), np.nan)
    if tool == "test_coherence":
        rows = pd.concat(tables).query("gene_set == 'set 0'")
        mean = rows["difference"].mean()
        covers[:] = (rows["ci_low"] <= mean) & (mean <= rows["ci_high"])
        alone[:] = rows["pval"] <= 0.05
    labels = {"tool": tool, "data": data, "design": design, "sigma": sigma}
    return pd.DataFrame({"found": found, "covers": covers, "alone": alone, **labels})


def _draw(runs: pd.DataFrame) -> None:
    with figure("power", 6.4, 3.1, len(TOOLS)) as axes:
        for ax, (design, tools) in zip(axes, TOOLS.items(), strict=True):
            for tool, colour, marker in zip(tools, COLOURS, "os^D", strict=False):
                own = runs[(runs["design"] == design) & (runs["tool"] == tool)].groupby("sigma")
                ax.plot(own["found"].mean(), marker=marker, ms=4, color=colour, label=tool)
            ax.set_title(f"{design} donors, {own.size().min()} runs a point", fontsize=10)
            ax.set(xlabel="planted effect σ", xticks=SIGMAS, ylim=(-0.03, 1.03))
        axes[0].set_ylabel("share of runs that find the set")
        axes[-1].legend(frameon=False, fontsize=9)
