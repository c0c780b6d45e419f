"""False discoveries and power of ``test_pairs`` and ``test_genes``."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
from scipy import stats

import diffcorr as dc

from ..common import read_data, table
from . import _equality_nulls as nulls

_RUNS, _POWER_RUNS, _GENES, _PERMS = 400, 30, 200, 199


def run() -> Iterator[str]:
    yield from textbook()
    yield from false_discoveries()
    yield from power()


def three_tests(adata: ad.AnnData, n_top: int, **arguments: Any) -> dict[str, pd.DataFrame]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", '`test="fisher"`|The groups differ in sequencing')
        dc.tl.test_pairs(adata, "group", n_top=n_top, n_perms=_PERMS, **arguments)
        dc.tl.test_pairs(adata, "group", n_top=n_top, test="fisher", key_added="z", **arguments)
        dc.tl.test_genes(adata, "group", n_perms=_PERMS, **arguments)
    return {
        "`test_pairs`": dc.get.pairs(adata),
        "plain z": dc.get.pairs(adata, key="z"),
        "`test_genes`": dc.get.genes(adata),
    }


def textbook() -> Iterator[str]:
    adata = read_data("darmanis")
    dc.tl.test_pairs(adata, "cell_type", test="fisher", n_top=10**6)
    ours = dc.get.pairs(adata)
    first, second = (adata.var_names.get_indexer(ours[name]) for name in ("gene_a", "gene_b"))
    sides = [adata[adata.obs["cell_type"] == ours[name][0]].X for name in ("group", "reference")]
    with np.errstate(invalid="ignore"):
        group, reference = (np.arctanh(np.corrcoef(x.T)[first, second]) for x in sides)
    z = (group - reference) / np.sqrt(sum(1 / (len(x) - 3) for x in sides))
    adjusted = stats.false_discovery_control(2 * stats.norm.sf(np.abs(z)))
    row = {
        "pairs": len(ours),
        "largest difference in z": float(np.abs(ours["z"] - z).max()),
        "largest relative difference in adjusted p": float(
            np.abs(ours["pval_adj"] / adjusted - 1).max()
        ),
    }
    yield (
        '### `test_pairs` against the textbook\n\n`test="fisher"` on darmanis, against NumPy\'s '
        "correlations and SciPy's Benjamini–Hochberg adjustment in float64.\n\n" + table([row])
    )


def false_discoveries() -> Iterator[str]:
    rng, rows = np.random.default_rng(0), []
    for null in (
        nulls.shuffled_darmanis(),
        nulls.shuffled_monocytes(1000, 1000),
        nulls.shuffled_monocytes(100, 400),
        nulls.monocyte_donors(),
        nulls.swapped_kidney(),
    ):
        found, small = [], []
        for _ in range(_RUNS):
            genes = rng.choice(null.data.shape[1], _GENES, replace=False)
            adata = nulls.annotated(null.values(genes, rng), null.obs)
            results = three_tests(adata, 1, rng=rng, **null.arguments)
            found.append({name: t["pval_adj"].min() <= 0.05 for name, t in results.items()})
            small.append((results["`test_genes`"]["pval"] <= 0.05).mean())
        rates = pd.DataFrame(found).mean().to_dict()
        rows.append({"data": null.name, **rates, "genes with p ≤ 0.05": float(np.mean(small))})
    yield (
        "## False discoveries of `test_pairs` and `test_genes`\n\nThe share of runs with any "
        "discovery at an FDR of 0.05, where labels mean nothing: that share is the FDR. Each of "
        f"{_RUNS} runs has its own labels, {_GENES} random genes and {_PERMS} permutations; the "
        "standard "
        f"error is {np.sqrt(0.05 * 0.95 / _RUNS):.3f}.\n\n" + table(rows)
    )


def power() -> Iterator[str]:
    rng, rows = np.random.default_rng(0), []
    for n_obs in (100, 300):
        outcomes = []
        for _ in range(_POWER_RUNS):
            # Each of 50 genes has a changed pair; 100 more, of another simulation, have none.
            changed = dc.datasets.dense_change(n_obs, rng=rng)
            others = dc.datasets.dense_change(n_obs, n_genes=100, n_changed=0, rng=rng)
            adata = nulls.annotated(np.hstack([changed.X, others.X]), changed.obs)
            for name, result in three_tests(adata, 20_000, rng=rng).items():
                found = result[result["pval_adj"] <= 0.05]
                if "gene" in found:
                    true, possible = found["gene"].astype(int) < 50, 50
                else:
                    low, high = np.sort(found[["gene_a", "gene_b"]].to_numpy(int), axis=1).T
                    true, possible = (low < 40) & (high >= 40) & (high < 50), 400
                false = (len(true) - true.sum()) / max(1, len(true))
                outcomes.append({"test": name, "FDR": false, "share found": true.sum() / possible})
        means = pd.DataFrame(outcomes).groupby("test", sort=False, as_index=False).mean()
        rows += [{"observations in a group": n_obs, **row} for row in means.to_dict("records")]
    yield (
        "## Power of `test_pairs` and `test_genes`\n\nNormal data, where the plain z is right: "
        "`dense_change` (400 changed pairs, many only slightly, which touch all of its 50 genes) "
        f"beside 100 unchanged genes. Means over {_POWER_RUNS} runs, at an FDR of 0.05.\n\n"
        + table(rows)
    )
