"""Real data with labels that change nothing, though they may go with something that does.

A *unit* is what gets a label: a donor, one of a donor's two halves, or an observation. Each has a
batch, which changes co-expression, and an age, which goes with the batch.
"""

from __future__ import annotations

from functools import cache

import anndata as ad
import numpy as np
import pandas as pd
from anndata import AnnData

from diffcorr._core.matrix import dense
from diffcorr._core.planting import gain_in_counts, neighbourhood

from ..common import read_data
from .cases import CELLS, MISSING, THINNED, Case

N_GENES, SET_SIZE = 80, 12
_MOST_CELLS = 1600
#: The genes are spread evenly over so many of the most detected.
_AMONG = {"few cells a donor": 700, "sparse genes": 3000}
#: The file, and its two cell types.
_CELL_FILES = {
    "few cells a donor": ("lupus_children_44donors", None),
    "many donors": ("onek1k_40donors", None),
    "many cells a donor": ("kang_ctrl_8donors", ["CD14+ Monocytes", "CD4 T cells"]),
    "sparse genes": ("velmeshev_autism", None),
}


@cache
def background(data: str) -> AnnData:
    """Its genes, then all other counts as one more; ``donor``, ``type``, and sets in ``.uns``."""
    rng = np.random.default_rng(0)
    if data in CELLS:
        file, types = _CELL_FILES[data]
        adata = read_data(file)
        adata = adata[adata.obs["cell_type"].isin(types)] if types else adata
        adata = adata[np.sort(rng.permutation(adata.n_obs)[:_MOST_CELLS])]
        donor, kind = adata.obs["donor"], adata.obs["cell_type"]
    elif data == "bulk counts":
        adata = read_data("tcga_brca_counts_251")
        adata = adata[adata.obs["pam50"].isin(["Basal", "LumA", "LumB"])]
        donor, kind = adata.obs_names, adata.obs["pam50"] == "LumA"
    elif data == "bulk pairs":
        adata = read_data("tcga_kirc_paired")
        donor, kind = adata.obs["patient"], adata.obs["condition"]
    else:
        parts = [read_data(f"tcga_{name}_paired") for name in ("kirc", "brca")]
        adata = ad.concat([own[own.obs["condition"] == "tumor"][:72] for own in parts], label="of")
        donor, kind = adata.obs_names, adata.obs["of"]
    values = dense(adata.X).astype(float)
    counts = data in (*CELLS, "bulk counts")
    scaled = np.log1p(1e4 * values / values.sum(axis=1, keepdims=True)) if counts else values
    rank = (values > 0).mean(axis=0) if data in CELLS else scaled.var(axis=0)
    genes = np.argsort(-rank, kind="stable")[: _AMONG.get(data, 3 * N_GENES)]
    genes = genes[np.linspace(0, len(genes) - 1, N_GENES).astype(int)]
    rest = values.sum(axis=1) - values[:, genes].sum(axis=1)
    obs = {"donor": pd.factorize(np.asarray(donor))[0], "type": pd.Categorical(kind).codes}
    found = AnnData(np.column_stack([values[:, genes], rest * counts]), obs=obs)
    found.var_names = [*adata.var_names[genes], "rest"]
    hubs = np.sort(np.corrcoef(scaled[:, genes].T))[:, -SET_SIZE:].sum(axis=1).argsort()[::-1]
    sets = [neighbourhood(scaled[:, genes], hub, SET_SIZE) for hub in hubs[[0, 20]]]
    sets += [np.arange(SET_SIZE), rng.choice(N_GENES, SET_SIZE, replace=False)]
    found.uns["sets"] = {f"set {i}": list(found.var_names[own]) for i, own in enumerate(sets)}
    return found


def study(case: Case, rng: np.random.Generator) -> AnnData:
    """With the columns that :mod:`.calls` names. ``dose`` goes with the group, and ``sex`` not."""
    whole, cells = background(case.data), case.data in CELLS
    values, obs = whole.X.copy(), whole.obs.copy()
    unit = np.arange(len(obs))
    if cells and case.samples != "none":
        halves = rng.integers(2, size=len(obs)) * (case.samples == "pairs")
        unit = np.unique(2 * obs["donor"].to_numpy() + halves, return_inverse=True)[1]
    first = np.unique(unit, return_index=True)[1]
    batch = rng.permutation(len(first)) % 2 if cells else obs["type"].to_numpy()[first]
    age = 1.5 * batch + rng.normal(size=len(first))
    group = _labels(case, batch, age, obs["donor"].to_numpy()[first], rng)[unit]
    obs["batch"], obs["age"] = pd.Categorical(batch[unit]), 50 + 10 * age[unit]
    obs["level"] = obs["type"] if cells else rng.permutation(len(obs)) % 2
    if case.null == "level size":
        obs["level"] = obs["batch"]
    if cells and case.null in ("batch", "age", "level size"):
        values[:, :SET_SIZE] = gain_in_counts(
            values[:, :SET_SIZE], batch[unit] == 1, 1.0, rng, sizes=values.sum(axis=1), samples=unit
        )
    if case.null in THINNED:
        lowered = np.where(whole.var_names.isin(whole.uns["sets"]["set 0"]), 1 / 3, 1)
        values[group] = rng.binomial(
            values[group].astype(int), 0.5 if case.null == "depth" else lowered
        )
    obs["size"] = values.sum(axis=1)
    obs["depth"] = np.log1p(obs["size"]) if obs["size"].min() > 0 else values.mean(axis=1)
    if not case.counts and case.data in (*CELLS, "bulk counts"):
        values = np.log1p(1e4 * values / values.sum(axis=1, keepdims=True))
    if case.null in MISSING:
        values[_gaps(case.null, values, group, rng)] = np.nan
    others = np.where(rng.integers(2, size=len(first))[unit] * case.pooled_reference, "c", "a")
    obs["group"] = pd.Categorical(np.where(group, "b", others), ordered=True)
    obs["dose"] = group + 0.3 * rng.normal(size=len(first))[unit]
    holder = obs["donor"] if case.samples == "pairs" else unit
    obs["sex"] = np.array(["f", "m"])[rng.permutation(holder.max() + 1) % 2][holder]
    kept = np.ones(len(obs), bool)
    if case.null == "cell types":
        is_main = obs["type"] == obs["type"].mode()[0]
        kept = (is_main == group) | (rng.random(len(obs)) < 0.25)
    if case.null == "sample size":
        kept = ~group | (rng.random(len(obs)) < 1 / 3)
    obs["type"] = obs["type"].astype("category")
    adata = AnnData(values.astype(np.float32), obs=obs, var=whole.var, uns=whole.uns)
    return adata[kept, : N_GENES + (case.genes == "mask_var")].copy()


def _gaps(null: str, values: np.ndarray, group: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The group lacks about 15% of its values, and the others 5%. A batch lies in one group."""
    shares = np.where(group, 0.15, 0.05)[:, None]
    if "limit" in null:
        values = values + ("blurred" in null) * rng.normal(0, values.std(axis=0) / 2, values.shape)
        return values < np.where(group[:, None], *np.quantile(values, [0.15, 0.05], axis=0))
    rows = np.arange(len(values))
    if null == "missing by batch":
        rows = rng.integers(8, size=len(values)) + 8 * group
    return rng.random(values.shape)[rows] < shares


def _labels(
    case: Case, batch: np.ndarray, age: np.ndarray, donor: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Which units are in the group. A batch has three times the odds of it, or a third."""
    leaning = {"batch": 2.2 * batch, "age": age, "level size": 2.2 * batch}.get(case.null, 0)
    score = leaning + rng.logistic(size=len(batch))
    if case.samples == "pairs":
        return pd.Series(score).groupby(donor).rank(ascending=False).to_numpy() == 1
    return score > np.quantile(score, 0.5 if case.groups == "equal" else 0.75)
