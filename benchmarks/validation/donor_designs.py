"""Size and power with ``sample_key``, in designs with many cells for each sample."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from anndata import AnnData

import diffcorr as dc

from ..common import table
from ._counts import cliques, holds, modules, normalised, rejected

NULL_RUNS = 40
POWER_RUNS = 10
_DRAWS = 19
_NO_CHANGE = {"rho": 0.4, "rho_reference": 0.4, "donor_spread": 2}
_MODULES = ("rewired", "shifted", "stable")

# Each design's name, and its `design`, `n_donors`, `n_cells` and `size_spread`.
_FEW_LARGE = "nested, 4 donors of 75 cells against 20 of 25"
_DESIGNS: dict[str, tuple[Any, ...]] = {
    "nested, 8 + 8 donors, very unequal": ("nested", 16, 30, 1.3),
    "paired, 10 donors, very unequal": ("paired", 10, 25, 1.3),
    "mixed, 6 paired and 3 + 3 nested, very unequal": ("mixed", 12, 25, 1.3),
    "mixed, 80 donors with samples of 4 cells": ("mixed", 80, 4, 0.5),
    "nested, 8 donors of 100 cells against 8 of 15": ("nested", 16, (100, 15), 0.5),
    "paired, 10 donors of 80 + 12 cells": ("paired", 10, (80, 12), 0.5),
    _FEW_LARGE: ("nested", 40, (75, 25), 0.5),
}
_CLOSER_RUNS = {
    _FEW_LARGE: 400,
    "nested, 8 donors of 100 cells against 8 of 15": 200,
    "mixed, 6 paired and 3 + 3 nested, very unequal": 200,
}


def run() -> Iterator[str]:
    yield "### Donor designs"
    yield (
        "`donor_counts` with 75 genes and three modules of 15; sample sizes are medians, and "
        '"very unequal" ones span about a hundredfold. Size is the share of '
        f"{NULL_RUNS} runs in which `mine` ({_DRAWS} draws) reports a clique, and of "
        f"{3 * NULL_RUNS} tests of modules that reject, where samples differ widely in "
        "co-expression (`donor_spread=2`) but the groups do not; the nominal level is 0.05. "
        f"Power is the share of {POWER_RUNS} runs that find a module going from a latent "
        "correlation of 0.1 to 0.7 (`donor_spread=0.5`)."
    )
    yield table({"design": name} | _size(name) | _power(name) for name in _DESIGNS)
    yield "Those sizes are coarse. Here are further runs of the most unequal designs."
    first = NULL_RUNS + POWER_RUNS
    yield table(
        {"design": name, "runs": runs} | _size(name, range(first, first + runs))
        for name, runs in _CLOSER_RUNS.items()
    )


def _size(name: str, seeds: range = range(NULL_RUNS)) -> dict[str, float]:
    mined, tested = [], []
    for seed in seeds:
        adata = _simulate(name, seed, **_NO_CHANGE)
        sets = modules(adata, *_MODULES)
        mined.append(bool(cliques(adata, seed, sample_key="donor", n_perms=_DRAWS)))
        tested += rejected(adata, sets, seed, sample_key="donor").values()
    return {
        "size, `mine`": np.mean(mined),
        "size, `test_equality`": np.mean(tested),
    }


def _power(name: str) -> dict[str, float]:
    mined, tested = [], []
    for seed in range(NULL_RUNS, NULL_RUNS + POWER_RUNS):
        adata = _simulate(name, seed, rho=0.7, rho_reference=0.1, donor_spread=0.5)
        sets = modules(adata, "rewired")
        found = cliques(adata, seed, sample_key="donor", n_perms=_DRAWS)
        mined.append(holds(found, sets["rewired"]))
        tested += rejected(adata, sets, seed, sample_key="donor").values()
    return {"power, `mine`": np.mean(mined), "power, `test_equality`": np.mean(tested)}


def _simulate(name: str, seed: int, **effect: Any) -> AnnData:
    design, n_donors, n_cells, size_spread = _DESIGNS[name]
    adata = dc.datasets.donor_counts(
        design=design,
        n_donors=n_donors,
        n_cells=n_cells,
        size_spread=size_spread,
        n_genes=75,
        rng=np.random.default_rng([list(_DESIGNS).index(name), seed]),
        **effect,
    )
    if name == _FEW_LARGE:
        adata = adata[(adata.obs["group"] == "control") | (adata.obs["donor"].cat.codes < 8)].copy()
    return normalised(adata)
