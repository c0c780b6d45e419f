"""``test_equality`` on real data: agreement with ldstatsHD, and size."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import diffcorr as dc

from ..common import data_path, read_data, table
from . import _equality_nulls as nulls

_SETS_AT_ONCE = 1000
_PVALS = {
    "squares": "pval_squares",
    "max": "pval_max",
    "exceedance": "pval_exceedance",
    "mean": "pval_mean",
    "combined": "pval",
}


def run() -> Iterator[str]:
    yield from agreement()
    yield from real_nulls()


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
        "## Agreement with ldstatsHD\n\nSix Hallmark sets on 25 kidney patients, paired. The "
        "difference is over the four statistics at threshold 2. The p-values of R and ours are "
        'both counted from 10,000 permutations (`null="permutation"`).\n\n' + table(rows)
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
            results.append(nulls.side_by_side(runs, null.obs, rng=rng, **null.arguments, **options))
        result = pd.concat(results)
        named = "".join(f", `{name}={value!r}`" for name, value in options.items())
        for level in (0.05, 0.001) if n_tests >= 10_000 else (0.05,):
            rates = {name: float((result[pval] <= level).mean()) for name, pval in _PVALS.items()}
            row = {"data": null.name + named, "tests": len(result), "level": level}
            rows.append(row | rates)
    yield (
        "## Size of `test_equality` on real data\n\nEach test is a random Reactome set of 5 to 30 "
        "genes, on its own random choice of observations and labels, with the default options "
        "unless others are named. Four donors against four allow 35 labellings, so their exact "
        "rate is 1/35 = 0.029.\n\n" + table(rows)
    )
