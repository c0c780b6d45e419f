"""How often ``mine`` reports a clique where the groups do not differ."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from anndata import AnnData

import diffcorr as dc

from ..common import read_data, table

RUNS = 200


def finds_clique(adata: AnnData, seed: int, **options: Any) -> bool:
    """Whether the first round reports a clique, which is whether any round does."""
    dc.tl.mine(adata, "group", rng=seed, max_cliques=1, residualize=False, **options)
    return len(dc.get.cliques(adata)) > 0


def run() -> Iterator[str]:
    leukemia = read_data("all_leukemia")
    leukemia = leukemia[leukemia.obs["lineage"] == "B"]
    leukemia = leukemia[:, np.argsort(np.asarray(leukemia.X).var(axis=0))[-2000:]].copy()

    def shuffled_leukemia(seed: int) -> AnnData:
        leukemia.obs["group"] = np.random.default_rng(seed).permutation(leukemia.n_obs) % 2
        return leukemia

    simulate = dc.datasets.planted_cliques
    settings: dict[str, Callable[[int], AnnData]] = {
        "100 + 100 observations, 1,000 genes, all correlations 0.1": lambda seed: simulate(
            n_cliques=0, rho=0.3, background="positive", rng=seed
        ),
        "100 + 100, a module of 100 genes at 0.6 in both groups": lambda seed: simulate(
            rho=0.6, rho_reference=0.6, rng=seed
        ),
        "95 B-lineage leukemias, labels shuffled, 2,000 most variable genes": shuffled_leukemia,
        "30 + 600, the same shared module": lambda seed: simulate(
            n_obs=(30, 600), rho=0.6, rho_reference=0.6, rng=seed
        ),
    }
    yield "### No difference, no cliques"
    yield (
        f"The share of {RUNS} runs that report a clique. At a true rate of 0.05, 95% of such "
        'shares lie between 0.025 and 0.08. `calibration="none"` is the papers\' procedure from '
        "our starts."
    )
    rows = []
    for name, make in settings.items():
        found = [
            [finds_clique(adata, RUNS + seed), finds_clique(adata, RUNS + seed, calibration="none")]
            for seed, adata in ((seed, make(seed)) for seed in range(RUNS))
        ]
        default, uncalibrated = np.mean(found, axis=0)
        print(f"{name}: {default}", file=sys.stderr)
        rows.append({"data": name, "default": default, '`calibration="none"`': uncalibrated})
    yield table(rows)
