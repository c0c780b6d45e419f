"""Tests of gene pairs by diffcorr and by other packages, on the same real cells."""

from __future__ import annotations

import contextlib
import importlib
import importlib.util
import io
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

import diffcorr as dc

from ..common import MissingInputError, table
from ..r import has_r_package, peer_folder, run_r
from ._counts_nulls import CALL, MOST_CELLS
from ._real_cells import MODULE_SIZE, Cells, plant

RUNS, DRAWS, SIGMA = 40, 199, 0.7
_GENES_FOR_SIZES, _BOOTSTRAPS, _CAPTURE_RATE = 1000, 500, 0.1
_PLANTED = "a planted module"
CASES: dict[str, dict[str, Any]] = {
    "no difference": {},
    "40% depth": {"depth": 0.4},
    "a third of the level": {"level": 1 / 3},
    _PLANTED: {},
}

#: A run's data, and the genes that are tested: the first with the second, and so on.
Run = tuple[AnnData, np.ndarray]

_DGCA = """
arguments <- commandArgs(TRUE)
suppressMessages({library(matrixStats); loadNamespace("WGCNA")})
for (file in list.files(file.path(arguments[1], "R"), full.names = TRUE)) source(file)
pvals <- sapply(arguments[-1], function(path) {
    values <- as.matrix(read.table(path))
    design <- cbind(a = 1 - values[, 1], b = values[, 1])
    found <- suppressMessages(ddcorAll(t(values[, -1]), design, c("a", "b"), adjust = "none",
                                       nPerms = 0))
    wanted <- apply(matrix(colnames(values)[-1], 2), 2, paste, collapse = " ")
    found$pValDiff[match(wanted, paste(found$Gene1, found$Gene2))]
})
cat("\n", pvals, "\n")
"""


def _runs(cells: Cells, case: str) -> Iterator[Run]:
    for seed in range(RUNS):
        rng = np.random.default_rng([list(CASES).index(case), seed])
        adata = cells.assigned(rng, most_cells=MOST_CELLS, **CASES[case])
        genes = plant(adata, SIGMA, rng) if case == _PLANTED else cells.module
        yield adata, rng.permutation(genes)


def _diffcorr(adata: AnnData, genes: np.ndarray) -> Sequence[float]:
    names = adata.var_names[genes]
    dc.tl.test_pairs(adata, "group", mask_var=adata.var_names.isin(names), n_perms=DRAWS, **CALL)
    found = dc.get.pairs(adata)
    pvals = {frozenset(row[:2]): row[2] for row in found[["gene_a", "gene_b", "pval"]].to_numpy()}
    return [pvals.get(frozenset(pair), np.nan) for pair in np.reshape(names, (-1, 2))]


def _dgca(runs: list[Run]) -> Sequence[float]:
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch) / str(number) for number in range(len(runs))]
        for path, (adata, genes) in zip(paths, runs, strict=True):
            logged = np.log1p(1e4 * adata.X[:, genes].toarray() / adata.obs[["total"]].to_numpy())
            np.savetxt(path, np.column_stack([adata.obs["group"], logged]))
        return run_r(_DGCA, peer_folder("DGCA"), *paths)


def _cs_core(adata: AnnData, genes: np.ndarray) -> Sequence[float]:
    """It has no test of a difference, so its estimates get one by permuting the donors."""
    np.__dict__.setdefault("Inf", np.inf)  # It was written for NumPy 1.
    estimate = importlib.import_module("CSCORE.CSCORE_IRLS").CSCORE_IRLS
    counts, totals = adata.X[:, genes].toarray(), adata.obs["total"].to_numpy(float)
    _, first, donor = np.unique(adata.obs["donor"], return_index=True, return_inverse=True)
    labels, rng = adata.obs["group"].to_numpy()[first], np.random.default_rng(0)

    def gaps(chosen: np.ndarray) -> np.ndarray:
        one, other = (estimate(counts[rows], totals[rows])[0] for rows in (chosen, ~chosen))
        return np.abs(np.diag(one - other, 1)[::2])

    null = np.array([gaps(rng.permutation(labels)[donor]) for _ in range(DRAWS)])
    return (1 + (~(null < gaps(labels[donor]))).sum(axis=0)) / (1 + DRAWS)


def _memento(adata: AnnData, genes: np.ndarray) -> Sequence[float]:
    pairs = list(map(tuple, np.reshape(adata.var_names[genes], (-1, 2))))
    data = AnnData(sparse.csr_matrix(adata.X, dtype=float), adata.obs.astype({"group": int}))
    data.var_names = adata.var_names
    found = importlib.import_module("memento").binary_test_2d(
        data, pairs, _CAPTURE_RATE, "group", num_cpus=1, num_boot=_BOOTSTRAPS, verbose=0
    )
    pvals = found.set_index(["gene_1", "gene_2"])["corr_pval"]
    return [pvals.get(pair, np.nan) for pair in pairs]


def _each(test: Callable[..., Sequence[float]]) -> Callable[[list[Run]], Sequence[float]]:
    return lambda runs: np.concatenate([test(*run) for run in runs])


TESTS = {
    "`test_pairs`, with `counts` and `sample_key`": _each(_diffcorr),
    "DGCA, on log-normalised cells": _dgca,
    "CS-CORE's estimates, with donors permuted": _each(_cs_core),
    "memento's `binary_test_2d`, on cells": _each(_memento),
}


def run() -> Iterator[str]:
    found = [importlib.util.find_spec(name) for name in ("CSCORE", "memento")]
    if not (all(found) and peer_folder("DGCA") and has_r_package("WGCNA")):
        raise MissingInputError("it needs DGCA, CSCORE and memento")
    cells = Cells.of("astrocytes", n_genes=_GENES_FOR_SIZES)
    rows: dict[str, dict[str, object]] = {name: {"test": name} for name in TESTS}
    for case in CASES:
        runs = list(_runs(cells, case))
        for name, test in TESTS.items():
            with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
                warnings.simplefilter("ignore")
                pvals = np.asarray(test(runs))
            rows[name][case] = f"{np.mean(pvals[np.isfinite(pvals)] <= 0.05):.2f}"
    yield (
        f"The share of gene pairs rejected at a nominal 0.05, in {RUNS} runs of "
        f"{MODULE_SIZE // 2} pairs of a module. Astrocytes of 23 donors (Velmeshev et al. 2019) "
        "are divided by donor at random. One group is then left as it is, is thinned, has the "
        f"module's level lowered, or gains a factor of σ = {SIGMA}. Only the last column's "
        "findings are true. Pairs that a package does not test are left out. memento can also "
        "resample donors, which is not measured here."
    )
    yield table(rows.values())
