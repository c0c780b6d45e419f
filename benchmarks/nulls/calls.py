"""One run of a case: the call, and whether it reports a finding at 0.05."""

from __future__ import annotations

import re
import warnings
import zlib
from functools import cache
from typing import Any

import numpy as np
from anndata import AnnData

import diffcorr as dc
from diffcorr._study.comparisons import UntestableError

from .cases import CELLS, Case
from .studies import N_GENES, SET_SIZE, background, study

_COVARIATES = {"none": [], "all": ["type", "batch", "age"]}
_NAMED = {"batch": ["batch"], "age": ["age"], "cell types": ["type"]}
_REFUSALS = "A group needs at least|There is no tau-path"
_FEW_PERMS = {"mine": 39, "tau_path": 199}


def outcome(case: Case, run: int) -> bool | None:
    """Whether that run has a finding; ``None`` if the tool refuses its design."""
    rng = np.random.default_rng([zlib.crc32(repr(tuple(case)).encode()), run])
    adata = study(case, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return bool((_pvals(case, adata, _arguments(case, adata), rng) <= 0.05).any())
        except ValueError as error:
            if isinstance(error, UntestableError) or re.search(_REFUSALS, str(error)):
                return None
            raise


def _arguments(case: Case, adata: AnnData) -> dict[str, Any]:
    covariates = _COVARIATES.get(case.covariates, [case.covariates]) + _NAMED.get(case.null, [])
    arguments = {
        "sample_key": None if case.samples == "none" else "donor",
        "counts": case.counts,
        "size_key": "size" if case.counts and case.genes != "mask_var" else None,
        "covariates": list(dict.fromkeys(covariates)),
        "by": "level" if case.by else None,
        "correlation": case.correlation,
        "random_effects": case.random_effects,
        "groups": ["b"],
        "n_jobs": 1,
    }
    if case.genes == "mask_var":
        arguments["mask_var"] = adata.var_names != "rest"
    if case.genes == "n_top_genes":
        arguments["n_top_genes"] = N_GENES * 3 // 4
    if case.tool.startswith(("test_coherence", "modules")):
        return arguments
    return arguments | ({} if case.default_perms else {"n_perms": _FEW_PERMS.get(case.tool, 499)})


def _pvals(
    case: Case, adata: AnnData, arguments: dict[str, Any], rng: np.random.Generator
) -> np.ndarray:
    tool, sets = case.tool.partition(",")[0], adata.uns["sets"]
    arguments["rng"] = int(rng.integers(2**31))
    if tool == "mine":
        dc.tl.mine(adata, "group", max_cliques=1, residualize=False, **arguments)
        return dc.get.cliques(adata)["pval_adj"]
    if tool in ("test_pairs", "test_genes"):
        getattr(dc.tl, tool)(adata, "group", **arguments)
        return getattr(dc.get, tool.removeprefix("test_"))(adata)["pval_adj"]
    if tool == "test_equality":
        dc.tl.test_equality(adata, sets, "group", **arguments)
        return dc.get.equality(adata)["pval_adj"]
    if tool in ("test_coherence", "modules"):
        if "trait" in case.tool:
            arguments |= {"groups": "all", "groupby": "dose"}
        if "interaction" in case.tool:
            arguments["interaction"] = "sex"
        given = [] if tool == "modules" else [sets]
        getattr(dc.tl, tool)(adata, *given, **{"groupby": "group"} | arguments)
        return dc.get.coherence(adata)["pval_adj"]
    if tool == "test_homogeneity":
        dc.tl.test_homogeneity(adata, sets, "group", **arguments | {"groups": "all"})
        return dc.get.homogeneity(adata)["pval_adj" if case.tool == tool else "pval_adj_trend"]
    if tool == "replicate":
        first = _first_study(case.data, case.by).copy()
        arguments.pop("mask_var", None)
        dc.tl.replicate(first, adata, reference="rest", **arguments)
        return dc.get.replication(first)["pval_adj"]
    return _tau_path(case, adata, arguments, rng)


@cache
def _first_study(data: str, by: bool) -> AnnData:
    """One in which the second study's first real module, and its first genes, are cliques."""
    second, rng = background(data), np.random.default_rng(0)
    obs = {"group": np.repeat(["a", "b"], 200), "level": np.arange(400) % 2}
    first = AnnData(rng.normal(size=(400, N_GENES)), obs=obs, var=second.var[:N_GENES])
    real = first.var_names.isin(second.uns["sets"]["set 0"])
    for genes in (real, ~real & (np.arange(N_GENES) < SET_SIZE)):
        first.X[200:, genes] += 1.5 * rng.normal(size=(200, 1))
    dc.tl.mine(first, "group", by="level" if by else None, n_perms=39, residualize=False, n_jobs=1)
    return first


def _tau_path(
    case: Case, adata: AnnData, arguments: dict[str, Any], rng: np.random.Generator
) -> np.ndarray:
    """Two real genes, one of them shuffled; in counts, as its share of the library."""
    adata = adata[np.sort(rng.permutation(adata.n_obs)[:120])].copy()
    pair = rng.choice(10 if case.data in CELLS else N_GENES, 2, replace=False)
    sizes = adata.obs["size"].to_numpy() if case.counts else 1
    shuffled = rng.permutation(adata.X[:, pair[1]] / sizes) * sizes
    adata.X[:, pair[1]] = rng.poisson(shuffled) if case.counts else shuffled
    adata.obs["size"] = np.maximum(adata.obs["size"], adata.X.sum(axis=1))
    taken = ("counts", "size_key", "covariates", "n_perms", "n_jobs", "rng")
    options = {name: value for name, value in arguments.items() if name in taken}
    dc.tl.tau_path(adata, tuple(adata.var_names[pair]), **options)
    return dc.get.tau_path(adata)["pval_adj"]
