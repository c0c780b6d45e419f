"""Agreement, size and power of ``test_equality``."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd

import diffcorr as dc

from ..common import data_path, read_data, table
from . import _equality_nulls as nulls
from ._equality_paper import DENSE, SPARSE

_RUNS, _PERMS = 200, 199
_SETS_AT_ONCE = 1000
_LETTERS = {"S": "pval_squares", "M": "pval_max", "E0": "pval_exceedance"}
_PVALS = {
    "squares": "pval_squares",
    "max": "pval_max",
    "exceedance": "pval_exceedance",
    "combined": "pval",
}


def run() -> Iterator[str]:
    yield from agreement()
    yield from real_nulls()
    yield from paper_tables()


def side_by_side(runs: Sequence[np.ndarray], obs: Any, **arguments: Any) -> pd.DataFrame:
    """Test independent runs in one call, each as a gene set of its own."""
    adata = nulls.annotated(np.hstack(runs), obs)
    ends = np.cumsum([values.shape[1] for values in runs])
    sets = dict(enumerate(np.split(adata.var_names.to_numpy(), ends[:-1])))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", '`null="independent"`|The groups differ in sequencing')
        dc.tl.test_equality(adata, sets, "group", **arguments)
    return dc.get.equality(adata)


def agreement() -> Iterator[str]:
    reference = json.loads(data_path("../reference/ldstatshd.json").read_text())
    adata = read_data("tcga_kirc_paired")
    adata = adata[adata.obs["patient"].isin(reference["patients"])].copy()
    rows = []
    for case in (case for case in reference["cases"] if case["paired"]):
        test = partial(dc.tl.test_equality, adata, case["genes"], "condition", sample_key="patient")
        test(threshold=reference["threshold"], null="permutation", n_perms=reference["n_perms"])
        ours = dc.get.equality(adata).iloc[0]
        test(threshold=reference["threshold"], weight=1)
        default = dc.get.equality(adata).iloc[0]
        found = [*ours[["stat_squares", "stat_max", "stat_exceedance"]], default["stat_exceedance"]]
        theirs = [case[name] for name in ("squares", "max", "exceedance_w0", "exceedance_w1")]
        rows.append(
            {
                "genes": len(case["genes"]),
                "largest relative difference": float(np.abs(np.divide(found, theirs) - 1).max()),
                **{
                    f"{name} p, {whose}": float(values[f"pval_{name}"])
                    for name in ("squares", "max")
                    for whose, values in (("R", case), ("ours", ours), ("default null", default))
                },
            }
        )
    yield (
        "### Agreement with ldstatsHD\n\nSix Hallmark sets on 25 kidney patients, paired. The "
        "difference is over the four statistics at threshold 2. The p-values of R and ours are "
        'both counted from 10,000 draws (`null="permutation"`).\n\n' + table(rows)
    )


def real_nulls() -> Iterator[str]:
    reactome = list(dc.read_gmt(data_path("ReactomePathways.gmt")).values())
    kidney, rng = nulls.swapped_kidney(), np.random.default_rng(0)
    cases: list[tuple[nulls.Null, int, dict[str, Any]]] = [
        (kidney, 10_000, {}),
        (nulls.split_breast_tumors(25, 25), 10_000, {}),
        (nulls.split_breast_tumors(15, 90), 10_000, {}),
        (nulls.shuffled_darmanis(), 2000, {}),
        (nulls.shuffled_monocytes(100, 400), 2000, {}),
        (nulls.monocyte_donors(), 2000, {}),
        (kidney, 2000, {"weight": 1}),
        (kidney, 2000, {"null": "permutation"}),
        (kidney, 2000, {"null": "independent"}),
    ]
    rows = []
    for null, n_tests, options in cases:
        pathways = [np.flatnonzero(null.data.columns.isin(genes)) for genes in reactome]
        pathways = [genes for genes in pathways if 5 <= len(genes) <= 30]
        results = []
        for _ in range(n_tests // _SETS_AT_ONCE):
            chosen = rng.integers(len(pathways), size=_SETS_AT_ONCE)
            runs = [null.values(pathways[which], rng) for which in chosen]
            results.append(side_by_side(runs, null.obs, rng=rng, **null.arguments, **options))
        result = pd.concat(results)
        named = "".join(f", `{name}={value!r}`" for name, value in options.items())
        for level in (0.05, 0.001) if n_tests >= 10_000 else (0.05,):
            rates = {name: float((result[pval] <= level).mean()) for name, pval in _PVALS.items()}
            error = float(np.sqrt(level * (1 - level) / len(result)))
            row = {"data": null.name + named, "tests": len(result), "level": level}
            rows.append({**row, **rates, "standard error": error})
    yield (
        "### Size of `test_equality` on real data\n\nEach test is a random Reactome set of 5 to 30 "
        "genes, on its own random choice of observations and labels, with the default options "
        "unless others are named. Four donors against four allow 35 labellings, so their exact "
        "rate is 1/35 = 0.029.\n\n" + table(rows)
    )


def paper_tables() -> Iterator[str]:
    dense = {
        f"n {n}, λ {ridge:g}": partial(dc.datasets.dense_change, n, ridge=ridge)
        for n in (50, 100)
        for ridge in (0.5, 1, 2, 3)
    }
    sparse = {f"n {n}": partial(dc.datasets.sparse_change, n) for n in (50, 100, 200, 500)}
    yield (
        "### The paper's table 1: dense correlation, unpaired\n\nRejections per 1,000 at 0.05, "
        f"with the paper's in brackets; {_RUNS} runs of {_PERMS} draws, so a size has a standard "
        "error of 15 in one cell. S is `squares`, M `max`, and E0 and E1 `exceedance` with that "
        "weight. "
        'AD is `null="dependent"`, NP `"permutation"` and AI `"independent"`; other rows have the '
        "default null, beside the paper's NP. θ is the extremal index. The paper takes its matrix "
        "from patients and `dense_change` simulates one, so compare the patterns of power, not its "
        "level.\n\n" + _paper_table(dense, DENSE)
    )
    yield (
        "### The paper's table 2: sparse correlation, paired\n\nAs above, for `sparse_change` with "
        "70 genes; the paper's 120 and 210 genes are not rerun. The paper does not say how many "
        "genes change; here 10 do. Its E0 power is with AD.\n\n"
        + _paper_table(sparse, SPARSE, sample_key="sample")
    )


def _paper_table(
    models: Mapping[str, Callable[..., ad.AnnData]], paper: dict[str, Any], **arguments: Any
) -> str:
    rng = np.random.default_rng(0)
    columns = {name: _paper_column(model, rng, arguments) for name, model in models.items()}
    rows = []
    for kind, name in next(iter(columns.values())):
        ours = [1000 * column[kind, name] for column in columns.values()]
        theirs = [f" ({value})" for value in paper[kind].get(name, [])] or [""] * len(ours)
        cells = [f"{value:.0f}{beside}" for value, beside in zip(ours, theirs, strict=True)]
        named = dict(zip(columns, cells, strict=True))
        rows.append({"measure": f"{kind}, {name}", **named, "mean": f"{np.mean(ours):.0f}"})
    return table(rows)


def _paper_column(
    model: Callable[..., ad.AnnData], rng: np.random.Generator, arguments: dict[str, Any]
) -> dict[tuple[str, str], float]:
    def test(runs: list[np.ndarray], **options: Any) -> pd.DataFrame:
        return side_by_side(runs, model().obs, n_perms=_PERMS, rng=rng, **arguments, **options)

    letters = _LETTERS | {"combined": "pval"}
    runs = [model(n_changed=0, rng=rng).X for _ in range(_RUNS)]
    result = test(runs)
    index = result["extremal_index"].mean()
    rates = {("size", name): result[pval] for name, pval in letters.items()}
    for short, null in (("AD", "dependent"), ("NP", "permutation"), ("AI", "independent")):
        result = test(runs, null=null)
        rates |= {("size", f"{name}({short})"): result[pval] for name, pval in _LETTERS.items()}
    runs = [model(rng=rng).X for _ in range(_RUNS)]
    result = test(runs)
    rates |= {("power", name): result[pval] for name, pval in letters.items()}
    result = test(runs, statistics=("exceedance", "higher_criticism"), weight=1)
    rates["power", "E1"] = result["pval_exceedance"]
    rates["power", "higher criticism, weight 1"] = result["pval_higher_criticism"]
    return {key: (pvals <= 0.05).mean() for key, pvals in rates.items()} | {("index", "θ"): index}
