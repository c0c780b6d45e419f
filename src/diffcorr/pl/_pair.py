from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from .._core.preparation import Group
from .._docs import shared_docs
from .._gene_sets.pairs import pair_names
from .._results.focus import Focus, focus
from .._results.reading import load, stored_keys
from .._results.tables import rows_of
from .._study.selection import Label
from ._detected import draw_detected
from ._expression import count_unit, log_values
from ._groups import focus_sides, side_dots
from ._labels import within
from ._style import above, axes, finish, literal, styled, two_places

_MAX_POINTS = 5000
_MANY_ZEROS = 0.1


@shared_docs
@styled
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
    """Plot two genes against each other in both groups.

    Bulk values are those that the tool correlated, with least-squares lines: ranks for Spearman's
    correlation, and "adjusted" where covariates or the means of samples or pooled levels were
    removed.

    Single cells (`counts=True`, or a tenth of a gene's values at zero) are drawn at their
    log-normalised expression, with the zeros spread over a grey margin and other counts jittered
    by up to a half. The lines then join the second gene's mean over ranges of the first.

    The legend gives the correlations that the tool compared. Of a large group, 5,000 observations
    are drawn; lines and correlations are those of all.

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
    >>> adata = dc.datasets.planted_cliques(n_genes=50, size=10, rho=0.8)
    >>> ax = dc.pl.pair(adata, ("gene_0", "gene_1"), groupby="group", show=False)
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
    study, sides = shown.study, focus_sides(shown)
    values = [log_values(study, rows, shown.genes) for _, rows in shown.comparison.sides]
    values = [own[~np.isnan(own).any(axis=1)] for own in values]
    pooled, counts = np.vstack(values), study.selection.counts

    ax = axes(ax, 3.9, 4.1)
    sparse = pooled.min() == 0 and (pooled == 0).mean(axis=0).max() >= _MANY_ZEROS
    notes, extra = [f"log(1 + {count_unit(study)})"] * counts, []
    if not study.is_bulk and (counts or sparse):
        extra = draw_detected(ax, shown, values, _MAX_POINTS)
    else:
        notes = _draw_prepared(ax, shown, notes)
    unit = (", {}" if counts else " ({})").format(", ".join(notes)) if notes else ""
    ax.set(xlabel=literal(shown.names[0]) + unit, ylabel=literal(shown.names[1]) + unit)
    labelled = [
        side._replace(name=f"{side.name[:18]}: r = {two_places(r[0, 1])}")
        for side, r in zip(sides, shown.correlations(shown.genes), strict=True)
    ]
    title = within(shown.comparison.key.by).removeprefix(" in ")
    title = ", ".join([title] * bool(title) + ["r at matched depth and level"] * counts)
    above(ax, side_dots(labelled) + extra, title=title, ncols=2)
    return finish(ax, show)


def _draw_prepared(ax: Axes, shown: Focus, notes: list[str]) -> list[str]:
    """Draw what the tool correlated, and return what the axes must say of it."""
    groups, ranks = shown.groups(shown.genes), shown.study.selection.correlation == "spearman"
    outline: list[Any] = [withStroke(linewidth=3, foreground="white")]
    for group, side in zip(groups, focus_sides(shown), strict=True):
        x, y = _values(group, ranks)
        step, many = -(-len(x) // _MAX_POINTS), len(x) > 300
        area, alpha = (6, 0.4) if many else (14, 0.7)
        ax.scatter(x[::step], y[::step], area, side.colour, alpha=alpha, lw=0, rasterized=many)
        r, ends = np.corrcoef(x, y)[0, 1], np.array([x.min(), x.max()])
        line = y.mean() + r * y.std() / x.std() * (ends - x.mean())
        ax.plot(ends, line, color=side.colour, linewidth=1.6, path_effects=outline)
    adjusted = any(group.n < group.n_obs for group in groups)
    return (["rank / n"] if ranks else notes) + ["adjusted"] * adjusted


def _values(side: Group, ranks: bool) -> np.ndarray:
    """The complete prepared values, back on the scale and at the mean that each gene had."""
    preparation = side.standardise
    complete = ~np.isnan(side.matrix.load()).any(axis=1)
    residuals = side.load(np.float64)[:, complete] * preparation.scale[:, None]
    if ranks:
        return residuals / side.n_obs + 0.5
    return residuals + preparation.means[preparation.strata].mean(axis=0)[:, None]
