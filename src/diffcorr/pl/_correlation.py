from __future__ import annotations

from collections.abc import Iterable

import matplotlib.pyplot as plt
import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from scipy.cluster import hierarchy

from .._arguments import Seed, check_integer, generator
from .._core.preparation import usable_in_all
from .._docs import shared_docs
from .._results.focus import Focus, focus
from .._study.selection import Label
from ._style import DIVERGING, MAX_GENES, finish, heading, literal

_MAX_LABELS = 90


@shared_docs
def correlation(
    adata: AnnData,
    genes: str | Iterable[str] | None = None,
    *,
    key: str | None = None,
    group: Label | None = None,
    by: Label | None = None,
    groupby: str | None = None,
    n_random: int = 0,
    rng: Seed = 0,
    show: bool | None = None,
) -> list[Axes] | None:
    """Plot the two groups' correlation matrices in one gene order.

    A clique's genes stand strongest first, a list's as given, and a tested set's are clustered on
    their correlations in both groups.

    Parameters
    ----------
    {focus}
    {groupby_for_list}
    n_random
        How many other genes, chosen at random, to draw beside them for contrast.
    {rng}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> [ax.get_title() for ax in dc.pl.correlation(adata, "clique_1", n_random=30, show=False)]
    ['case', 'control']
    """
    check_integer("n_random", n_random, 0, MAX_GENES)
    shown = focus(adata, genes, key=key, group=group, by=by, groupby=groupby, most_genes=MAX_GENES)
    n_own = len(shown.genes)
    own = shown.genes if shown.ordered else shown.genes[_clustered(shown)]
    drawn = np.concatenate([own, _random_genes(shown, n_random, generator(rng))])
    labelled = len(drawn) if len(drawn) <= _MAX_LABELS else 0
    labels = [literal(name, 20) for name in shown.study.genes[drawn[:labelled]]]

    sides = shown.comparison.sides
    width = 4 + 0.04 * len(drawn) * bool(labels)
    figure, panels = plt.subplots(
        1,
        len(sides),
        figsize=(width * len(sides) + 1.2, width + 1),
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    for ax, (name, _), matrix in zip(panels[0], sides, shown.correlations(drawn), strict=True):
        image = ax.imshow(matrix, cmap=DIVERGING, vmin=-1, vmax=1, interpolation="nearest")
        size = min(9, 55 * width / len(drawn))
        ax.set_xticks(range(labelled), labels, rotation=90, fontsize=size)
        ax.set_yticks(range(labelled), labels, fontsize=size)
        ax.tick_params(length=0)
        ax.grid(visible=False)
        ax.set_title(literal(name))
        if len(drawn) > n_own:
            ax.axhline(n_own - 0.5, color="black", linewidth=0.8)
            ax.axvline(n_own - 0.5, color="black", linewidth=0.8)
    beside = f", then {len(drawn) - n_own:,} random genes" if len(drawn) > n_own else ""
    figure.suptitle(heading(shown.title, n_own) + beside)
    figure.colorbar(image, ax=panels[0], shrink=0.6, label="correlation")
    return finish(list(panels[0]), show)


def _clustered(shown: Focus) -> np.ndarray:
    profiles = np.hstack(shown.correlations(shown.genes))
    return hierarchy.leaves_list(hierarchy.linkage(profiles, "average"))


def _random_genes(shown: Focus, count: int, rng: np.random.Generator) -> np.ndarray:
    if count == 0:
        return np.empty(0, int)
    usable = usable_in_all(shown.groups(None))
    return rng.permutation(np.setdiff1d(np.flatnonzero(usable), shown.genes))[:count]
