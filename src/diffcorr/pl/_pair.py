from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from .._core.preparation import Group
from .._docs import shared_docs
from .._gene_sets.pairs import pair_names
from .._results.focus import focus
from .._results.reading import load, stored_keys
from .._results.tables import rows_of
from .._study.selection import Label
from ._style import NEGATIVE, POSITIVE, axes, finish, literal, side_legend

_MAX_POINTS = 5000


@shared_docs
def pair(
    adata: AnnData,
    pair: Iterable[str] | None = None,
    *,
    key: str | None = None,
    group: Label | None = None,
    by: Label | None = None,
    groupby: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot two genes against each other in both groups, with least-squares lines.

    The values are those that the tool correlated: ranks for Spearman's correlation, and "adjusted"
    where covariates or the means of samples or pooled levels were removed. Of a large group, 5,000
    observations are drawn; the line and the correlation are those of all.

    Parameters
    ----------
    adata
        The AnnData that holds the data and the result.
    pair
        Two genes; by default, the top pair of the latest :func:`diffcorr.tl.test_pairs`.
    key
        The `key_added` of the result whose comparison, matrix and covariates are used; by default,
        the latest.
    group
        Which comparison to draw, where there are several; by default, the first.
    {level}
    {groupby_for_list}
    {ax}
    {show}

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change()
    >>> ax = dc.pl.pair(adata, ("gene_0", "gene_49"), groupby="group", show=False)
    """
    if pair is None:
        key = key or ["dc_test_pairs", *stored_keys(adata, "test_pairs")][-1]
        table = rows_of(load(adata, key, "test_pairs"), "pairs", group, by)
        if table.empty:
            raise ValueError(f"{key!r} holds no pair to draw for that group. Name two genes.")
        best = table.sort_values("pval", kind="stable").iloc[0]
        pair, group, by = best[["gene_a", "gene_b"]], best["group"], best.get("by")
    names = pair_names(pair)
    if len(names) > 1:
        raise ValueError(f"This plot takes one pair, not {len(names):,}.")
    shown = focus(adata, list(names[0]), key=key, group=group, by=by, groupby=groupby)
    sides, ranks = shown.groups(shown.genes), shown.study.selection.correlation == "spearman"

    ax, labels = axes(ax, 5, 4.6), []
    for side, (name, _), colour in zip(
        sides, shown.comparison.sides, (POSITIVE, NEGATIVE), strict=False
    ):
        x, y = _values(side, ranks)
        step = -(-len(x) // _MAX_POINTS)
        many = len(x) > 300
        area, alpha = (9, 0.45) if many else (18, 0.7)
        ax.scatter(x[::step], y[::step], area, colour, alpha=alpha, linewidths=0, rasterized=many)
        r, ends = np.corrcoef(x, y)[0, 1], np.array([x.min(), x.max()])
        outline = [withStroke(linewidth=3.5, foreground="white")]
        line = y.mean() + r * y.std() / x.std() * (ends - x.mean())
        ax.plot(ends, line, color=colour, linewidth=2, path_effects=outline)
        labels.append(f"{name[:22]}: r = {r:.2f}")
    side_legend(ax, labels)
    adjusted = any(side.n < side.n_obs for side in sides)
    notes = ", ".join(["rank / n"] * ranks + ["adjusted"] * adjusted)
    first, second = (literal(name) + (f" ({notes})" if notes else "") for name in shown.names)
    ax.set(xlabel=first, ylabel=second)
    return finish(ax, show)


def _values(side: Group, ranks: bool) -> np.ndarray:
    """The prepared values, back on the scale and at the mean that each gene had."""
    preparation = side.standardise
    residuals = side.load(np.float64) * preparation.scale[:, None]
    if ranks:
        return residuals / side.n_obs + 0.5
    return residuals + preparation.means[preparation.strata].mean(axis=0)[:, None]
