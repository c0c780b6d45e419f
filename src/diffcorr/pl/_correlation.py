from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from .._arguments import Seed, check_integer, generator
from .._core.preparation import usable_in_all
from .._docs import shared_docs
from .._results.focus import Focus, focus
from .._study.selection import Label
from ._heatmaps import NAME_HEIGHT, heatmaps
from ._labels import heading
from ._style import MAX_GENES, finish, page, styled

_ALL_NAMED, _SOME_NAMED, _MOST_NAMED = 50, 16, 200


@shared_docs
@styled
def correlation(
    adata: AnnData,
    genes: str | Iterable[str] | None = None,
    *,
    key: str | None = None,
    group: Label | None = None,
    by: Label | None = None,
    groupby: str | None = None,
    n_random: int = 0,
    n_names: int | None = None,
    vmax: float | None = None,
    rng: Seed = 0,
    show: bool | None = None,
) -> list[Axes] | None:
    """Plot the two groups' correlation matrices, and their difference, in one gene order.

    A clique's genes stand strongest first, with its negative arm after the positive. A list's
    stand as given, and a tested set's are clustered on their correlations in both groups.

    Parameters
    ----------
    {focus}
    {groupby_for_list}
    n_random
        How many other genes, chosen at random, to draw beside them for contrast.
    n_names
        How many genes to name, up to 200: the first, or of a tested set the most changed. The
        figure grows to fit them. By default all of up to 50 genes, and else 16.
    vmax
        The correlation at the end of the colour scale; by default 1, or less if all are weak.
    {rng}
    {show}

    Returns
    -------
    If the figure is not shown, the axes of the group and of the reference. Those of the difference
    are `axes[0].figure.axes[2]`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=200, size=30)
    >>> dc.tl.mine(adata, "group")
    >>> [ax.get_title() for ax in dc.pl.correlation(adata, "clique_1", n_random=30, show=False)]
    ['case', 'control']
    """
    check_integer("n_random", n_random, 0, MAX_GENES)
    if n_names is not None:
        check_integer("n_names", n_names, 0, _MOST_NAMED)
    if vmax is not None and not 0 < vmax <= 1:
        raise ValueError(f"`vmax` must be above 0 and at most 1, not {vmax!r}.")
    shown = focus(adata, genes, key=key, group=group, by=by, groupby=groupby, most_genes=MAX_GENES)
    others = _random_genes(shown, n_random, generator(rng))
    n_drawn = len(shown.genes) + len(others)
    if n_names is None:
        n_names = n_drawn if n_drawn <= _ALL_NAMED else _SOME_NAMED

    n_panels = 3 if len(shown.comparison.sides) == 2 else 1
    side = max(1.63 if n_panels == 3 else 2.4, min(n_names, n_drawn) * (NAME_HEIGHT - 0.7) / 72)
    figure = page(
        side * n_panels + (2.3 if n_panels == 3 else 1.6),
        side + (1.25 if n_drawn <= n_names else 0.75),
        squares=True,
    )
    places = [figure.add_subplot(1, n_panels, number + 1) for number in range(n_panels)]
    figure.suptitle(heading(shown))
    return finish(heatmaps(places, shown, n_names, others, vmax)[:2], show)


def _random_genes(shown: Focus, count: int, rng: np.random.Generator) -> np.ndarray:
    if count == 0:
        return np.empty(0, int)
    usable = usable_in_all(shown.groups(None))
    return rng.permutation(np.setdiff1d(np.flatnonzero(usable), shown.genes))[:count]
