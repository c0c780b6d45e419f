"""Size, power and time of diffcorr and of other packages, on the same real donors."""

from __future__ import annotations

import contextlib
import importlib
import importlib.util
import io
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

import diffcorr as dc

from ..common import COLOURS, MissingInputError, figure, in_parallel, table
from ..r import has_r_package, peer_folder, run_r
from ._donors import SET_SIZE, study

RUNS, SIGMA = 20, 0.7
#: Each design of :mod:`._donors`, and the effect that is planted.
CASES = {
    "no difference": ("4 against 4", 0.0),
    "half the depth": ("half the depth", 0.0),
    "a planted set": ("4 against 4", SIGMA),
}
_BOOTSTRAPS, _CAPTURE_RATE = 500, 0.1

#: A run's data, and the genes that are tested. As pairs: the first with the second, and so on.
Run = tuple[AnnData, list[str]]
_CALL = {"sample_key": "donor", "counts": True, "size_key": "size", "n_jobs": 1}

# Both programs read tables of group, donor, library size and counts. They print the p-values of the
# pairs, and then the seconds.
_EACH_FILE = """
seconds <- 0
pvals <- sapply(arguments[-1], function(path) {
    table <- read.table(path)
    counts <- t(as.matrix(table[, -(1:3)]))
    colnames(counts) <- paste0("cell", seq_len(ncol(counts)))
    seconds <<- seconds + system.time(found <- test(table, counts))[["elapsed"]]
    found
})
cat("\n", ifelse(is.na(pvals), NaN, pvals), seconds, "\n")
"""
_DGCA = """
arguments <- commandArgs(TRUE)
suppressMessages({library(matrixStats); loadNamespace("WGCNA")})
for (file in list.files(file.path(arguments[1], "R"), full.names = TRUE)) source(file)
test <- function(table, counts) {
    logged <- log1p(1e4 * t(t(counts) / table[, 3]))
    design <- cbind(a = 1 - table[, 1], b = table[, 1])
    found <- suppressMessages(ddcorAll(logged, design, c("a", "b"), adjust = "none", nPerms = 0))
    wanted <- apply(matrix(rownames(counts), 2), 2, paste, collapse = " ")
    found$pValDiff[match(wanted, paste(found$Gene1, found$Gene2))]
}
"""
# Four donors against four have 70 labellings, and it draws without replacement.
_CS_CORE = """
arguments <- commandArgs(TRUE)
test <- function(table, counts) {
    object <- suppressWarnings(SeuratObject::CreateSeuratObject(counts))
    object$group <- letters[1 + table[, 1]]
    object$donor <- paste0("donor", table[, 2])
    object$nCount_RNA <- table[, 3]
    # Taking cells of the object would count their libraries anew, over these few genes.
    options(Seurat.object.assay.calcn = FALSE)
    found <- CSCORE::diff_CSCORE(object, "group", "donor", rownames(counts), n_permu = 70, seed = 1)
    found$p_value[t(matrix(seq_len(nrow(counts)), 2))]
}
"""


def run() -> Iterator[str]:
    in_r = peer_folder("DGCA") and all(map(has_r_package, ("WGCNA", "CSCORE", "SeuratObject")))
    if not (in_r and importlib.util.find_spec("memento")):
        raise MissingInputError("it needs DGCA, CSCORE and memento")
    labels = [(name, case) for name in TESTS for case in CASES]
    found = pd.DataFrame(in_parallel(_measured, labels), pd.MultiIndex.from_tuples(labels))
    shares, seconds = (
        found[0].unstack().loc[list(TESTS), list(CASES)],
        found[1].groupby(level=0).mean(),
    )
    with figure("peers", 6.4, 3.3) as ax:
        shares[::-1].iloc[:, ::-1].plot.barh(ax=ax, color=COLOURS[2::-1], width=0.8, legend=False)
        ax.axvline(0.05, color="black", linestyle="--", linewidth=1, label="nominal 0.05")
        ax.set_xlabel("share of tests with p ≤ 0.05")
        ax.legend(frameon=False, reverse=True)
    yield (
        f"The share of tests with p ≤ 0.05 in {RUNS} runs, with the astrocytes of four donors "
        f"against four. Only the planted set (σ = {SIGMA}) differs; otherwise a real module is "
        f"tested. `test_coherence` tests its {SET_SIZE} genes as one set, and the others "
        f"{SET_SIZE // 2} pairs of them. Pairs that a package does not test are left out."
    )
    yield table(
        {"test": name, **row.map("{:.2f}".format), "seconds a run": float(seconds[name])}
        for name, row in shares.iterrows()
    )


def _measured(name: str, case: str) -> tuple[float, float]:
    design, sigma = CASES[case]
    runs = []
    for seed in range(RUNS):
        rng = np.random.default_rng([list(CASES).index(case), seed])
        adata = study("astrocytes", design, rng, sigma)[0]
        runs.append((adata, list(adata.uns["sets"][f"set {0 if sigma else 1 + seed % 10}"])))
    with contextlib.redirect_stdout(io.StringIO()):
        *pvals, seconds = TESTS[name](runs)
    return float(np.mean(np.array(pvals)[np.isfinite(pvals)] <= 0.05)), seconds / RUNS


def _coherence(adata: AnnData, genes: list[str]) -> Sequence[float]:
    dc.tl.test_coherence(adata, genes, "group", **_CALL)
    return dc.get.coherence(adata)["pval"]


def _pairs(adata: AnnData, genes: list[str]) -> Sequence[float]:
    dc.tl.test_pairs(adata, "group", mask_var=adata.var_names.isin(genes), **_CALL)
    found = dc.get.pairs(adata)
    pvals = {frozenset(row[:2]): row[2] for row in found[["gene_a", "gene_b", "pval"]].to_numpy()}
    return [pvals.get(frozenset(pair), np.nan) for pair in np.reshape(genes, (-1, 2))]


def _memento(adata: AnnData, genes: list[str]) -> Sequence[float]:
    memento, counts = importlib.import_module("memento"), adata.X.toarray()
    obs = pd.DataFrame({"group": (adata.obs["group"] == "b") * 1, "donor": adata.obs["donor"]})
    data = AnnData(sparse.csr_matrix(counts), obs.assign(q=_CAPTURE_RATE), adata.var)
    memento.setup_memento(data, q_column="q")
    memento.create_groups(data, label_columns=["group", "donor"])
    memento.compute_1d_moments(data, min_perc_group=0.7)
    pairs = [(a, b) for a, b in np.reshape(genes, (-1, 2)) if {a, b} <= set(data.var_names)]
    memento.compute_2d_moments(data, pairs)
    options = {"num_boot": _BOOTSTRAPS, "verbose": 0, "resample_rep": True}
    memento.ht_2d_moments(data, treatment=memento.get_groups(data)[["group"]], **options)
    return memento.get_2d_ht_result(data)["corr_pval"]


_Test = Callable[[list[Run]], Sequence[float]]


def _in_python(test: Callable[..., Sequence[float]]) -> _Test:
    def timed(runs: list[Run]) -> Sequence[float]:
        test(*runs[0])
        start = time.perf_counter()
        return [*np.concatenate([test(*own) for own in runs]), time.perf_counter() - start]

    return timed


def _in_r(program: str) -> _Test:
    def timed(runs: list[Run]) -> Sequence[float]:
        with tempfile.TemporaryDirectory() as scratch:
            paths = [Path(scratch) / str(number) for number in range(len(runs))]
            for path, (adata, genes) in zip(paths, runs, strict=True):
                columns = [adata.obs["group"] == "b", adata.obs["donor"], adata.obs["size"]]
                np.savetxt(path, np.column_stack([*columns, adata[:, genes].X.toarray()]))
            return run_r(program + _EACH_FILE, peer_folder("DGCA"), *paths)

    return timed


TESTS = {
    "diffcorr: test_coherence": _in_python(_coherence),
    "diffcorr: test_pairs": _in_python(_pairs),
    "CS-CORE: diff_CSCORE": _in_r(_CS_CORE),
    "memento, donors resampled": _in_python(_memento),
    "DGCA, on cells": _in_r(_DGCA),
}
