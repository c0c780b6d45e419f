"""Many sparse cells, simulated quickly."""

from __future__ import annotations

import anndata as ad
import numpy as np
import pandas as pd
from scipy import sparse

import diffcorr as dc

MODULE = 40
N_PLANTED, N_SHARED = 2, 4

_CELLS_AT_ONCE = 10_000


def sparse_cells(in_case: np.ndarray, n_genes: int = 2000, *, counts: bool = False) -> ad.AnnData:
    """A tenth of the values are not 0. Two modules exist in the case alone, four in all cells.

    The values are ``counts``, or else their logarithms.
    """
    rng, n_cells = np.random.default_rng(0), len(in_case)
    n_modules = N_PLANTED + N_SHARED
    detection = rng.uniform(0.04, 0.14, n_genes).astype(np.float32)
    detection[: n_modules * MODULE] = 0
    blocks = []
    for start in range(0, n_cells, _CELLS_AT_ONCE):
        case = in_case[start : start + _CELLS_AT_ONCE]
        drawn = (rng.random((len(case), n_genes), np.float32) < detection).view(np.uint8)
        latent = rng.standard_normal((len(case), n_modules, MODULE), np.float32)
        factor = rng.standard_normal((len(case), n_modules, 1), np.float32)
        correlated = (case[:, None] | (np.arange(n_modules) >= N_PLANTED))[:, :, None]
        rates = 0.3 * np.exp(np.where(correlated, 0.8 * factor + 0.6 * latent, latent))
        drawn[:, : n_modules * MODULE] = rng.poisson(rates).reshape(len(case), -1).clip(max=255)
        block = sparse.csr_matrix(drawn).astype(np.float32)
        block.data = block.data if counts else np.log1p(block.data)
        blocks.append(block)
    return ad.AnnData(
        sparse.vstack(blocks, format="csr"),
        obs=pd.DataFrame({"case": in_case}, index=np.arange(n_cells).astype(str)),
        var=pd.DataFrame(
            {"planted": np.arange(n_genes) < N_PLANTED * MODULE},
            index=np.arange(n_genes).astype(str),
        ),
    )


def recovery(adata: ad.AnnData) -> str:
    """What the stored cliques hold of the planted genes, in words."""
    planted = set(adata.var_names[np.asarray(adata.var["planted"])])
    found = set(dc.get.clique_genes(adata)["gene"])
    return (
        f"{len(dc.get.cliques(adata))} found: {len(found & planted)} of {len(planted)} planted "
        f"genes, {len(found - planted)} other"
    )
