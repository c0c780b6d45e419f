from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import Seed, check_integer, generator
from .._docs import shared_docs

# The base matrix is a sample correlation: of this many observations, with factors of these sizes.
_BASE_OBS = 25
_FACTOR_LOADINGS = (1.0, 0.6, 0.4)


@shared_docs
def dense_change(
    n_obs: int = 50, *, n_genes: int = 50, n_changed: int = 10, ridge: float = 0.5, rng: Seed = 0
) -> AnnData:
    r"""Simulate two independent groups in which many correlations change a little.

    This is model 1 of Caballé et al. Controls are normal with covariance :math:`R + \lambda I`,
    where :math:`R` is a dense correlation matrix. In cases, the last `n_changed` genes lose their
    correlation with all others. The paper takes :math:`R` from 25 patients; here it is that of 25
    simulated observations with three common factors.

    Parameters
    ----------
    n_obs
        The number of observations in each group.
    n_genes
        The number of genes.
    n_changed
        The number of genes that are cut off from the rest; with 0, the groups do not differ.
    ridge
        :math:`\lambda`: every correlation is divided by :math:`1 + \lambda`.
    {rng}

    Returns
    -------
    An AnnData with `.obs["group"]` (`"control"` or `"case"`) and `.var["changed"]`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> dc.datasets.dense_change(n_obs=100).shape
    (200, 50)
    """
    check_integer("n_obs", n_obs, 1)
    check_integer("n_genes", n_genes, 2)
    check_integer("n_changed", n_changed, 0, n_genes - 1)
    if not ridge >= 0:
        raise ValueError(f"`ridge` must be at least 0, not {ridge}.")
    random = generator(rng)
    loadings = random.normal(size=(n_genes, len(_FACTOR_LOADINGS))) * _FACTOR_LOADINGS
    base = loadings @ random.normal(size=(len(_FACTOR_LOADINGS), _BASE_OBS))
    base += random.normal(size=base.shape)
    base -= base.mean(axis=1, keepdims=True)
    base /= np.linalg.norm(base, axis=1, keepdims=True)

    changed = np.arange(n_genes) >= n_genes - n_changed
    values = random.normal(size=(2 * n_obs, _BASE_OBS)) @ base.T
    values[n_obs:, changed] = random.normal(size=(n_obs, _BASE_OBS)) @ base[changed].T
    values += np.sqrt(ridge) * random.normal(size=values.shape)
    group = pd.Categorical.from_codes(np.repeat([0, 1], n_obs), ["control", "case"])
    return AnnData(
        values.astype(np.float32),
        obs=pd.DataFrame({"group": group}, index=[f"obs_{i}" for i in range(2 * n_obs)]),
        var=pd.DataFrame({"changed": changed}, index=[f"gene_{i}" for i in range(n_genes)]),
    )
