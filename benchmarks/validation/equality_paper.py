"""Tables 1 and 2 of Caballé et al. (2018), beside the published values."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd

import diffcorr as dc

from ..common import table
from ._equality_nulls import side_by_side
from ._equality_published import DENSE, SPARSE

_RUNS, _PERMS = 200, 199
_LETTERS = {"S": "pval_squares", "M": "pval_max", "E0": "pval_exceedance"}


def run() -> Iterator[str]:
    dense = {
        f"n {n}, λ {ridge:g}": partial(dc.datasets.dense_change, n, ridge=ridge)
        for n in (50, 100)
        for ridge in (0.5, 1, 2, 3)
    }
    yield (
        "### The equality paper's table 1: dense correlation, unpaired\n\nRejections per 1,000 at "
        f"0.05, with the paper's in brackets; {_RUNS} runs of {_PERMS} draws, so a size has a "
        "standard error of 15 in one cell. S is `squares`, M `max`, and E0 and E1 `exceedance` "
        "with that weight. "
        'AD is `null="dependent"`, NP `"permutation"` and AI `"independent"`; other rows have the '
        "default null, beside the paper's NP. θ is the extremal index. The paper takes its matrix "
        "from patients and `dense_change` simulates one, so compare the patterns of power, not its "
        "level.\n\n" + _paper_table(dense, DENSE)
    )
    yield (
        "### The equality paper's table 2: sparse correlation, paired\n\nAs above, for "
        "`sparse_change`. The paper does not say how many genes change; here 10 do. Its E0 power "
        "is with AD."
    )
    for n_genes, published in SPARSE.items():
        model = partial(dc.datasets.sparse_change, n_genes=n_genes)
        sparse = {f"n {n}": partial(model, n) for n in (50, 100, 200, 500)}
        yield f"**{n_genes} genes**\n\n" + _paper_table(sparse, published, sample_key="sample")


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
