"""``mine`` beside the authors' R code, plain NumPy and BLAS, and as its input grows."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData
from diffcorr._core.mining.member_tests import moment_test
from diffcorr._core.mining.sides import HeldSide
from diffcorr._core.mining.update import step_up
from scipy import stats

import diffcorr as dc
from diffcorr._core.parallel import single_threaded_blas

from ..common import ROOT, data_path, read_data, table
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

_KIDNEY = {"groupby": "condition", "sample_key": "patient"}
_FIRST_ROUND = {"max_pval": 1, "max_cliques": 1}
#: Each run's data, what is timed, and its options.
WHOLE_RUNS: list[tuple[str, str, dict[str, Any]]] = [
    ("tcga_kirc_paired", "first clique", _KIDNEY | _FIRST_ROUND),
    ("tcga_kirc_paired", "all cliques", _KIDNEY),
    ("all_leukemia", "first clique", {"groupby": "lineage"} | _FIRST_ROUND),
]
RELEASE = "b197ffa"

_WHOLE_RUN = """
import logging, time, anndata, diffcorr as dc
logging.disable()
adata, options = anndata.read_h5ad({path!r}), {options!r}
dc.tl.mine(adata[:, :2600].copy(), **options | {{"n_perms": 1}})
start = time.perf_counter()
dc.tl.mine(adata, **options)
print(time.perf_counter() - start, len(dc.get.cliques(adata)))
"""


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
    rule = step_up("by", 0.05, len(groups[0]))
    # The 50 genes closest to the first group's leading component: a set that a search could meet.
    members = np.sort(
        np.argsort(np.abs(np.linalg.svd(groups[0], full_matrices=False)[0][:, 0]))[-50:]
    )

    def step() -> np.ndarray:
        scores = moment_test(sides, members, rule.critical)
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


def _whole_run(source: Path, name: str, **options: Any) -> str:
    """By the package under ``source``, in a new process."""
    path, options = str(data_path(f"{name}.h5ad")), options | {"n_perms": 99}
    seconds, n_cliques = subprocess.check_output(
        [sys.executable, "-c", _WHOLE_RUN.format(path=path, options=options)],
        env=os.environ | {"PYTHONPATH": str(source / "src")},
        text=True,
    ).split()
    return f"{float(seconds):.1f}" + ("" if "max_cliques" in options else f" ({n_cliques} cliques)")


def _whole_runs() -> Iterator[dict[str, object]]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name, work, options in WHOLE_RUNS:
            yield {
                "work": f"`{name}`, {work}",
                RELEASE: _whole_run(Path(folder), name, **options),
                '`search="dcm"`': _whole_run(ROOT, name, search="dcm", **options),
                "default": _whole_run(ROOT, name, **options),
            }


def many_genes() -> Callable[[], None]:
    adata = dc.datasets.planted_cliques(n_genes=20_000, n_obs=50)
    return lambda: dc.tl.mine(adata, "group", n_perms=2, max_pval=1, max_cliques=1)


def run() -> Iterator[str]:
    yield "### mine: one update step"
    yield (
        "A set of 50 genes against all of `tcga_kirc_paired` (72 + 72 observations). The times "
        "of diffcorr and NumPy are CPU time, and that of the authors' R code is elapsed time."
    )
    yield table([_step()])

    yield "### mine: whole runs"
    yield (f"Seconds for 99 draws over all genes, beside the first release (commit {RELEASE}).")
    yield table(_whole_runs())
    yield (
        "With 20,000 genes and 50 + 50 observations, the default search on all threads peaks at "
        f"{measure(many_genes, repeats=1).peak_mb:,.0f} MB, input and libraries included."
    )
