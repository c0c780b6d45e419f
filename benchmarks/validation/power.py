"""The estimates of ``power`` against whole runs of the tools on modules planted in the raw data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import diffcorr as dc
from diffcorr._core.planting import gain, gain_in_counts, recovers
from diffcorr._core.power.strength import sigmas_for

from ..common import read_data, table
from ._gradients import panel

N_GENES, SIZE, N_CELLS = 200, 20, 1000
ESTIMATE_RUNS, MINE_RUNS, EQUALITY_RUNS = 50, 40, 60


def run() -> Iterator[str]:
    yield (
        f"**Estimated and true power** for modules of {SIZE} among {N_GENES} genes, between random "
        f"halves of the patients or donors. `dc.tl.power` made {ESTIMATE_RUNS} runs. At the effect "
        "whose estimate is nearest to a half, where an error shows most, new modules were planted "
        f"in the raw data for {MINE_RUNS} whole runs of `mine` (99 permutations, one clique) and "
        f"{EQUALITY_RUNS} of `test_equality`. By chance alone, the two figures differ with a "
        "standard deviation of up to 0.11 for `mine` and 0.10 for `test_equality`."
    )
    yield table(row for name, adata in backgrounds(N_GENES) for row in _compared(name, adata))


def backgrounds(n_genes: int) -> Iterator[tuple[str, AnnData]]:
    """Data of one condition; counts have ``.obs["size"]``."""
    for title, name, column, level in (
        ("B-lineage leukemia", "all_leukemia", "lineage", "B"),
        ("breast tumors", "tcga_brca_paired", "condition", "tumor"),
    ):
        source = read_data(name)
        values = source.X[source.obs[column] == level]
        adata = AnnData(values[:, np.argsort(-values.var(axis=0))[:n_genes]])
        adata.obs["donor"] = adata.obs_names
        yield f"{title}, {adata.n_obs} patients", adata
    for title, name, cell_type in (
        ("monocytes", "kang_ctrl_8donors", "CD14+ Monocytes"),
        ("astrocytes", "velmeshev_autism", "AST-FB"),
    ):
        source = read_data(name)
        cells = np.flatnonzero(source.obs["cell_type"] == cell_type)
        adata = panel(source[np.random.default_rng(0).permutation(cells)[:N_CELLS]], n_genes)
        yield f"{N_CELLS:,} {title}, {adata.obs['donor'].nunique()} donors", adata


def options_for(adata: AnnData) -> dict[str, Any]:
    counts = {"counts": True, "size_key": "size", "sample_key": "donor"}
    return {"n_jobs": 1} | (counts if "size" in adata.obs else {})


def halved(adata: AnnData, rng: np.random.Generator) -> AnnData:
    """A copy with half of the donors in ``.obs["group"]``."""
    donor, result = pd.factorize(adata.obs["donor"])[0], adata.copy()
    result.obs["group"] = rng.permutation(donor.max() + 1)[donor] % 2 == 0
    return result


def strength_for(adata: AnnData, effect: float, size: int) -> float:
    if "size" not in adata.obs:
        return effect
    cells = adata.X, adata.obs["size"].to_numpy(), pd.factorize(adata.obs["donor"])[0]
    return sigmas_for(np.array([effect]), size, *cells, np.random.default_rng(0))[0]


def planted(
    adata: AnnData, strength: float, size: int, rng: np.random.Generator
) -> tuple[AnnData, pd.Index]:
    """Random halves with a module in one, and the module's genes."""
    result, module = halved(adata, rng), rng.permutation(adata.n_vars)[:size]
    old, obs = adata.X[:, module], result.obs
    if "size" in obs:
        cells = {"sizes": obs["size"].to_numpy(), "samples": obs["donor"].to_numpy()}
        result.X[:, module] = gain_in_counts(old, obs["group"].to_numpy(), strength, rng, **cells)
        obs["size"] += result.X[:, module].sum(axis=1) - old.sum(axis=1)
    else:
        result.X[:, module] = gain(old, obs["group"].to_numpy(), strength, rng)
    return result, adata.var_names[module]


def _compared(name: str, adata: AnnData) -> Iterator[dict[str, Any]]:
    rng, options = np.random.default_rng(1), options_for(adata)
    own = halved(adata, rng)
    dc.tl.power(own, "group", size=SIZE, n_runs=ESTIMATE_RUNS, **options)
    curves = dc.get.power(own).set_index("effect")
    for tool, column, runs, is_found in (
        ("`mine`", "power", MINE_RUNS, _is_mined),
        ("`test_equality`", "power_equality", EQUALITY_RUNS, _is_rejected),
    ):
        effect = (curves[column] - 0.5).abs().idxmin()
        strength = strength_for(adata, effect, SIZE)
        found = [
            is_found(*planted(adata, strength, SIZE, rng), rng=s, **options) for s in range(runs)
        ]
        estimate = curves.loc[effect, column]
        yield {
            "data": name,
            "tool": tool,
            "effect": effect,
            "estimate": estimate,
            "whole runs": np.mean(found),
        }


def _is_mined(adata: AnnData, module: pd.Index, **options: Any) -> bool:
    dc.tl.mine(adata, "group", n_perms=99, max_cliques=1, residualize=False, **options)
    return recovers(map(np.array, dc.get.gene_sets(adata).values()), module.to_numpy())


def _is_rejected(adata: AnnData, module: pd.Index, **options: Any) -> bool:
    dc.tl.test_equality(adata, module, "group", **options)
    return dc.get.equality(adata).loc[0, "pval"] <= 0.05
