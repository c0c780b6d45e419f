"""Size, coverage and power of ``replicate``, and the cliques of one breast cohort in the other."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData

import diffcorr as dc

from ..common import in_parallel, read_data, table
from ._second_studies import SIZE, SecondStudy, as_study, normal_modules, second_studies

RUNS = 200


def run() -> Iterator[str]:
    yield "## Replication"
    yield (
        f"Three cliques of {SIZE} genes are mined once, and tested in {RUNS} second studies of "
        "each kind. One is changed there. Two are not, of which one was found higher in the group "
        "and one in the reference; size is the share of runs with p ≤ 0.05. In real data a clique "
        "is a random gene with those most correlated with it. Tumors and simulated donors are "
        "drawn from a population whose difference is known. Real donors are assigned to the groups "
        "at random, and the size of their planted change is not known."
    )
    mined, studies = _mined(), list(second_studies())
    yield table(in_parallel(_row, [(mined, study, i) for i, study in enumerate(studies)]))
    yield (
        "Cliques of ER-positive against ER-negative tumors in one cohort of `breast_er_2cohorts`, "
        "tested in the other by `dc.tl.replicate(first, second)`."
    )
    yield table(_breast_cohorts())


def _mined() -> AnnData:
    rng = np.random.default_rng(0)
    sides = [normal_modules(300, rhos, rng) for rhos in ([0.8, 0.8, 0], [0, 0, 0.8])]
    adata = as_study(np.vstack(sides), np.repeat([True, False], 300))
    dc.tl.mine(adata, "group", init_size=10, alpha=1e-4, n_perms=19, residualize=False)
    if list(dc.get.cliques(adata)["n_genes"]) != [SIZE] * 3:
        raise RuntimeError("The cliques are not the three modules, whose truth is known.")
    return adata


def _row(mined: AnnData, study: SecondStudy, number: int) -> dict[str, object]:
    mined = mined.copy()
    modules = {
        name: int(np.median(mined.var_names.get_indexer(genes))) // SIZE
        for name, genes in dc.get.gene_sets(mined).items()
    }
    runs = []
    for seed in range(RUNS):
        other, truth = study.draw(np.random.default_rng([number, seed]))
        dc.tl.replicate(mined, other, rng=seed, n_jobs=1, **study.options)
        found = dc.get.replication(mined)
        found["module"] = found["clique"].map(modules)
        runs.append(found.assign(truth=np.where(found["module"] == 0, truth, 0)))
    every = pd.concat(runs)
    every["rejects"] = every["pval"] <= 0.05
    every["covers"] = every.eval("ci_low <= truth <= ci_high").where(every["truth"].notna())
    rates = every[["rejects", "covers"]].astype(float).groupby(every["module"].to_numpy()).mean()
    return {
        "second study": study.name,
        "size, up": rates["rejects"][1],
        "size, down": rates["rejects"][2],
        "coverage, unchanged": rates["covers"][[1, 2]].mean(),
        "coverage, changed": rates["covers"][0],
        "power": rates["rejects"][0],
    }


def _breast_cohorts() -> Iterator[dict[str, object]]:
    both = read_data("breast_er_2cohorts")
    cohorts = {name: both[both.obs["study"] == name].copy() for name in ("vdx", "expo")}
    for first, second in (("vdx", "expo"), ("expo", "vdx")):
        dc.tl.mine(cohorts[first], "er", n_perms=99, residualize=False)
        dc.tl.replicate(cohorts[first], cohorts[second])
        for row in dc.get.replication(cohorts[first]).itertuples():
            yield {
                "mined in": first,
                "genes": row.n_genes,
                "difference found": row.difference_found,
                "in the other": row.difference,
                "95% interval": f"{row.ci_low:.2f} to {row.ci_high:.2f}",
                "`pval_adj`": row.pval_adj,
            }
