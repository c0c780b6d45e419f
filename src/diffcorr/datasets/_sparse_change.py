from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import linalg

from .._arguments import Seed, check_integer, generator
from .._docs import shared_docs

_MAX_GENES = 2000
_CLUSTER_SIZE = 30
_DIRECT_EFFECT = 0.6


@shared_docs
def sparse_change(
    n_samples: int = 100, *, n_genes: int = 70, n_changed: int = 10, rng: Seed = 0
) -> AnnData:
    """Simulate paired groups in which a few correlations change much.

    This is model 2 of Caballé et al.: a normal distribution with a sparse precision matrix, whose
    graph has clusters with power-law degrees and a few edges between them. Of the last `n_changed`
    genes, one half forms a cluster in controls only and the other half in cases only. For half of
    all genes, a sample's two values are linked directly, by a precision of 0.6.

    Parameters
    ----------
    n_samples
        The number of samples; each has one observation in each group.
    n_genes
        The number of genes, up to 2,000.
    n_changed
        The number of genes in the two clusters that change; with 0, the groups do not differ.
    {rng}

    Returns
    -------
    An AnnData with `.obs["group"]` (`"control"` or `"case"`), `.obs["sample"]` and
    `.var["changed"]`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.sparse_change(n_samples=50)
    >>> dc.tl.test_equality(adata, adata.var_names, "group", sample_key="sample")
    >>> adata.shape
    (100, 70)
    """
    check_integer("n_samples", n_samples, 1)
    check_integer("n_genes", n_genes, 2, _MAX_GENES)
    check_integer("n_changed", n_changed, 0, n_genes)
    if 0 < n_changed < 4:
        raise ValueError(f"`n_changed` must be 0, or at least 4 for two clusters, not {n_changed}.")
    random = generator(rng)
    common = _clusters(n_genes - n_changed, random)
    first, second = (_clusters(size, random) for size in (n_changed // 2, -(-n_changed // 2)))
    link = np.diag(_DIRECT_EFFECT * (random.permutation(n_genes) < n_genes // 2))
    control = linalg.block_diag(common, first, np.zeros_like(second))
    case = linalg.block_diag(common, np.zeros_like(first), second)
    strengths, directions = np.linalg.eigh(np.block([[control, link], [link, case]]))
    # The diagonal is 1, or more where the condition number would exceed the number of genes.
    strengths += max(1, (strengths[-1] - n_genes * strengths[0]) / (n_genes - 1))
    values = random.normal(size=(n_samples, 2 * n_genes)) @ (
        directions / np.sqrt(strengths) @ directions.T
    )
    obs = {
        "group": pd.Categorical.from_codes(np.repeat([0, 1], n_samples), ["control", "case"]),
        "sample": pd.Categorical([f"sample_{i}" for i in range(n_samples)] * 2),
    }
    changed = np.arange(n_genes) >= n_genes - n_changed
    return AnnData(
        np.vstack(np.hsplit(values, 2)).astype(np.float32),
        obs=pd.DataFrame(obs, index=[f"obs_{i}" for i in range(2 * n_samples)]),
        var=pd.DataFrame({"changed": changed}, index=[f"gene_{i}" for i in range(n_genes)]),
    )


def _clusters(n_genes: int, random: np.random.Generator) -> np.ndarray:
    """The off-diagonal of a precision matrix: trees grown by preferential attachment, joined."""
    weights = np.zeros((n_genes, n_genes))
    for cluster in np.array_split(np.arange(n_genes), max(1, round(n_genes / _CLUSTER_SIZE))):
        ends = list(cluster[:1])
        for gene in cluster[1:]:
            partner = ends[random.integers(len(ends))]
            weights[gene, partner] = 1
            ends += [gene, partner]
        if len(cluster) and cluster[0] > 0:
            weights[random.choice(cluster), random.integers(cluster[0])] = 1
    weights *= random.uniform(0.5, 0.9, weights.shape) * random.choice([-1, 1], weights.shape)
    return weights + weights.T
