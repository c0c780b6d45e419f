from __future__ import annotations

from collections.abc import Iterable

import matplotlib.pyplot as plt
import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.stats import rankdata

from .._core.nuisance import Nuisance
from .._core.preparation import prepare
from .._docs import shared_docs
from .._results.focus import Focus, focus
from .._study.selection import Label
from ._style import POSITIVE, finish, heading, literal, unframe

_N_BINS = 10


@shared_docs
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
    """Plot where a clique's genes rank in mean difference, level and variance ratio.

    Flat histograms say that differential expression would not have found the clique. In counts, a
    pile at one end of the mean difference warns of a level effect.

    Parameters
    ----------
    {focus}
    {groupby_for_list}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> len(dc.pl.first_order(adata, "clique_1", show=False))
    3
    """
    shown = focus(adata, genes, key=key, group=group, by=by, groupby=groupby)
    measures = _measures(shown)
    figure, panels = plt.subplots(
        1,
        len(measures),
        figsize=(3.4 * len(measures), 3.2),
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    for ax, (title, values) in zip(panels[0], measures.items(), strict=True):
        percentiles = 100 * (rankdata(values, nan_policy="omit") - 0.5) / np.sum(~np.isnan(values))
        ax.hist(
            percentiles[shown.genes], _N_BINS, range=(0, 100), color=POSITIVE, edgecolor="white"
        )
        ax.axhline(len(shown.genes) / _N_BINS, color="black", linestyle=":", label="random genes")
        ax.set_title(title, fontsize=10)
        ax.set_xlabel("percentile among all genes")
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        unframe(ax)
    panels[0, 0].set_ylabel("genes")
    panels[0, -1].legend(frameon=False, fontsize=9)
    figure.suptitle(heading(shown.title, len(shown.genes)))
    return finish(list(panels[0]), show)


def _measures(shown: Focus) -> dict[str, np.ndarray]:
    """Each panel's title and every gene's value, from the input as it is."""
    names, means, variances, sizes = [], [], [], []
    for name, rows in shown.comparison.sides:
        side = prepare(shown.study.expression.matrix.take(rows), Nuisance.of(np.zeros(len(rows))))
        names.append(literal(name, 30))
        means.append(np.where(side.finite, side.standardise.means[0], np.nan))
        variances.append(side.standardise.scale**2 * len(rows) / (len(rows) - 1))
        sizes.append(len(rows))
    level = {f"mean expression\nin {names[0]}": means[0]}
    if len(names) == 1:
        return level | {f"variance\nin {names[0]}": variances[0]}
    with np.errstate(divide="ignore", invalid="ignore"):
        t = (means[0] - means[1]) / np.sqrt(variances[0] / sizes[0] + variances[1] / sizes[1])
        ratio = variances[0] / variances[1]
    return {
        f"mean difference (t)\n{names[0]} − {names[1]}": t,
        **level,
        f"variance ratio\n{names[0]} / {names[1]}": ratio,
    }
