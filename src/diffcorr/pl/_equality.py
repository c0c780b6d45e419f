from __future__ import annotations

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from .. import get
from .._arguments import check_integer
from .._docs import shared_docs
from .._messages import unknown
from .._study.annotations import label_text
from .._study.selection import Label
from ._style import BOTH, NEGATIVE, POSITIVE, axes, finish, literal

_MARKS = {
    "squares": ("s", NEGATIVE),
    "max": ("^", POSITIVE),
    "exceedance": ("o", BOTH),
    "higher_criticism": ("D", "black"),
}
_SIGNIFICANT, _NOT_SIGNIFICANT = "#B5B5B5", "#E8E8E8"


@shared_docs
def equality(
    adata: AnnData,
    *,
    key: str = "dc_test_equality",
    group: Label | None = None,
    n_sets: int = 15,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the top gene sets of :func:`diffcorr.tl.test_equality`, by statistic.

    A bar is a set's combined p-value, and each mark one statistic's. A set that stands out in
    `squares` changes in many pairs; one that stands out in `max`, in few.

    Parameters
    ----------
    {result}
    group
        Which comparison to draw, where there are several; by default, that of the best set.
    n_sets
        How many sets to draw, up to 200.
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change()
    >>> gene_sets = {"first": adata.var_names[:25], "last": adata.var_names[25:]}
    >>> dc.tl.test_equality(adata, gene_sets, "group")
    >>> ax = dc.pl.equality(adata, show=False)
    """
    check_integer("n_sets", n_sets, 1, 200)
    table = get.equality(adata, key=key).sort_values("pval", kind="stable")
    if table.empty:
        ax = axes(ax, 5, 2)
        ax.text(0.5, 0.5, "No gene set was tested", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return finish(ax, show)
    name = table["group"].iloc[0] if group is None else label_text(group)
    if name not in set(table["group"]):
        raise unknown("group", name, table["group"].unique())
    table = table[table["group"] == name].head(n_sets)

    labels = [
        f"{literal(gene_set, 48)} ({size})"
        for gene_set, size in zip(table["gene_set"], table["n_genes"], strict=True)
    ]
    ax = axes(ax, 5.5 + 0.09 * max(map(len, labels)), max(2.6, 1.2 + 0.28 * len(table)))
    rows = np.arange(len(table))
    colours = np.where(table["pval_adj"] <= 0.05, _SIGNIFICANT, _NOT_SIGNIFICANT)
    ax.barh(rows, -np.log10(table["pval"]), color=colours, height=0.75)
    statistics = [statistic for statistic in _MARKS if f"pval_{statistic}" in table]
    marks = []
    for order, statistic in enumerate(statistics):
        marker, colour = _MARKS[statistic]
        heights = rows + 0.18 * (order - (len(statistics) - 1) / 2)
        evidence = -np.log10(table[f"pval_{statistic}"])
        marks.append(ax.scatter(evidence, heights, 20, colour, marker=marker, label=statistic))
    bars = [
        Patch(color=_SIGNIFICANT, label="combined, FDR ≤ 0.05"),
        Patch(color=_NOT_SIGNIFICANT, label="combined, FDR > 0.05"),
    ]
    ax.legend(handles=[*marks, *bars], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set_yticks(rows, labels)
    ax.set(ylim=(len(table) - 0.4, -0.6), xlabel="−log₁₀ p", ylabel="gene set (genes tested)")
    ax.set_title(f"{literal(name, 25)} against {literal(table['reference'].iloc[0], 25)}")
    return finish(ax, show)
