from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from .._docs import shared_docs
from .._results.focus import Focus, focus
from .._study.selection import Label
from ._expression import count_unit, levels
from ._groups import focus_sides
from ._labels import heading
from ._style import (
    BOTH,
    FAINT,
    INK,
    NEUTRAL,
    SMALL,
    finish,
    page,
    round_ticks,
    styled,
    two_places,
    unframe,
)

_N_BINS = 24
# Rarely detected genes would fill the background with the noise of their ratios.
_BACKGROUND_OF_COUNTS = 2000
_NEGATIVE_ARM = "#CC79A7"


class Measure(NamedTuple):
    """An axis label, the values of the genes in focus and of the others, and that of no change."""

    label: str
    own: np.ndarray
    others: np.ndarray
    unchanged: float | None


@shared_docs
@styled
def first_order(
    adata: AnnData,
    genes: str | Iterable[str] | None = None,
    *,
    key: str | None = None,
    group: Label | None = None,
    by: Label | None = None,
    groupby: str | None = None,
    show: bool | None = None,
) -> list[Axes] | None:
    """Plot the change in mean, the level and the change in variance of a clique's genes.

    Bars that follow the grey of the other genes say that differential expression would not have
    found the clique. A clique can be more correlated in one group and higher in the other. Counts
    are normalised by library size, and not matched between the groups.

    Parameters
    ----------
    {focus}
    {groupby_for_list}
    {show}

    Returns
    -------
    The three axes, if the figure is not shown.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=200, size=30)
    >>> dc.tl.mine(adata, "group")
    >>> change, level, variance = dc.pl.first_order(adata, "clique_1", show=False)
    """
    shown = focus(adata, genes, key=key, group=group, by=by, groupby=groupby)
    found = measures(shown)
    figure = page(2.4 * len(found), 2.7)
    panels = list(figure.subplots(1, len(found), sharey=True))
    for ax, measure in zip(panels, found, strict=True):
        histogram(ax, measure, shown)
        ax.set_ylabel("genes" if ax is panels[0] else "")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(heading(shown))
    return finish(panels, show)


def measures(shown: Focus) -> list[Measure]:
    """The change in mean, the level and the change in variance; of one group, mean and variance."""
    study, counts = shown.study, shown.study.selection.counts
    background = study.top_genes(shown.comparison, _BACKGROUND_OF_COUNTS if counts else None)
    genes = np.concatenate([shown.genes, np.setdiff1d(background, shown.genes)])
    first, *rest = (levels(study, rows, genes) for _, rows in shown.comparison.sides)
    names = [side.label for side in focus_sides(shown)]
    where, ratio = f" in {names[0]}" if rest else "", " / ".join(names)
    found: list[tuple[str, np.ndarray, float | None]]
    with np.errstate(divide="ignore", invalid="ignore"):
        found = [(f"mean expression{where}", first.mean, None)]
        if counts:
            label = f"mean expression{where}\n($\\log_{{10}}$ {count_unit(study)})"
            found = [(label, np.log10(first.mean), None)]
        if not rest:
            found.append(("variance" + " of log expression" * counts, first.variance, None))
        for second in rest:
            change = f"difference in mean expression\n{' − '.join(names)}", first.mean - second.mean
            if counts:
                change = f"$\\log_2$ fold change\n{ratio}", np.log2(first.mean / second.mean)
            spread = np.log2(first.variance / second.variance)
            found = [(*change, 0), *found, (f"$\\log_2$ variance ratio\n{ratio}", spread, 0)]
    n_own = len(shown.genes)
    return [Measure(label, v[:n_own], v[n_own:], unchanged) for label, v, unchanged in found]


def histogram(ax: Axes, measure: Measure, shown: Focus) -> None:
    """The genes in focus, by arm, before the other genes scaled to the same number."""
    finite, others = np.isfinite(measure.own), measure.others[np.isfinite(measure.others)]
    own, signs = measure.own[finite], shown.signs[finite]
    reach = np.quantile(others, [0.005, 0.995]) if len(others) else others
    edges = np.histogram_bin_edges(np.concatenate([own, reach]), _N_BINS)
    if len(others):
        heights = np.histogram(others, edges)[0] * len(own) / len(others)
        label = "other genes (scaled)"
        ax.fill_between(edges, [*heights, 0], step="post", color=FAINT, lw=0, label=label)
        ax.step(edges, [*heights, 0], where="post", color=NEUTRAL, linewidth=0.7, zorder=3)
    arms = {"these genes": own}
    if (shown.signs < 0).any():
        arms = {"positive arm": own[signs > 0], "negative arm": own[signs < 0]}
    colours = [BOTH, _NEGATIVE_ARM][: len(arms)]
    ax.hist(
        list(arms.values()), list(edges), stacked=True, rwidth=0.7, color=colours, label=[*arms]
    )
    if measure.unchanged is not None:
        ax.axvline(measure.unchanged, color=INK, linewidth=0.6, linestyle=":")
    medians = ", ".join(two_places(np.median(values)) for values in arms.values() if len(values))
    ax.set_title(f"median {medians}", fontsize=SMALL)
    ax.set(xlabel=measure.label, ylabel="genes")
    ax.yaxis.set_major_locator(round_ticks(integer=True))
    unframe(ax)
