"""How often ``mine`` cautions against cliques that deserve it, and against those that do not."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import diffcorr as dc
from diffcorr._core.planting import gain, gain_in_counts

from ..common import read_data, table
from ._counts import normalised

RUNS = 100
ARTEFACT_RUNS = 12
_SIZE, _GENES = 20, 80
_DONORS = {"sample_key": "donor", "counts": True}

Draw = Callable[[np.random.Generator], AnnData]


def run() -> Iterator[str]:
    yield "## Cautions"
    yield (
        f"Cliques that deserve none: {_SIZE} genes planted among {_GENES}, {RUNS} runs of each "
        "kind. The search starts from the planted genes, without permutations."
    )
    yield table(_row(name, draw, RUNS, True, options) for name, draw, options in _well_planted())
    yield (
        f"Cliques that deserve one, {ARTEFACT_RUNS} runs of each kind with the whole search and 19 "
        "permutations."
    )
    yield table(
        _row(name, draw, ARTEFACT_RUNS, False, options) for name, draw, options in _artefacts()
    )
    yield (
        "The interferon clique (*ISG15* or *IFI6*) in the monocytes of `kang_ifnb_2800`, among "
        "1,000 genes. Counts and log-normalised values are mined; a row stands where it is found."
    )
    yield table(_interferon())


def _mined(adata: AnnData, groupby: str = "group", **options: Any) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        dc.tl.mine(adata, groupby, residualize=False, n_jobs=1, **options)
    return dc.get.cliques(adata)


def _row(
    name: str, draw: Draw, runs: int, planted: bool, options: dict[str, Any]
) -> dict[str, Any]:
    found = []
    for seed in range(runs):
        adata = draw(np.random.default_rng(seed))
        search = (
            {"init": adata.var_names[:_SIZE], "calibration": "none"} if planted else {"n_perms": 19}
        )
        found += _mined(adata, rng=seed, max_cliques=1, **search | options).to_dict("records")
    return {
        "data": name,
        "runs with a clique": len(found),
        "of those, with a caution": sum(bool(row["caution"]) for row in found),
        "median `n_carriers`": float(np.median([row["n_carriers"] for row in found] or [np.nan])),
    }


def _well_planted() -> Iterator[tuple[str, Draw, dict[str, Any]]]:
    def normal(rng: np.random.Generator, **effect: Any) -> AnnData:
        return dc.datasets.planted_cliques(n_genes=_GENES, size=_SIZE, rng=rng, **effect)

    yield "normal, 20 + 20, 0.7 against 0", partial(normal, n_obs=20, rho=0.7), {}
    yield "normal, 100 + 100, 0.6 against 0.2", partial(normal, rho=0.6, rho_reference=0.2), {}
    tumors = read_data("tcga_kirc_paired")
    tumors = tumors[tumors.obs["condition"] == "tumor"].copy()
    yield "kidney tumors, 36 + 36", partial(_in_tumors, tumors), {}
    yield "simulated counts, 8 paired donors", partial(_simulated, rho=0.6), _DONORS
    cells = read_data("kang_ctrl_8donors")
    cells = cells[cells.obs["cell_type"] == "CD14+ Monocytes"].copy()
    cells.obs["total"] = np.ravel(cells.X.sum(axis=1))
    cells = cells[:, np.ravel((cells.X > 0).mean(axis=0)) > 0.15].copy()
    options = _DONORS | {"size_key": "total"}
    yield "900 monocytes, 8 paired donors", partial(_in_cells, cells, True), options
    yield "900 monocytes, 4 + 4 donors", partial(_in_cells, cells, False), options


def _simulated(rng: np.random.Generator, **effect: Any) -> AnnData:
    return dc.datasets.donor_counts(n_genes=_GENES, size=_SIZE, depth=300, rng=rng, **effect)


def _in_tumors(tumors: AnnData, rng: np.random.Generator) -> AnnData:
    adata = tumors[:, rng.choice(tumors.n_vars, _GENES, replace=False)].copy()
    adata.obs["group"] = in_group = rng.permutation(adata.n_obs) % 2 == 1
    adata.X[:, :_SIZE] = gain(adata.X[:, :_SIZE], in_group, 0.5, rng)
    return adata


def _in_cells(cells: AnnData, paired: bool, rng: np.random.Generator) -> AnnData:
    adata = cells[rng.permutation(cells.n_obs)[:900], rng.permutation(cells.n_vars)[:_GENES]].copy()
    donors, counts = pd.factorize(adata.obs["donor"])[0], adata.X.toarray().astype(float)
    in_group = rng.random(900) < 0.5 if paired else (rng.permutation(8) % 2 == 1)[donors]
    sizes = adata.obs["total"].to_numpy()
    counts[:, :_SIZE] = gain_in_counts(
        counts[:, :_SIZE], in_group, 1, rng, sizes=sizes, samples=donors
    )
    adata.X, adata.obs["group"], adata.obs["total"] = counts, in_group, sizes + counts.sum(axis=1)
    return adata


def _artefacts() -> Iterator[tuple[str, Draw, dict[str, Any]]]:
    for count, height in ((1, 15), (3, 6)):
        name = f"noise, 50 + 50, {count} of them raised by {height} SD in half of the genes"
        yield name, partial(_outliers, count, height), {}
    name = "noise, a module in 1 of 6 paired donors; no permutations"
    yield name, _one_donor, {"sample_key": "donor", "calibration": "none", "random_effects": False}
    yield "log counts, a module 4 times as high", _higher_level, {}


def _outliers(count: int, height: float, rng: np.random.Generator) -> AnnData:
    adata = dc.datasets.planted_cliques(n_obs=50, n_genes=200, size=5, n_cliques=0, rng=rng)
    adata.X[:count, :100] += height
    return adata


def _one_donor(rng: np.random.Generator) -> AnnData:
    adata = dc.datasets.planted_cliques(n_obs=300, n_genes=_GENES, size=5, n_cliques=0, rng=rng)
    adata.obs["donor"] = np.arange(adata.n_obs) // 50 % 6
    adata.X[:50, :_SIZE] += 3 * rng.standard_normal((50, 1))
    return adata


def _higher_level(rng: np.random.Generator) -> AnnData:
    adata = normalised(dc.datasets.donor_counts(depth=300, fold_change=4, rho=0.1, rng=rng))
    return adata[:, (adata.var["module"] == "shifted") | (np.arange(adata.n_vars) >= 235)].copy()


def _interferon() -> Iterator[dict[str, Any]]:
    counts = read_data("kang_ifnb_2800")
    counts = counts[counts.obs["cell_type"] == "CD14 Mono"].copy()
    detected = np.ravel((counts.X > 0).sum(axis=0))
    options = {"mask_var": detected >= np.sort(detected)[-1000], "sample_key": "donor"}
    for name, adata in (("`counts=True`", counts), ("log-normalised", normalised(counts))):
        cliques = _mined(
            adata, "condition", counts=adata is counts, n_perms=19, max_cliques=4, **options
        ).set_index("clique")
        for clique, genes in dc.get.gene_sets(adata).items():
            if {"ISG15", "IFI6"} & set(genes):
                shown = cliques.loc[clique, ["n_genes", "higher_in", "n_carriers", "caution"]]
                yield {"input": name} | {f"`{column}`": value for column, value in shown.items()}
