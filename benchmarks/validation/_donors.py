"""Ordinary studies drawn from real donors and tumors, with labels that change nothing."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from diffcorr._core.matrix import dense
from diffcorr._core.planting import gain_in_counts, neighbourhood

from ..common import read_data

N_GENES, SET_SIZE, _N_SETS, _MOST_CELLS = 300, 20, 20, 250
#: The file, and the rows that are used.
CELLS = {
    "astrocytes": ("velmeshev_autism", "cell_type == 'AST-FB'"),
    "T cells": ("onek1k_40donors", None),
    "monocytes": ("kang_ctrl_8donors", "cell_type == 'CD14+ Monocytes'"),
}
BULK = {
    "breast tumors": ("tcga_brca_paired", "condition == 'tumor'"),
    "blood counts": ("covid_blood_counts", None),
}
#: The numbers of samples in the two groups. A bulk study has five times as many, up to all.
DESIGNS = {
    "3 against 3": (3, 3),
    "4 against 4": (4, 4),
    "9 against 9": (9, 9),
    "3 pairs": (3, 3),
    "8 pairs": (8, 8),
    "4 large against 20 small": (4, 20),
    "a trait": (4, 4),
    "an interaction": (6, 6),
    "half the depth": (4, 4),
    "depth along a trait": (4, 4),
    "a batch, 7 : 2": (9, 9),
}


@cache
def background(name: str) -> AnnData:
    """With ``donor`` and ``size``; and as sets, the first genes, real modules and random genes."""
    file, rows = (CELLS | BULK)[name]
    adata, rng = read_data(file), np.random.default_rng(0)
    if name == "T cells":
        rows = f"cell_type == {adata.obs['cell_type'].mode()[0]!r}"
    adata = adata[adata.obs.eval(rows)] if rows else adata
    adata = adata[rng.permutation(adata.n_obs)]
    donor = pd.Series(adata.obs["donor"] if name in CELLS else adata.obs_names).astype(str)
    kept = donor.groupby(donor.to_numpy()).cumcount().to_numpy() < _MOST_CELLS
    values = dense(adata.X[kept]).astype(float)
    size = values.sum(axis=1)
    scaled = values if name == "breast tumors" else np.log1p(1e4 * values / size[:, None])
    rank = (values > 0).mean(axis=0) if name in CELLS else scaled.var(axis=0)
    genes = rng.permutation(np.argsort(-rank, kind="stable")[:N_GENES])
    obs = {"donor": pd.factorize(donor[kept])[0], "size": size}
    found = AnnData(values[:, genes], obs=obs, var=pd.DataFrame(index=adata.var_names[genes]))
    hubs = rng.choice(N_GENES, _N_SETS // 2, replace=False)
    sets = [np.arange(SET_SIZE), *(neighbourhood(scaled[:, genes], h, SET_SIZE) for h in hubs)]
    sets += [rng.choice(N_GENES, 2 * SET_SIZE, replace=False) for _ in range(_N_SETS - len(sets))]
    found.uns["sets"] = {f"set {i}": list(found.var_names[own]) for i, own in enumerate(sets)}
    return found


def suits(name: str, design: str) -> bool:
    """Whether the data have enough donors for a design, and the counts that it needs."""
    if name in BULK:
        return "large" not in design and not ("depth" in design and name == "breast tumors")
    return background(name).obs["donor"].nunique() >= sum(DESIGNS[design]) - 2 * ("large" in design)


def study(
    name: str, design: str, rng: np.random.Generator, sigma: float = 0
) -> tuple[AnnData, dict[str, Any]]:
    """A study and a call's arguments. The first set gains a factor of SD ``sigma`` in one group.

    Two different donors stand for a pair, so that its two samples differ as real ones do.
    """
    whole, cells = background(name), name in CELLS
    sizes = np.bincount(whole.obs["donor"])
    n_group, n_reference = np.minimum(np.multiply(DESIGNS[design], 1 if cells else 5), 40)
    chosen = rng.permutation(len(sizes))
    if "large" in design:
        chosen = chosen[np.argsort(sizes[chosen] < np.median(sizes), kind="stable")]
    sample = pd.Index(chosen[: n_group + n_reference]).get_indexer(whole.obs["donor"])
    if "large" in design:
        sample[(sample >= n_group) & (whole.obs.groupby("donor").cumcount() >= 20)] = -1
    adata, sample = whole[sample >= 0].copy(), sample[sample >= 0]
    group, place = sample < n_group, sample % n_group
    age = rng.normal(size=sample.max() + 1)[sample]
    batch = (place < n_group * 7 / 9) == group
    values, size = adata.X, adata.obs["size"].to_numpy().copy()
    for rows, strength in ((batch, cells * ("batch" in design)), (group, sigma)):
        if strength:
            first = values[:, :SET_SIZE]
            planted = gain_in_counts(first, rows, strength, rng, sizes=size, samples=sample)
            size, values[:, :SET_SIZE] = size + (planted - first).sum(axis=1), planted
    if "batch" in design and not cells:  # Genes of a batch share a factor of their own.
        factor = rng.normal(size=(batch.sum(), 1))
        first = values[batch, :SET_SIZE]
        gained = first + factor if name == "breast tumors" else np.rint(first * np.exp(factor))
        size[batch] += (gained - first).sum(axis=1)
        values[batch, :SET_SIZE] = gained
    if "depth" in design:
        kept = 0.5 ** ((age - age.min()) / np.ptp(age) if "trait" in design else group)
        outside = rng.binomial((size - values.sum(axis=1)).astype(int), kept)
        values[:] = rng.binomial(values.astype(int), kept[:, None])
        size = values.sum(axis=1) + outside
    adata.X = sparse.csr_array(values) if cells else values
    labels = {"group": np.where(group, "b", "a"), "sex": np.where(place % 2, "m", "f")}
    donor = place if "pairs" in design else sample
    adata.obs = adata.obs.assign(**labels, donor=donor, age=age, batch=batch, size=size)
    arguments = {
        "groupby": "age" if "trait" in design else "group",
        "sample_key": "donor",
        "covariates": ["batch"] * ("batch" in design),
        "rng": int(rng.integers(2**31)),
        "n_jobs": 1,
    }
    arguments |= {"interaction": "sex"} if "interaction" in design else {}
    return adata, arguments | (
        {} if name == "breast tumors" else {"counts": True, "size_key": "size"}
    )
