"""``mine`` beside the authors' R code, plain NumPy and BLAS, and as its input grows."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from anndata import AnnData
from scipy import stats

import diffcorr as dc
from diffcorr._core.mining.correlations import GroupData
from diffcorr._core.mining.dcm.member_tests import moment_test, step_up
from diffcorr._core.parallel import single_threaded_blas

from ..common import read_data, table
from ..r import peer_folder, run_r
from ._measure import cpu_seconds, measure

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
        GroupData.of(values.astype(np.float32, order="C"), values.shape[1]) for values in groups
    ]
    rule = step_up("by", 0.05, len(groups[0]))
    # The 50 genes closest to the first group's leading component: a set that a search could meet.
    members = np.sort(
        np.argsort(np.abs(np.linalg.svd(groups[0], full_matrices=False)[0][:, 0]))[-50:]
    )

    def step() -> np.ndarray:
        scores = moment_test(sides, members, np.ones(len(groups[0]), np.float32), rule.critical)
        return scores.genes[rule.rejects(scores.pvals)]

    with single_threaded_blas:
        ours = cpu_seconds(step, 21)
    theirs = _r_seconds(_R_STEP, groups, members)
    return {
        "diffcorr (ms)": 1000 * ours,
        "NumPy (ms)": 1000 * cpu_seconds(lambda: _numpy_step(groups, members)),
        "R (ms)": theirs and 1000 * theirs,
        "times faster than R": theirs and theirs / ours,
        "genes admitted": len(step()),
        "differ from NumPy": len(np.setxor1d(step(), _numpy_step(groups, members))),
    }


def many_genes() -> Callable[[], None]:
    adata = dc.datasets.planted_cliques(n_genes=20_000, n_obs=50)
    return lambda: dc.tl.mine(adata, "group", n_perms=2, max_pval=1, max_cliques=1)


def run() -> Iterator[str]:
    yield (
        "One update of the paper's search: a set of 50 genes against all of `tcga_kirc_paired` "
        "(72 + 72 observations). The times of diffcorr and NumPy are CPU time, and that of the "
        "authors' R code is elapsed time."
    )
    yield table([_step()])

    yield (
        "With 20,000 genes and 50 + 50 observations, the default search on all threads peaks at "
        f"{measure(many_genes, repeats=1).peak_mb:,.0f} MB, input and libraries included."
    )
