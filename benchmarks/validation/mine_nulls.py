"""How often ``mine`` reports a clique where the groups do not differ."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from anndata import AnnData

import diffcorr as dc

from ..common import in_parallel, table
from ._backgrounds import background, cliques_of, divided

RUNS = 200
DRAWS = 19
_UNCALIBRATED_RUNS = 40

Null = Callable[[np.random.Generator], AnnData]


def _simulated(**options: Any) -> Null:
    return lambda rng: dc.datasets.planted_cliques(rng=rng, **options)


def _real(name: str, n_genes: int, share: float) -> Null:
    return lambda rng: divided(background(name, n_genes), rng, share)


_SHARED = {"rho": 0.6, "rho_reference": 0.6}
NULLS: dict[str, Null] = {
    "100 + 100 observations, all correlations 0.1": _simulated(
        n_cliques=0, rho=0.3, background="positive"
    ),
    "100 + 100, a module of 100 genes at 0.6 in both groups": _simulated(**_SHARED),
    "30 + 600, the same shared module": _simulated(n_obs=(30, 600), **_SHARED),
    "48 + 47 B-lineage leukemias, 2,000 genes": _real("B-lineage leukemias", 2000, 0.5),
    "23 + 90 breast tumors, 500 genes": _real("breast tumors", 500, 0.2),
}


def rate(name: str, runs: int, **options: Any) -> float:
    """The share of runs whose first round reports a clique, which is whether any round does."""
    found = []
    for seed in range(runs):
        adata = NULLS[name](np.random.default_rng([list(NULLS).index(name), seed]))
        found.append(bool(cliques_of(adata, seed, max_cliques=1, n_perms=DRAWS, **options)))
    return float(np.mean(found))


def run() -> Iterator[str]:
    yield "## No difference, no cliques"
    yield (
        f"The share of {RUNS} runs that report a clique, with both searches and {DRAWS} "
        "permutations. At a true rate of 0.05, 95% of such shares lie between 0.02 and 0.08. "
        "Simulations have 1,000 genes. Real data have their most variable ones, and labels drawn "
        "at random. "
        '`calibration="none"` is the '
        f"papers' procedure from our starts, in {_UNCALIBRATED_RUNS} runs."
    )
    yield table(in_parallel(_row, [(name,) for name in NULLS]))


def _row(name: str) -> dict[str, object]:
    uncalibrated = f"{rate(name, _UNCALIBRATED_RUNS, calibration='none'):.2f}"
    return {
        "data": name,
        "default": f"{rate(name, RUNS):.2f}",
        '`calibration="none"`': uncalibrated,
    }
