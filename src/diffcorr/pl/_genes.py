from __future__ import annotations

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from .._arguments import check_integer
from .._docs import shared_docs
from .._results.reading import load
from .._study.selection import Label
from ._clique_notes import FDR
from ._labels import columns, gene_label, sections, versus
from ._stored import pick
from ._style import (
    FAINT,
    INK,
    NEUTRAL,
    above,
    at_floor,
    axes,
    dot,
    finish,
    pval_number,
    say,
    styled,
)


@shared_docs
@styled
def genes(
    adata: AnnData,
    *,
    key: str = "dc_test_genes",
    group: Label | None = None,
    by: Label | None = None,
    n_genes: int = 20,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the top genes of :func:`diffcorr.tl.test_genes`, by how much their correlations change.

    The genes stand in the order of their p-values. Each gene is judged against its own
    permutations, so a larger change need not have the smaller p-value.

    Parameters
    ----------
    {result}
    group
        Which comparison to draw, where there are several; by default, that of the best gene.
    {level}
    n_genes
        How many genes to draw, up to 200.
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=12)
    >>> dc.tl.test_genes(adata, "group")
    >>> ax = dc.pl.genes(adata, show=False)
    """
    check_integer("n_genes", n_genes, 1, 200)
    result = load(adata, key, "test_genes")
    if result.table("genes").empty or (picked := pick(result, "genes", group, by)).table.empty:
        say(ax := axes(ax, 5, 1.5), "No gene was tested")
        return finish(ax, show)
    every, table = picked.table, picked.table.head(n_genes)
    significant = table["pval_adj"] <= FDR

    ax = axes(ax, 4.6, 1.45 + 0.16 * max(len(table), 4))
    rows = sections(ax, [None] * len(table))
    faces = np.where(significant, INK, "white")
    ax.scatter(table["stat"], rows, 26, faces, edgecolors=INK, linewidths=0.9, zorder=3)
    ax.hlines(rows, 0, table["stat"], color=FAINT, zorder=1)
    label = f"median of {len(every):,} genes"
    median = ax.axvline(every["stat"].median(), color=NEUTRAL, ls="--", lw=0.8, label=label)
    ax.set_yticks(rows, map(gene_label, table["gene"]), style="italic")
    ax.set(xlim=(0, None), xlabel="change in correlations with other genes\n(mean squared z-score)")

    # A gene is ranked among the permuted values of all genes.
    n_perms = picked.about["n_perms"]
    bounds = at_floor(table["pval"], 1 / ((1 + n_perms) * len(every)))
    bounds |= at_floor(table["pval_adj"], picked.about["min_pval"])
    fdrs = [pval_number(p, bound=own) for p, own in zip(table["pval_adj"], bounds, strict=True)]
    columns(ax, rows, {"FDR": fdrs})
    marks = [
        dot(f"FDR {'≤' if filled else '>'} {FDR}", filled=filled, markersize=5)
        for filled in sorted(set(significant), reverse=True)
    ]
    above(ax, [*marks, median], loc="lower right", bbox_to_anchor=(1, 1))
    n_significant = int((every["pval_adj"] <= FDR).sum())
    ax.set_title(f"{versus(picked.key)}: {n_significant:,} of {len(every):,} significant", pad=20)
    return finish(ax, show)
