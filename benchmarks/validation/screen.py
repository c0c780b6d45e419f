"""How often ``mine`` reports a clique between random parts of a CRISPR screen's control cells."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from anndata import AnnData

from ..common import read_data
from ._counts import cliques

RUNS, UNEQUAL_RUNS = 400, 120


def _share(controls: AnnData, n_cells: tuple[int, int], runs: int) -> float:
    found = []
    for seed in range(runs):
        adata = controls[np.random.default_rng(seed).permutation(controls.n_obs)[: sum(n_cells)]]
        adata = adata.copy()
        adata.obs["group"] = np.repeat([True, False], n_cells)
        options = {"counts": True, "size_key": "response_n_umis", "n_perms": 19}
        found.append(bool(cliques(adata, seed, **options)))
    return float(np.mean(found))


def run() -> Iterator[str]:
    adata = read_data("papalexi_crispr")
    controls = adata[adata.obs["target"] == "non-targeting"].copy()
    half = controls.n_obs // 2
    yield (
        f"In the control cells of a CRISPR screen (Papalexi et al. 2021, {adata.n_vars} genes), "
        f"`mine` reports a clique in {_share(controls, (half, half), RUNS):.3g} of {RUNS} random "
        f"splits into halves of {half:,} cells, and in "
        f"{_share(controls, (300, 1200), UNEQUAL_RUNS):.3g} of {UNEQUAL_RUNS} choices of 300 "
        "against 1,200 cells (19 draws)."
    )
