"""The tau-path solvers side by side, and the whole tool as its input grows."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial

import anndata as ad
import numpy as np
import pandas as pd

import diffcorr as dc
from diffcorr._core.tau.solvers import CrossEntropy, Search, Solver
from diffcorr._core.tau.ties import dense_ranks

from ..common import table
from ._measure import THREADS, measure, median_seconds

#: The work, and the pairs, observations, draws and share of zeros.
CASES = [
    ("one pair", (1, 120, 5000, 0)),
    ("ten times the observations", (1, 1200, 5000, 0)),
    ("one large pair", (1, 5000, 1000, 0)),
    ("screen", (100_000, 60, None, 0)),
    ("screen of counts, 70% zeros", (50, 100, None, 0.7)),
]


def run() -> Iterator[str]:
    yield "### Tau-path"
    yield (
        "One path on one thread, in the paper's setting 12. The scores are means over the same "
        "four paths. The baseline is backward elimination alone, in NumPy; single moves add less "
        "to a score than the luck of tie-breaking does. CEMC is the paper's solver."
    )
    yield table(_solvers(120))
    yield (
        f"`dc.tl.tau_path` on independent variables, on {THREADS} threads. A draw is two paths, "
        "one for each direction."
    )
    rows = []
    for name, (n_pairs, n_obs, n_perms, zeros) in CASES:
        small = n_pairs < 100_000 and n_obs * (n_perms or 1) < 10**6
        result = measure(_tool, n_pairs, n_obs, n_perms, zeros, repeats=3 if small else 1)
        rows.append(
            {"work": name, "pairs": n_pairs, "observations": n_obs, "draws": n_perms or "default"}
            | {"seconds": result.seconds, "peak MB": result.peak_mb}
        )
    yield table(rows)


def _solvers(n_obs: int) -> Iterator[dict[str, object]]:
    rng = np.random.default_rng(0)
    samples = [
        rng.permutation(dc.datasets.mixture(*[n_obs // 3] * 3, rng=rng).X) for _ in range(200)
    ]
    x, y = map(dense_ranks, np.transpose(samples, (2, 0, 1)))

    def scores(solver: Solver, n_samples: int) -> np.ndarray:
        return solver(x[:n_samples], y[:n_samples], rng).scores

    def numpy_scores() -> list[float]:
        return [_numpy_score(x[i], sign * y[i]) for i in range(2) for sign in (1, -1)]

    scores(CrossEntropy(max_iter=1), 1)  # Compile.
    start = time.perf_counter()
    cemc = scores(CrossEntropy(), 2).mean(), (time.perf_counter() - start) / 4
    search = scores(Search(), 2).mean(), median_seconds(partial(scores, Search(), 200)) / 400
    baseline = np.mean(numpy_scores()), median_seconds(numpy_scores) / 4
    for name, (score, seconds) in {"search": search, "NumPy": baseline, "CEMC": cemc}.items():
        yield {
            "n": n_obs,
            "solver": name,
            "tau-score": f"{score:.2f}",
            "ms": 1000 * seconds,
            "times the search's": seconds / search[1],
        }


def _numpy_score(x: np.ndarray, y: np.ndarray) -> float:
    concordance = np.sign(x[:, None] - x) * np.sign(y[:, None] - y)
    sums = concordance.sum(axis=1, dtype=float)
    total, score = sums.sum(), 0.0
    for k in range(len(x), 1, -1):
        score += total / (k * (k - 1))
        least = sums.argmin()
        total -= 2 * sums[least]
        sums -= concordance[least]
        sums[least] = np.inf
    return score


def _tool(n_pairs: int, n_obs: int, n_perms: int | None, zeros: float) -> Callable[[], object]:
    rng = np.random.default_rng(0)
    shape = (n_obs, min(2 * n_pairs, 2000))
    values = rng.poisson(-np.log(zeros), shape) if zeros else rng.normal(size=shape)
    adata = ad.AnnData(values)
    every_pair = np.column_stack(np.triu_indices(adata.n_vars, 1))
    chosen = rng.choice(every_pair, n_pairs, replace=False)
    pairs = pd.DataFrame(np.asarray(adata.var_names)[chosen])
    return partial(dc.tl.tau_path, adata, pairs, n_perms=n_perms)
