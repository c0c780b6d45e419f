from __future__ import annotations

from anndata import AnnData

from .._docs import shared_docs
from .._study.selection import Label
from ._clique_genes import clique_genes


@shared_docs
def gene_sets(
    adata: AnnData, *, key: str = "dc_mine", by: Label | None = None
) -> dict[str, list[str]]:
    """The cliques as gene lists, for `scanpy.tl.score_genes` or :func:`diffcorr.tl.test_equality`.

    Parameters
    ----------
    {result}
    {level}

    Returns
    -------
    Each clique's genes, strongest first, by its name.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> {name: len(genes) for name, genes in dc.get.gene_sets(adata).items()}
    {'clique_1': 20}
    """
    members = clique_genes(adata, key=key, by=by).groupby("clique", sort=False)["gene"]
    return {name: genes.tolist() for name, genes in members}
