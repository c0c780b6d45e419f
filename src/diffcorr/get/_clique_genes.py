from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._messages import unknown
from .._results.reading import CLIQUE_TOOLS, load
from .._results.tables import rows_of
from .._study.selection import Label
from ._cliques import cliques


@shared_docs
def clique_genes(
    adata: AnnData, clique: str | None = None, *, key: str = "dc_mine", by: Label | None = None
) -> pd.DataFrame:
    """The members of cliques, strongest first; or with `key="dc_modules"` of modules, hubs first.

    Parameters
    ----------
    {result}
    clique
        One clique or candidate; by default, all cliques.
    {level}

    Returns
    -------
    One row for each member: its `clique`, the `gene`, its mean correlation with the other members
    in each group (`corr_group`, `corr_reference`), and the `z` and one-sided `pval` of that
    difference. The members were chosen for these values, so they rank genes but are no tests.
    With `anticorrelated=True`, `sign` is -1 for the genes of the smaller arm, and correlations are
    those of the genes times their signs. A module's members have `corr`, over both groups, in place
    of `z` and `pval`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> members = dc.get.clique_genes(adata, "clique_1")
    >>> bool(adata.var.loc[members["gene"], "planted"].all())
    True
    """
    table = rows_of(load(adata, key, *CLIQUE_TOOLS), "members", by=by)
    if clique is not None and clique not in set(table["clique"]):
        raise unknown("clique", clique, table["clique"].unique())
    wanted = cliques(adata, key=key)["clique"] if clique is None else [clique]
    return table[table["clique"].isin(wanted)].reset_index(drop=True)
