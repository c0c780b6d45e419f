"""The tau-path solvers, false positives, power in the paper's settings, and its NCI-60 pairs."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from itertools import permutations
from typing import Any, Literal

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc

import diffcorr as dc
from diffcorr._core.tau.solvers import CrossEntropy, Search
from diffcorr._core.tau.ties import dense_ranks

from ..common import read_data, table

RUNS = 500

#: Positive observations and their correlation; the same for negative; uncorrelated observations.
Setting = tuple[int, float, int, float, int]
Distribution = Literal["normal", "t"]
DISTRIBUTIONS: tuple[Distribution, ...] = ("normal", "t")

#: The paper's table 2, with its power: normal positive and negative, then t.
TABLE_2: dict[str, tuple[Setting, tuple[float, ...]]] = {
    "9": ((60, 0.9, 60, -0.6, 0), (0.99, 0.05, 1.00, 0.57)),
    "9a": ((60, 0.9, 60, -0.9, 0), (0.96, 0.98, 1.00, 1.00)),
    "9b": ((60, 0.6, 60, -0.9, 0), (0.04, 1.00, 0.67, 1.00)),
    "9c": ((60, 0.6, 60, -0.6, 0), (0.15, 0.20, 0.92, 0.84)),
    "10": ((80, 0.9, 40, -0.6, 0), (1.00, 0.00, 1.00, 0.08)),
    "11": ((40, 0.9, 80, -0.6, 0), (0.50, 0.41, 0.91, 0.99)),
    "12": ((40, 0.9, 40, -0.6, 40), (0.78, 0.05, 1.00, 0.55)),
    "12a": ((40, 0.6, 40, -0.9, 40), (0.05, 0.85, 0.70, 0.99)),
    "13": ((80, 0.9, 20, -0.6, 20), (1.00, 0.00, 1.00, 0.01)),
    "14": ((20, 0.9, 80, -0.6, 20), (0.02, 0.77, 0.36, 1.00)),
    "15": ((40, 0.9, 20, -0.6, 60), (0.90, 0.00, 1.00, 0.26)),
    "16": ((20, 0.9, 40, -0.6, 60), (0.17, 0.11, 0.79, 0.92)),
}
NCI60 = {("ATG2A", "SHB"): 0.019, ("APBA1", "CRK"): 0.033, ("PPP6C", "TOP3B"): 0.0518}


def run() -> Iterator[str]:
    nci60 = read_data("nci60_u95_p53")
    parts = (_solvers, _size, _screens, _depth, _power, _subsets)
    for part, rng in zip(parts, np.random.default_rng(0).spawn(len(parts)), strict=True):
        yield from part(rng)
    yield from _nci60(nci60)


def _simulate(setting: Setting, distribution: Distribution, rng: np.random.Generator) -> ad.AnnData:
    n_positive, positive, n_negative, negative, n_uncorrelated = setting
    return dc.datasets.mixture(
        n_positive,
        n_negative,
        n_uncorrelated,
        corr_positive=positive,
        corr_negative=negative,
        distribution=distribution,
        rng=rng,
    )


def _screen(values: np.ndarray, rng: np.random.Generator, **options: Any) -> pd.DataFrame:
    """Test columns 0 and 1, 2 and 3, and so on."""
    adata = ad.AnnData(values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of depth, and of too few draws for an FDR.
        dc.tl.tau_path(adata, np.reshape(adata.var_names, (-1, 2)), rng=rng, **options)
    return dc.get.tau_path(adata)


def _solvers(rng: np.random.Generator) -> Iterator[str]:
    rows = []
    for n_obs, n_samples in ((8, 100), (60, 5), (120, 3)):
        if n_obs <= 8:
            values = rng.normal(size=(2, n_samples, n_obs))
        else:
            setting = (n_obs // 3, 0.9, n_obs // 3, -0.6, n_obs // 3)
            samples = [
                rng.permutation(_simulate(setting, "normal", rng).X) for _ in range(n_samples)
            ]
            values = np.transpose(samples, (2, 0, 1))
        x, y = map(dense_ranks, values)
        best = _brute_force(x, y) if n_obs <= 8 else None
        row: dict[str, object] = {"n": n_obs, "paths": 2 * n_samples}
        for name, solver in (("search", Search()), ("CEMC", CrossEntropy())):
            scores = solver(x, y, rng).scores
            row[f"mean score, {name}"] = scores.mean()
            row[f"optimal, {name}"] = None if best is None else np.isclose(scores, best).mean()
        rows.append(row)
    yield "## Tau-path: the solvers"
    yield (
        "The share of paths that reach the optimum over all orderings, and the mean tau-score. "
        "CEMC, the paper's cross-entropy solver, starts from uniform probabilities. Up to n = 8 "
        "the variables are independent; beyond, they are mixed as in the paper's setting 12."
    )
    yield table(rows)


def _brute_force(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    n_obs = x.shape[1]
    position = np.array(list(permutations(range(n_obs))))
    i, j = np.triu_indices(n_obs, 1)
    weights = 2 * (1 / np.maximum(position[:, i], position[:, j]) - 1 / n_obs)
    scores = (np.sign(x[:, i] - x[:, j]) * np.sign(y[:, i] - y[:, j])) @ weights.T
    return np.column_stack([scores.max(axis=1), -scores.min(axis=1)])


def _sparse_counts(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return (rng.random(shape) > 0.7) * (1.0 + rng.poisson(1, shape))


def _size(rng: np.random.Generator) -> Iterator[str]:
    def by_first(values: np.ndarray) -> np.ndarray:
        return values[np.argsort(values[:, 0])]

    shape, runs = (60, 2), 1000
    cases: dict[str, Callable[[], np.ndarray]] = {
        "normal": lambda: rng.normal(size=shape),
        "Cauchy": lambda: rng.standard_cauchy(shape),
        "counts, 70% zeros": lambda: _sparse_counts(rng, shape),
        "normal, sorted by one variable": lambda: by_first(rng.normal(size=shape)),
        "counts, sorted by one variable": lambda: by_first(_sparse_counts(rng, shape)),
    }
    rows = []
    for name, draw in cases.items():
        found = pd.concat([_screen(draw(), rng, n_perms=199) for _ in range(runs)])
        rows.append(
            {"independent variables": name}
            | {f"`{c}` ≤ 0.025": (found[c] <= 0.025).mean() for c in ("pval_pos", "pval_neg")}
            | {f"`{c}` ≤ 0.05": (found[c] <= 0.05).mean() for c in ("pval", "pval_score")}
        )
    yield "## Tau-path: false positives"
    yield (
        f"{runs:,} pairs of 60 observations in each row, each with 199 shuffles of its own. Two "
        "standard errors are 0.010 at a level of 0.025, and 0.014 at 0.05."
    )
    yield table(rows)


def _screens(rng: np.random.Generator) -> Iterator[str]:
    def planted() -> np.ndarray:
        values = rng.normal(size=(30, 2000))
        values[:, 1] = values[:, 0] + 0.3 * values[:, 1]
        return values

    cases: dict[str, tuple[int, int, Callable[[], np.ndarray]]] = {
        "1,000 normal pairs": (100, 0, lambda: rng.normal(size=(30, 2000))),
        "100 pairs of counts": (40, 0, lambda: _sparse_counts(rng, (30, 200))),
        "999 normal pairs, and one with ρ = 0.96": (20, 1, planted),
    }
    rows = []
    for name, (n_screens, n_true, draw) in cases.items():
        screens = [_screen(draw(), rng) for _ in range(n_screens)]
        null = pd.concat([found[n_true:] for found in screens])["pval"]
        rows.append(
            {"screen": name, "screens": n_screens}
            | {f"null `pval` ≤ {level}": (null <= level).mean() for level in (0.05, 0.001, 0.0001)}
            | {
                "screens with a false discovery": sum(
                    bool((found["pval_adj"][n_true:] <= 0.05).any()) for found in screens
                ),
                "with the true one": sum(bool(s["pval_adj"][0] <= 0.05) for s in screens)
                if n_true
                else None,
            }
        )
    yield (
        "Screens of 30 observations with default permutations, at a false discovery rate of 0.05. "
        "That allows a false discovery in 5% of screens without a true pair, and 10% of those "
        "with one."
    )
    yield table(rows)


def _depth(rng: np.random.Generator) -> Iterator[str]:
    depth = np.exp(rng.normal(0, 0.4, (300, 1)))
    counts = ad.AnnData(rng.poisson(depth * rng.uniform(0.3, 1.5, 2000)).astype(np.float32))
    normalised = sc.pp.log1p(sc.pp.normalize_total(counts, copy=True), copy=True)
    inputs = {"raw counts": counts, "log-normalised": normalised}
    rates = {name: _screen(adata.X[:, :400], rng, n_perms=99) for name, adata in inputs.items()}
    counts.obs["size"] = counts.X.sum(axis=1)
    panel = counts[:, :400].copy()
    pairs = np.reshape(panel.var_names, (-1, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of too few draws for an FDR.
        dc.tl.tau_path(panel, pairs, counts=True, size_key="size", n_perms=99, rng=rng)
    rates["`counts=True`"] = dc.get.tau_path(panel)
    yield (
        "Sequencing depth: 200 pairs of unrelated Poisson genes in 300 cells; log depth has a "
        "standard deviation of 0.4. The tool warns of the first two inputs."
    )
    yield table(
        {"input": name, "`pval` ≤ 0.05": (found["pval"] <= 0.05).mean()}
        for name, found in rates.items()
    )


def _power(rng: np.random.Generator) -> Iterator[str]:
    rows, gaps = [], []
    for name, (setting, published) in TABLE_2.items():
        ours = {}
        for distribution in DISTRIBUTIONS:
            values = np.hstack([_simulate(setting, distribution, rng).X for _ in range(RUNS)])
            found = _screen(values, rng, n_perms=5000)
            ours[f"{distribution}, positive"] = (found["n_pos"] > 0).mean()
            ours[f"{distribution}, negative"] = (found["n_neg"] > 0).mean()
        both = list(zip(ours.items(), published, strict=True))
        rows.append({"setting": name} | {k: f"{p:.2f} ({paper:.2f})" for (k, p), paper in both})
        gaps += [power - paper for (_, power), paper in both]
    yield "## Tau-path: power"
    yield (
        f"The settings of the paper's table 2, with its figures in brackets: the share of {RUNS} "
        "runs in which a direction is significant at a nominal 0.025. Ours less the paper's ranges "
        f"from {min(gaps):+.3f} to {max(gaps):+.3f}."
    )
    yield table(rows)


def _subsets(rng: np.random.Generator) -> Iterator[str]:
    rows = []
    for distribution in DISTRIBUTIONS:
        counts: dict[str, list[tuple[int, int]]] = {"positive": [], "negative": []}
        for _ in range(200):
            adata = _simulate(TABLE_2["12"][0], distribution, rng)
            dc.tl.tau_path(adata, ("x", "y"), n_perms=500, rng=rng)
            for direction, found in counts.items():
                truth = adata.obs["subpopulation"][
                    adata.obs["dc_tau_path"].isin([direction, "both"])
                ]
                if len(truth):
                    found.append((len(truth), (truth == direction).sum()))
        for direction, found in counts.items():
            size, correct = np.transpose(found)
            rows.append(
                {"distribution": distribution, "direction": direction, "detected": len(found)}
                | {"mean size": size.mean(), "precision": (correct / size).mean()}
                | {"recall": correct.mean() / 40}
            )
    yield (
        "The subsets in setting 12, over those of 200 runs (500 shuffles each) that detect the "
        "direction. Each true subset has 40 of 120 observations. The paper reports about two "
        "inferred observations for each correct one, a precision of 0.5, on t data."
    )
    yield table(rows)


def _nci60(adata: ad.AnnData) -> Iterator[str]:
    rows = []
    for pair, paper in NCI60.items():
        dc.tl.tau_path(adata, pair)
        found = dc.get.tau_path(adata).iloc[0]
        columns = ("tau", "pval_pos", "pval_neg", "pval", "pval_score")
        rows.append(
            {"pair": "–".join(pair), "paper's p": paper} | {f"`{c}`": found[c] for c in columns}
        )
    yield "## Tau-path: the paper's NCI-60 pairs"
    yield "These data have 50 of the paper's 60 cell lines, under another normalisation."
    yield table(rows)
