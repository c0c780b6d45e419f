"""``mine`` beside the authors' R code, plain NumPy and BLAS, and as its input grows."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scanpy as sc
from anndata import AnnData
from scipy import stats

import diffcorr as dc
from diffcorr._core.mining.member_tests import moment_test
from diffcorr._core.mining.sides import HeldSide
from diffcorr._core.mining.update import step_up
from diffcorr._core.parallel import single_threaded_blas

from ..common import read_data, table
from ..r import peer_folder, run_r
from ._measure import blas_seconds, measure, median_seconds

_R_SETUP = """
arguments <- commandArgs(TRUE)
for (file in c("stdize", "fisher", "bhy", "makeVars", "init_DCM", "run_DCM"))
  source(file.path(arguments[1], "DCM", "R", paste0(file, ".R")))
load_group <- function(name) stdize(as.matrix(read.table(file.path(arguments[2], name))))
first <- load_group("0"); second <- load_group("1")
start <- as.integer(arguments[-(1:2)])
"""
_R_STEP = """step <- function() run_DCM(first, second, start, max.iter = 0)
cat(median(replicate(3, system.time(step())[["elapsed"]])))"""
_R_SEARCH = """set.seed(1)
cat("\\n", system.time(run_DCM(first, second, init_DCM(first, second, 50)$found))[["elapsed"]])"""

REAL: dict[str, tuple[str, dict[str, Any], str]] = {
    "pbmc68k": (
        "bulk_labels",
        {"groups": "Dendritic", "reference": "CD14+ Monocyte", "use_raw": True},
        "5 s",
    ),
    "tcga_kirc_paired": ("condition", {"sample_key": "patient"}, "30 s"),
    "all_leukemia": ("lineage", {}, "less than R"),
}


def _r_seconds(program: str, groups: list[np.ndarray], start: np.ndarray) -> float | None:
    if (folder := peer_folder("Differential-Correlation-Mining")) is None:
        return None
    with tempfile.TemporaryDirectory() as scratch:
        for index, values in enumerate(groups):
            np.savetxt(Path(scratch) / str(index), values)
        return run_r(_R_SETUP + program, folder, scratch, *(start + 1))[0]


def _standardised(adata: AnnData, groupby: str) -> list[np.ndarray]:
    """Each group's genes × observations, without the genes that are constant in one."""
    groups = [
        np.array(adata.X[rows].T, float)
        for rows in adata.obs.groupby(groupby, observed=True).indices.values()
    ]
    varying = np.all([values.std(axis=1) > 0 for values in groups], axis=0)
    return [stats.zscore(values[varying], axis=1) for values in groups]


def _numpy_step(groups: list[np.ndarray], members: np.ndarray) -> np.ndarray:
    """The update as the formulas read, in float64."""
    others = np.ones((len(groups[0]), len(members)))
    others[members, np.arange(len(members))] = 0
    others /= others.sum(axis=1, keepdims=True)
    means, variances, dofs = [], [], [U.shape[1] - 3 for U in groups]
    for U, dof in zip(groups, dofs, strict=True):
        weighted = others * (U @ U[members].T) / U.shape[1]
        means.append(weighted.sum(axis=1))
        psi = (
            U * (others @ U[members])
            - means[-1][:, None] * U**2 / 2
            - weighted @ U[members] ** 2 / 2
        )
        variances.append((psi**2).mean(axis=1) / dof)
    welch = sum(variances) ** 2 / sum(v**2 / dof for v, dof in zip(variances, dofs, strict=True))
    pvals = stats.t.sf((means[0] - means[1]) / np.sqrt(sum(variances)), welch)
    return np.flatnonzero(stats.false_discovery_control(pvals, method="by") <= 0.05)


def _step() -> dict[str, object]:
    groups = _standardised(read_data("tcga_kirc_paired"), "condition")
    sides = [
        HeldSide.of(values.astype(np.float32, order="C"), values.shape[1]) for values in groups
    ]
    n_genes, rule = len(groups[0]), step_up("by", 0.05, len(groups[0]))
    # The 50 genes closest to the first group's leading component: a set that a search could meet.
    members = np.sort(
        np.argsort(np.abs(np.linalg.svd(groups[0], full_matrices=False)[0][:, 0]))[-50:]
    )

    def step() -> np.ndarray:
        scores = moment_test(sides, members, rule.critical)
        return scores.genes[rule.rejects(scores.pvals)]

    with single_threaded_blas:
        ours = median_seconds(step, 21)
    theirs = _r_seconds(_R_STEP, groups, members)
    return {
        "diffcorr (ms)": 1000 * ours,
        "NumPy (ms)": 1000 * median_seconds(lambda: _numpy_step(groups, members)),
        "BLAS alone (ms)": 1000 * sum(2 * blas_seconds(n_genes, 50, U.shape[1]) for U in groups),
        "R (ms)": theirs and 1000 * theirs,
        "times faster than R": theirs and theirs / ours,
        "target": 300,
        "genes admitted": len(step()),
        "differ from NumPy": len(np.setxor1d(step(), _numpy_step(groups, members))),
    }


def real_data(name: str, changes: dict[str, Any]) -> Callable[[], int]:
    adata = sc.datasets.pbmc68k_reduced() if name == "pbmc68k" else read_data(name)
    groupby, options, _ = REAL[name]

    def call() -> int:
        dc.tl.mine(adata, groupby, **options, **changes)
        return len(dc.get.cliques(adata))

    return call


def simulated(n_genes: int, n_obs: int, n_perms: int) -> Callable[[], None]:
    adata = dc.datasets.planted_cliques(n_genes=n_genes, n_obs=n_obs)
    return lambda: dc.tl.mine(adata, "group", calibration="permutation", n_perms=n_perms)


def run() -> Iterator[str]:
    yield "### mine: one update step"
    yield (
        "A set of 50 genes against all of `tcga_kirc_paired` (72 + 72 observations). diffcorr's "
        "step uses one thread, since its threads run whole searches; the others may use all. "
        "*BLAS alone* is the step's two float32 products in each group, for all genes."
    )
    yield table([_step()])

    yield "### mine: whole runs"
    yield (
        "Default settings: up to 32 starts in each of 99 relabellings and in each round. R is the "
        "authors' code making one search from one start of 50 genes, with no p-value, timed once. "
        "Draws stop early where nothing can be significant, so the last row forces them all."
    )
    leukemia = _standardised(read_data("all_leukemia"), "lineage")[::-1]
    theirs = _r_seconds(_R_SEARCH, leukemia, np.empty(0, int))
    cases = [(name, name, {}) for name in REAL]
    cases.append(("the same, all 99 draws", "all_leukemia", {"max_pval": 1, "max_cliques": 1}))
    rows = []
    for label, name, changes in cases:
        ours = measure(real_data, name, changes)
        rows.append(
            {
                "data": label,
                "seconds": ours.seconds,
                "target": None if changes else REAL[name][2],
                "R (s)": theirs if name == "all_leukemia" else None,
                "peak MB": ours.peak_mb,
                "cliques": None if changes else ours.value,
            }
        )
    yield table(rows)

    yield "### mine: growth"
    yield (
        "A planted clique, with permutation calibration. *Added* is the peak beyond the input "
        "and libraries."
    )
    rows = []
    for size in [(1000, 100, 19), (10_000, 100, 19), (1000, 1000, 19), (1000, 100, 190)]:
        ours = measure(simulated, *size)
        sizes = dict(zip(["genes", "observations in each group", "draws"], size, strict=True))
        rows.append(sizes | {"seconds": ours.seconds, "added MB": ours.added_mb})
    yield table(rows)
