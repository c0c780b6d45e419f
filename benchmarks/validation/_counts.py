"""What the measurements on single-cell counts share."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import scanpy as sc
from anndata import AnnData

import diffcorr as dc

from ..common import data_path, read_data

EQUALITY_DRAWS = 200


@contextmanager
def ignoring_pitfalls() -> Iterator[None]:
    """Silence the warnings about what is being measured."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The groups differ in (sequencing depth|samples)")
        warnings.filterwarnings("ignore", "Caution|The groups are mixtures")
        yield


def normalised(adata: AnnData, layer: str | None = None) -> AnnData:
    """A new AnnData with the log-normalised counts of ``.X`` or a layer."""
    counts = adata.X if layer is None else adata.layers[layer]
    result = AnnData(counts.copy(), obs=adata.obs.copy(), var=adata.var.copy())
    sc.pp.normalize_total(result)
    sc.pp.log1p(result)
    return result


def monocytes() -> tuple[AnnData, list[list[str]]]:
    """Unstimulated monocytes of eight donors, and the Hallmark sets with 20 of their genes."""
    adata = read_data("kang_ctrl_8donors")
    adata = adata[adata.obs["cell_type"] == "CD14+ Monocytes"].copy()
    sets = dc.read_gmt(data_path("h.all.v7.0.symbols.gmt")).values()
    present = ([gene for gene in genes if gene in adata.var_names] for genes in sets)
    return adata, [genes for genes in present if len(genes) >= 20]


def thinned_halves(adata: AnnData, n_cells: int, keep: float, rng: np.random.Generator) -> AnnData:
    """Two random groups of ``n_cells``, of which the second keeps a share of its counts."""
    halves = adata[rng.permutation(adata.n_obs)[: 2 * n_cells]].copy()
    halves.obs["group"] = np.arange(halves.n_obs) >= n_cells
    second = halves.X.data[halves.X.indptr[n_cells] :]
    second[:] = rng.binomial(second.astype(int), keep)
    halves.X.eliminate_zeros()
    return halves


def cliques(adata: AnnData, seed: int, max_cliques: int = 1, **options: Any) -> list[list[str]]:
    """The genes of the cliques that ``mine`` reports."""
    with ignoring_pitfalls():
        dc.tl.mine(
            adata,
            "group",
            rng=seed,
            max_cliques=max_cliques,
            residualize=False,
            n_jobs=1,
            **options,
        )
    return list(dc.get.gene_sets(adata).values())


def rejected(
    adata: AnnData, sets: Mapping[str, Iterable[str]], seed: int, **options: Any
) -> dict[str, bool]:
    """Whether ``test_equality`` gives each set a p-value of at most 0.05."""
    with ignoring_pitfalls():
        dc.tl.test_equality(
            adata, sets, "group", n_perms=EQUALITY_DRAWS, rng=seed, n_jobs=1, **options
        )
    pvals = dc.get.equality(adata).set_index("gene_set")["pval"]
    return {name: bool(pvals.get(name, 1) <= 0.05) for name in sets}
