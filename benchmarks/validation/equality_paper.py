"""Tables 1 and 2 of Caballé et al. (2018), beside the published values."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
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
    dense = [
        partial(dc.datasets.dense_change, n, ridge=ridge)
        for n in (50, 100)
        for ridge in (0.5, 1, 2, 3)
    ]
    sparse = [partial(dc.datasets.sparse_change, n, n_genes=70) for n in (50, 100, 200, 500)]
    columns = {
        "table 1: dense, unpaired": _means(dense, DENSE),
        "table 2: sparse, paired, 70 genes": _means(sparse, SPARSE, sample_key="sample"),
    }
    yield (
        "## The equality paper's simulations\n\nRejections per 1,000 at a nominal 0.05, as means "
        f"over each table's settings ({_RUNS} runs of {_PERMS} permutations each), with the "
        "paper's in brackets. S is `squares`, M `max`, and E0 and E1 `exceedance` with that "
        "weight. AD is "
        '`null="dependent"`, NP `"permutation"` and AI `"independent"`; other rows have the '
        "default null. The paper takes its dense matrix from patients, and does not say how many "
        "genes change in the sparse one (here 10), so compare the patterns of power, not its level."
    )
    measures = next(iter(columns.values()))
    yield table({"measure": m} | {name: own[m] for name, own in columns.items()} for m in measures)


def _means(
    models: Sequence[Callable[..., ad.AnnData]], paper: dict[str, Any], **arguments: Any
) -> dict[str, str]:
    rng = np.random.default_rng(0)
    columns, cells = [_paper_column(model, rng, arguments) for model in models], {}
    for kind, name in columns[0]:
        ours = 1000 * np.mean([column[kind, name] for column in columns])
        theirs = f" ({np.mean(paper[kind][name]):.0f})" if name in paper[kind] else ""
        cells[f"{kind}, {name}"] = f"{ours:.0f}{theirs}"
    return cells


def _paper_column(
    model: Callable[..., ad.AnnData], rng: np.random.Generator, arguments: dict[str, Any]
) -> dict[tuple[str, str], float]:
    def test(runs: list[np.ndarray], **options: Any) -> pd.DataFrame:
        return side_by_side(runs, model().obs, n_perms=_PERMS, rng=rng, **arguments, **options)

    letters = _LETTERS | {"combined": "pval"}
    runs = [model(n_changed=0, rng=rng).X for _ in range(_RUNS)]
    result = test(runs)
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
    return {key: (pvals <= 0.05).mean() for key, pvals in rates.items()}
