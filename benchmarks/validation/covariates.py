"""What a covariate, or missing values, cost in power; and the size under missing values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from anndata import AnnData

import diffcorr as dc
from diffcorr._core.planting import recovers

from ..common import in_parallel, rate, table
from ..nulls.cases import MISSING, Case
from ._backgrounds import background, cliques_of, divided, plant
from .nulls import counted

RUNS, NULL_RUNS, SIZE = 60, 200, 20
#: Gains in correlation that each tool finds in about nine of ten plain runs.
EFFECTS = {"mine": 0.3, "test_equality": 0.15, "test_coherence": 0.15}
STUDIES = ("no covariate", "an unrelated batch", "groups 3 : 1 across batches", "10% missing")


def run() -> Iterator[str]:
    yield (
        f"The share of {RUNS} runs that find {SIZE} genes with a planted gain in correlation, "
        "among 300 genes of 113 breast tumors."
    )
    found = iter(in_parallel(_runs, [(tool, study) for tool in EFFECTS for study in STUDIES]))
    yield table(
        {"tool": f"`{tool}`", "gain": effect} | {study: rate(next(found)) for study in STUDIES}
        for tool, effect in EFFECTS.items()
    )
    yield (
        f"The share of {NULL_RUNS} runs with a false finding in tumors, where one group lacks 15% "
        "of its values and the other 5%."
    )
    cases = [
        Case(t, "bulk logs", null, samples="none", counts=False)
        for t in EFFECTS
        for null in MISSING
    ]
    shares = iter(counted(cases, range(NULL_RUNS)).eval("findings / runs"))
    yield table(
        {"tool": f"`{tool}`"} | {null: f"{next(shares):.2f}" for null in MISSING}
        for tool in EFFECTS
    )


def _runs(tool: str, study: str) -> list[bool]:
    return [_is_found(tool, *_planted(EFFECTS[tool], study, seed), seed) for seed in range(RUNS)]


def _planted(effect: float, study: str, seed: int) -> tuple[AnnData, np.ndarray, list[str]]:
    rng = np.random.default_rng(seed)
    adata = divided(background("breast tumors", 300), rng)
    genes = plant(adata, "gain", effect, SIZE, rng)
    place = adata.obs.groupby("group").cumcount().to_numpy()
    leaning = (place % 4 > 0) == (adata.obs["group"] == "b")
    adata.obs["batch"] = leaning if "3 : 1" in study else rng.permutation(leaning)
    if "missing" in study:
        adata.X[rng.random(adata.shape) < 0.1] = np.nan
    return adata, genes, ["batch"] * ("batch" in study)


def _is_found(tool: str, adata: AnnData, genes: np.ndarray, named: list[str], seed: int) -> bool:
    if tool == "mine":
        return recovers(cliques_of(adata, seed, covariates=named, n_perms=39, max_cliques=1), genes)
    options = {"covariates": named, "rng": seed, "n_jobs": 1}
    getattr(dc.tl, tool)(adata, adata.var_names[genes], "group", **options)
    return bool(getattr(dc.get, tool.removeprefix("test_"))(adata)["pval"][0] <= 0.05)
