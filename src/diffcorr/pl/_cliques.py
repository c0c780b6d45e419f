from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .. import get
from .._docs import shared_docs
from ._style import NEGATIVE, NEUTRAL, POSITIVE, axes, finish, literal, side_legend

_N_GENES_NAMED = 3


@shared_docs
def cliques(
    adata: AnnData,
    *,
    key: str = "dc_mine",
    max_pval: float | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot every clique's mean correlation in the two groups, with its size and p-value.

    Parameters
    ----------
    {result}
    max_pval
        As in :func:`diffcorr.get.cliques`.
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> ax = dc.pl.cliques(adata, show=False)
    """
    table = get.cliques(adata, key=key, max_pval=max_pval)
    ax = axes(ax, 7.5, 1.3 + 0.45 * max(len(table), 1))
    ax.set_xlabel("mean correlation")
    if table.empty:
        ax.text(0.5, 0.5, "No clique was found", ha="center", va="center", transform=ax.transAxes)
        ax.set_yticks([])
        return finish(ax, show)

    rows = np.arange(len(table))
    ax.axvline(0, color=NEUTRAL, linewidth=0.6)
    ax.hlines(rows, table["corr_reference"], table["corr_group"], color=NEUTRAL, zorder=1)
    ax.scatter(table["corr_group"], rows, color=POSITIVE, s=50, zorder=2)
    ax.scatter(table["corr_reference"], rows, color=NEGATIVE, s=50, zorder=2)
    names = [_shared_name(table, side) for side in ("group", "reference")]
    side_legend(ax, names if table["corr_reference"].notna().any() else names[:1])
    labels = []
    for row, clique in enumerate(table.itertuples()):
        genes = get.clique_genes(adata, clique.clique, key=key)["gene"][:_N_GENES_NAMED]
        where = f" ({clique.group})" if table["group"].nunique() > 1 else ""
        labels.append(f"{literal(clique.clique + where)}\n{literal(', '.join(genes))}")
        pval = "" if np.isnan(clique.pval) else f", p = {clique.pval:.2g}"
        note = f"{clique.n_genes:,} genes{pval}"
        ax.text(1.02, row, note, va="center", fontsize=9, transform=ax.get_yaxis_transform())
    ax.set_yticks(rows, labels, fontsize=9)
    ax.set_ylim(len(table) - 0.5, -0.5)
    return finish(ax, show)


def _shared_name(table: pd.DataFrame, side: str) -> str:
    return table[side].iloc[0] if table[side].nunique() == 1 else side
