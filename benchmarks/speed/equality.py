"""``test_equality`` beside ldstatsHD, NumPy and BLAS, and as its input grows."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd

import diffcorr as dc

from ..common import data_path, read_data, table
from ..r import peer_folder, run_r
from ._cells import sparse_cells
from ._measure import THREADS, blas_seconds, measure, median_seconds

_PATIENTS, _GENES, _DRAWS = 25, 200, 1000

_LDSTATSHD = """
arguments <- commandArgs(TRUE)
# The permutation test names a function of a package that it never calls.
`::` <- function(package, name) {
    package <- deparse(substitute(package))
    if (package != "fExtremes") getExportedValue(package, deparse(substitute(name)))
}
for (file in list.files(file.path(arguments[1], "R"), full.names = TRUE)) source(file)
values <- as.matrix(read.table(arguments[2]))
half <- seq_len(nrow(values) / 2)
seconds <- system.time(eqCorrMatTest(
    values[half, ], values[-half, ], testNullDist = "np", paired = TRUE,
    nite = as.integer(arguments[3])
))[["elapsed"]]
cat("\n", seconds, "\n")
"""


def run() -> Iterator[str]:
    yield "### Gene sets"
    yield (
        f"One set of {_GENES} genes on {_PATIENTS} paired kidney patients: three statistics, "
        f"{_DRAWS:,} permutations, {THREADS} threads. The "
        "BLAS limit is the time of the matrix products alone."
    )
    yield table(_side_by_side())
    yield "As the work grows:"
    cases: list[tuple[Any, ...]] = [
        ("the set above", _one_set, _PATIENTS, _GENES, _DRAWS),
        ("ten times the permutations", _one_set, _PATIENTS, _GENES, 10 * _DRAWS),
        ("ten times the patients", _one_set, 10 * _PATIENTS, _GENES, _DRAWS),
        (
            "ten times the genes, 100 times the pairs",
            _one_set,
            _PATIENTS,
            10 * _GENES,
            _DRAWS,
        ),
        ("all Reactome sets", _reactome),
        ("Hallmark sets, 5,000 + 5,000 simulated cells", _hallmark),
    ]
    rows = []
    for name, setup, *arguments in cases:
        result = measure(setup, *arguments, repeats=1)
        rows.append({"work": name, "seconds": result.seconds, "peak MB": result.peak_mb})
    yield table(rows)


def _side_by_side() -> Iterator[dict[str, object]]:
    values = _kidney(_PATIENTS)[:, :_GENES].X.astype(float)
    ours = median_seconds(_one_set(_PATIENTS, _GENES, _DRAWS))
    seconds = {"diffcorr": ours}
    if folder := peer_folder("ldstatsHD"):
        with tempfile.TemporaryDirectory() as scratch:
            np.savetxt(path := Path(scratch) / "values.txt", values)
            (seconds["ldstatsHD"],) = run_r(_LDSTATSHD, folder, path, _DRAWS)
    seconds["NumPy, one draw at a time"] = median_seconds(partial(_baseline, values), repeats=1)
    seconds["BLAS limit"] = blas_seconds(_GENES * (_GENES - 1), _DRAWS, _PATIENTS)
    for name, value in seconds.items():
        yield {"code": name, "seconds": value, "times diffcorr": value / ours}


def _baseline(values: np.ndarray) -> np.ndarray:
    rng, statistics = np.random.default_rng(0), []
    sides = [(side - side.mean(axis=0)) / side.std(axis=0) for side in np.split(values, 2)]
    (n, n_genes), (i, j) = sides[0].shape, np.triu_indices(values.shape[1], 1)
    for _ in range(_DRAWS):
        coin = rng.random((n, 1)) < 0.5
        whole = np.corrcoef(np.where(coin, *sides).T, np.where(~coin, *sides).T)
        first, second, cross = (
            whole[i, j],
            whole[n_genes + i, n_genes + j],
            whole[:n_genes, n_genes:],
        )
        r, ii, jj, ij, ji = (first + second) / 2, cross[i, i], cross[j, j], cross[i, j], cross[j, i]
        c = (
            r**2 * (ii**2 + jj**2 + ij**2 + ji**2) / 2
            + ii * jj
            + ij * ji
            - r * (ii + jj) * (ij + ji)
        )
        psi = np.minimum(0.95, c / (1 - r**2) ** 2)
        squares = (np.arctanh(first) - np.arctanh(second)) ** 2 * (n - 3) / (2 * (1 - psi))
        statistics.append([squares.mean(), squares.max(), squares[squares > 4].sum()])
    return np.array(statistics)


def _kidney(n_patients: int) -> ad.AnnData:
    """Normal tissues, then the tumors of the same patients, who repeat if there are too few."""
    adata = read_data("tcga_kirc_paired")
    order = np.lexsort((adata.obs["patient"].astype(str), adata.obs["condition"].astype(str)))
    rows = order.reshape(2, -1).take(np.arange(n_patients), axis=1, mode="wrap")
    values = adata.X[rows.ravel()]
    common = np.all(
        [(side > side.min(axis=0)).mean(axis=0) >= 0.5 for side in np.split(values, 2)], 0
    )
    condition, patient = np.divmod(np.arange(len(values)), n_patients)
    obs = pd.DataFrame({"tumor": condition, "patient": patient}).rename(index=str)
    first = np.argsort(~common, kind="stable")
    return ad.AnnData(values[:, first], obs, adata.var.iloc[first])


def _one_set(n_patients: int, n_genes: int, n_perms: int) -> Callable[[], object]:
    adata = _kidney(n_patients)
    options: dict[str, Any] = {"sample_key": "patient", "n_perms": n_perms, "max_genes": n_genes}
    options["statistics"] = ("squares", "max", "exceedance")
    return partial(dc.tl.test_equality, adata, adata.var_names[:n_genes], "tumor", **options)


def _reactome() -> Callable[[], object]:
    path = data_path("ReactomePathways.gmt")
    return partial(dc.tl.test_equality, _kidney(_PATIENTS), path, "tumor", sample_key="patient")


def _hallmark() -> Callable[[], object]:
    sets = dc.read_gmt(data_path("h.all.v7.0.symbols.gmt"))
    genes = sorted(set().union(*sets.values()))
    adata = sparse_cells(np.arange(10_000) < 5000, len(genes))
    adata.var_names = genes
    return partial(dc.tl.test_equality, adata, sets, "case")
