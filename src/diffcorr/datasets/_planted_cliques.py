from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import Seed, check_integer, check_option, generator
from .._core.matrix import Matrix
from .._docs import shared_docs
from .._study.expression import source


@shared_docs
def planted_cliques(
    *,
    n_obs: int | tuple[int, int] = 100,
    n_genes: int = 1000,
    size: int = 100,
    n_cliques: int = 1,
    overlap: int = 0,
    rho: float = 0.5,
    rho_reference: float = 0.0,
    background: Literal["uncorrelated", "positive"] | AnnData = "uncorrelated",
    rng: Seed = 0,
) -> AnnData:
    """Simulate two groups with planted cliques, as in Bodwin, Zhang and Nobel (2016).

    Parameters
    ----------
    n_obs
        The number of observations in each group, or in `"case"` and in `"control"`.
    n_genes
        The number of genes. The cliques take the first ones.
    size
        The number of genes in each clique.
    n_cliques
        The number of cliques, each with a factor of its own.
    overlap
        How many genes each clique shares with the next; at most half of `size`.
    rho
        The correlation that a clique adds to its pairs of genes in `"case"`.
    rho_reference
        The same in `"control"`.
    background
        `"uncorrelated"` normal noise; `"positive"`, which adds `rho / 3` to every correlation in
        both groups; or real data, of which random observations and genes are standardised and
        dealt to the groups.
    {rng}

    Returns
    -------
    The data, with `.obs["group"]`, and the truth in the boolean columns `.var["planted"]` (in any
    clique) and `.var["planted_1"]`, `.var["planted_2"]` and so on.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(size=30, n_cliques=2, overlap=10)
    >>> adata.var.sum().to_dict()
    {'planted': 50, 'planted_1': 30, 'planted_2': 30}
    """
    sizes = tuple(n_obs) if isinstance(n_obs, tuple | list) else (n_obs, n_obs)
    for count in sizes:
        check_integer("n_obs", count, 1)
    check_integer("size", size, 2)
    check_integer("n_cliques", n_cliques, 0)
    check_integer("overlap", overlap, 0, size // 2)
    check_integer("n_genes", n_genes, n_cliques * (size - overlap) + overlap)
    random = generator(rng)
    if isinstance(background, AnnData):
        noise, common = _real_noise(background, sum(sizes), n_genes, random), 0.0
    else:
        check_option("background", background, ("uncorrelated", "positive"))
        noise = random.standard_normal((sum(sizes), n_genes), np.float32)
        common = rho / 3 if background == "positive" else 0.0

    offset = np.arange(n_genes) - (size - overlap) * np.arange(n_cliques)[:, None]
    planted = (offset >= 0) & (offset < size)
    for rows, strength in zip(np.split(noise, sizes[:1]), (rho, rho_reference), strict=True):
        left = 1 - common - strength * planted.sum(axis=0)
        if min(strength, common, left.min()) < 0:
            raise ValueError(
                "`rho` and `rho_reference` must be at least 0, and with the background and any "
                "overlapping clique add up to at most 1."
            )
        loadings = np.sqrt(
            np.vstack([strength * planted, np.full(n_genes, common)]), dtype=np.float32
        )
        rows *= np.sqrt(left)
        rows += random.standard_normal((len(rows), len(loadings)), np.float32) @ loadings

    group = pd.Categorical(np.repeat(["case", "control"], sizes), categories=["control", "case"])
    truth = {"planted": planted.any(axis=0)} | {
        f"planted_{i + 1}": row for i, row in enumerate(planted)
    }
    return AnnData(
        noise,
        obs=pd.DataFrame({"group": group}, index=[f"obs_{i}" for i in range(sum(sizes))]),
        var=pd.DataFrame(truth, index=[f"gene_{i}" for i in range(n_genes)]),
    )


def _real_noise(adata: AnnData, n_obs: int, n_genes: int, rng: np.random.Generator) -> np.ndarray:
    if adata.n_obs < n_obs:
        raise ValueError(f"`background` has {adata.n_obs} observations, but {n_obs} are needed.")
    rows = np.sort(rng.choice(adata.n_obs, n_obs, replace=False))
    values = rng.permutation(Matrix.whole(source(adata, None)).take(rows).load())
    values = values[:, np.isfinite(values).all(axis=0)]
    varying = np.flatnonzero(values.std(axis=0) > 0)
    if len(varying) < n_genes:
        raise ValueError(
            f"`background` has {len(varying)} varying genes, but {n_genes} are needed."
        )
    values = values[:, rng.choice(varying, n_genes, replace=False)]
    return np.ascontiguousarray((values - values.mean(axis=0)) / values.std(axis=0), np.float32)
