"""``test_pairs`` beside DGCA, dcona, NumPy and BLAS; with ``test_genes``, as the input grows."""

from __future__ import annotations

import contextlib
import importlib.util
import io
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
from scipy import stats

import diffcorr as dc
from diffcorr._core.equality.pairs import default_perms

from ..common import read_data, table
from ..r import has_r_package, peer_folder, run_r
from ._measure import THREADS, blas_seconds, measure, median_seconds

_GENES, _DRAWS, _DGCA_DRAWS = 1000, 199, 10

_DGCA = """
arguments <- commandArgs(TRUE)
suppressMessages({library(matrixStats); loadNamespace("WGCNA")})
files <- list.files(file.path(arguments[1], "R"), full.names = TRUE)
for (file in files) source(file)
values <- as.matrix(read.table(arguments[2]))
design <- cbind(B = 1 - values[, 1], T = values[, 1])
genes <- t(values[, -1])
timed <- function(...) system.time(suppressMessages(
    ddcorAll(genes, design, c("B", "T"), nPairs = 10000, ...)
))[["elapsed"]]
seconds <- c(timed(adjust = "BH", nPerms = 0), timed(nPerms = as.integer(arguments[3])))
cat("\n", seconds, "\n")
"""


def run() -> Iterator[str]:
    yield "### Pairs and genes"
    yield (
        f"All pairs of {_GENES:,} genes of all_leukemia, 95 + 33 observations, on {THREADS} "
        "threads. dcona returns every pair; the "
        "others keep 10,000. The BLAS limit is the time of the matrix products alone."
    )
    yield table(_side_by_side())
    yield "As the work grows:"
    draws = {"n_perms": _DRAWS}
    cases: list[tuple[str, str, int | None, int, dict[str, Any]]] = [
        ("plain z, all 80 million pairs", "test_pairs", None, 1, {"test": "fisher"}),
        (f"400 genes, {_DRAWS} permutations", "test_pairs", 400, 1, draws),
        ("ten times the permutations", "test_pairs", 400, 1, {"n_perms": 10 * _DRAWS}),
        ("ten times the observations", "test_pairs", 400, 10, draws),
        ("ten times the genes, 100 times the pairs", "test_pairs", 4000, 1, draws),
        (f"`test_genes`, {_GENES:,} genes, 1,000 permutations", "test_genes", _GENES, 1, {}),
    ]
    rows = []
    for name, *arguments in cases:
        result = measure(_tool, *arguments, repeats=1)
        rows.append({"work": name, "seconds": result.seconds, "peak MB": result.peak_mb})
    yield table(rows)


def _side_by_side() -> Iterator[dict[str, object]]:
    adata = _leukemia(_GENES, 1)
    values, in_group = adata.X.astype(float), (adata.obs["lineage"] == "T").to_numpy()
    ours = partial(dc.tl.test_pairs, adata, "lineage")
    plain = {"diffcorr": median_seconds(partial(ours, test="fisher"))}
    n_pairs = _GENES * (_GENES - 1) // 2
    n_perms = default_perms(n_pairs)
    drawn = {f"diffcorr, default of {n_perms} permutations": median_seconds(ours, repeats=1)}
    if (folder := peer_folder("DGCA")) and has_r_package("WGCNA"):
        with tempfile.TemporaryDirectory() as scratch:
            np.savetxt(path := Path(scratch) / "values.txt", np.column_stack([in_group, values]))
            seconds = run_r(_DGCA, folder, path, _DGCA_DRAWS)
        plain["DGCA"], drawn[f"DGCA, default of {_DGCA_DRAWS} permutations"] = seconds
    if importlib.util.find_spec("dcona"):
        plain["dcona"] = median_seconds(partial(_dcona, adata), repeats=1)
    plain["NumPy"] = median_seconds(partial(_baseline, values, in_group))
    plain["BLAS limit"] = blas_seconds(_GENES, _GENES // 2, adata.n_obs)
    drawn["BLAS limit, for our permutations"] = 10 * blas_seconds(
        n_pairs // 10, n_perms, adata.n_obs
    )
    for test, times in (("plain z", plain), ("permutation", drawn)):
        first = next(iter(times.values()))
        for name, value in times.items():
            yield {"test": test, "code": name, "seconds": value, "times diffcorr": value / first}


def _baseline(values: np.ndarray, in_group: np.ndarray) -> np.ndarray:
    upper, sides = np.triu_indices(values.shape[1], 1), (values[in_group], values[~in_group])
    group, reference = (np.arctanh(np.corrcoef(side.T)[upper]) for side in sides)
    z = (group - reference) / np.sqrt(sum(1 / (len(side) - 3) for side in sides))
    adjusted = stats.false_discovery_control(2 * stats.norm.sf(np.abs(z)))
    return adjusted[np.argsort(-np.abs(z))[:10_000]]


def _dcona(adata: ad.AnnData) -> pd.DataFrame:
    dcona = importlib.import_module("dcona")

    samples = pd.DataFrame({"Sample": adata.obs_names, "Group": adata.obs["lineage"].to_numpy(str)})
    with contextlib.redirect_stdout(io.StringIO()):
        return dcona.ztest(adata.to_df().T, samples, "B", "T", "pearson", process_number=THREADS)


def _leukemia(n_genes: int | None, copies: int) -> ad.AnnData:
    adata = read_data("all_leukemia")[:, :n_genes]
    return ad.concat([adata] * copies, index_unique="-")


def _tool(
    name: str, n_genes: int | None, copies: int, options: dict[str, Any]
) -> Callable[[], object]:
    return partial(getattr(dc.tl, name), _leukemia(n_genes, copies), "lineage", **options)
