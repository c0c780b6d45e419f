"""How well ``mine`` recovers planted cliques."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import diffcorr as dc

from ..common import table

RUNS = 10
RUNS_OF_SEVERAL = 20
DRAWS = 19


def _mined(seed: int, **simulation: Any) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the planted and of the reported cliques, one row each."""
    adata = dc.datasets.planted_cliques(rng=seed, **simulation)
    dc.tl.mine(adata, "group", residualize=False, n_perms=DRAWS, n_jobs=1)
    found = [adata.var_names.isin(genes) for genes in dc.get.gene_sets(adata).values()]
    planted = adata.var.filter(like="planted_").to_numpy().T
    return planted, np.array(found, bool).reshape(-1, adata.n_vars)


def _one_clique(rho: float, background: str) -> dict[str, object]:
    scores = []
    for seed in range(RUNS):
        planted, found = (m.any(axis=0) for m in _mined(seed, rho=rho, background=background))
        scores.append([found[planted].mean(), (found & ~planted).sum() / max(found.sum(), 1)])
    recall, false = np.mean(scores, axis=0)
    return {
        "background": background,
        "ρ": rho,
        "recall": recall,
        "false members": false,
    }


def _several_cliques(n_cliques: int, overlap: int) -> dict[str, object]:
    scores = []
    for seed in range(RUNS_OF_SEVERAL):
        planted, found = _mined(seed, size=50, n_cliques=n_cliques, overlap=overlap, rho=0.4)
        shared = (planted[:, None] & found).sum(axis=2)
        jaccard = shared / (planted[:, None] | found).sum(axis=2)
        in_any, reported = planted.any(axis=0), found.any(axis=0)
        scores.append(
            [
                len(found),
                len(found) == n_cliques and (jaccard.max(axis=1) >= 0.8).all(),
                ((shared >= 40).sum(axis=0) > 1).any(),
                jaccard.max(axis=1, initial=0).mean(),
                reported[in_any].mean(),
                (reported & ~in_any).sum() / max(reported.sum(), 1),
            ]
        )
    names = ["cliques reported", "one for one", "merged", "best Jaccard", "recall", "false members"]
    return {"planted": n_cliques, "shared genes": overlap} | dict(
        zip(names, np.mean(scores, axis=0), strict=True)
    )


def run() -> Iterator[str]:
    yield "## Power"
    yield (
        f"Means of {RUNS} runs with {DRAWS} permutations: 100 + 100 observations, 1,000 genes, one "
        "clique of 100. False members are the share of reported genes that were not planted."
    )
    yield table([_one_clique(0.2, "uncorrelated"), _one_clique(0.3, "positive")])
    yield "## Several cliques"
    yield (
        f"Means of {RUNS_OF_SEVERAL} runs with cliques of 50 genes at ρ = 0.4. *One for one* is "
        "the share of runs that report as many cliques as were planted and match each with a "
        "Jaccard index of 0.8; *merged*, that in which one clique holds 80% of two planted ones."
    )
    yield table([_several_cliques(3, 0), _several_cliques(2, 15)])
