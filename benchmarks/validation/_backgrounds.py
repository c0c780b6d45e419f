"""Real data in which no groups differ, their random division, and modules planted in them."""

from __future__ import annotations

import warnings
from functools import cache
from typing import Any

import numpy as np
from anndata import AnnData

import diffcorr as dc
from diffcorr._core import planting
from diffcorr._core.matrix import dense

from ..common import read_data

#: Each background's file, and the column and level that it is cut to.
BACKGROUNDS = {
    "breast tumors": ("tcga_brca_paired", "condition", "tumor"),
    "B-lineage leukemias": ("all_leukemia", "lineage", "B"),
    "astrocytes": ("velmeshev_autism", "cell_type", "AST-FB"),
    "normal breast": ("tcga_brca_paired", "condition", "normal"),
    "kidney tumors": ("tcga_kirc_paired", "condition", "tumor"),
    "monocytes": ("kang_ctrl_8donors", "cell_type", "CD14+ Monocytes"),
}
CELLS = {"counts": True, "size_key": "size", "sample_key": "donor"}


@cache
def background(name: str, n_genes: int) -> AnnData:
    """The most variable genes of bulk data, or the most detected of cells, which have a size."""
    file, column, level = BACKGROUNDS[name]
    adata = read_data(file)
    adata = adata[adata.obs[column] == level]
    values, obs = dense(adata.X), adata.obs[[]].copy()
    rank = values.var(axis=0)
    if "donor" in adata.obs:
        obs["donor"], obs["size"] = adata.obs["donor"].cat.codes, values.sum(axis=1)
        rank = (values > 0).sum(axis=0)
    return AnnData(values[:, np.sort(np.argsort(-rank)[:n_genes])].astype(np.float32), obs=obs)


def divided(adata: AnnData, rng: np.random.Generator, share: float = 0.5) -> AnnData:
    """A copy in which a random ``share`` of the observations, or of the donors, is the group."""
    adata = adata.copy()
    units = np.unique(adata.obs.get("donor", np.arange(adata.n_obs)), return_inverse=True)[1]
    chosen = rng.permutation(units.max() + 1) < round(share * (units.max() + 1))
    adata.obs["group"] = np.where(chosen[units], "b", "a")
    return adata


def plant(
    adata: AnnData, recipe: str, effect: float, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Plant a ``"gain"``, a ``"signed gain"`` or a ``"loosening"`` in place; return its genes."""
    values, in_group = adata.X, (adata.obs["group"] == "b").to_numpy()
    cells = {}
    if "donor" in adata.obs:
        cells = {"sizes": adata.obs["size"].to_numpy(), "samples": adata.obs["donor"].to_numpy()}
    if recipe == "loosening":
        scaled = np.log1p(1e3 * values / cells["sizes"][:, None]) if cells else values
        genes = planting.neighbourhood(scaled, rng.integers(adata.n_vars), size)
        loosen = planting.loosen_counts if cells else planting.loosen
        new = loosen(values[:, genes], in_group, effect, rng, **cells)
    else:
        genes = rng.choice(adata.n_vars, size, replace=False)
        signs = np.resize([1, -1], size) if recipe == "signed gain" else None
        gain = planting.gain_in_counts if cells else planting.gain
        new = gain(values[:, genes], in_group, effect, rng, signs, **cells)
    if cells:
        adata.obs["size"] += (new - values[:, genes]).sum(axis=1)
    values[:, genes] = new
    return genes


def cliques_of(adata: AnnData, seed: int, **options: Any) -> list[np.ndarray]:
    """The positions of each clique's genes, from a quiet run on one thread."""
    options = (CELLS if "size" in adata.obs else {}) | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dc.tl.mine(adata, "group", rng=seed, residualize=False, n_jobs=1, **options)
    return [adata.var_names.get_indexer(genes) for genes in dc.get.gene_sets(adata).values()]
