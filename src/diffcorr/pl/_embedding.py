from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._docs import shared_docs
from .._messages import UnknownNameError, some, unknown
from .._results.focus import comparison_for_list
from .._results.known_sets import any_source, stored_sets
from .._results.reading import Result
from .._study.accessors import plain_name
from .._study.selection import Label, Selection
from .._study.study import Study
from .._tools.score import score_column
from ._groups import sides_of
from ._labels import set_label, within
from ._stored import pick
from ._style import DIVERGING, NEUTRAL, SMALL, colour_bar, dot, finish, page, styled, two_places

_SCALES = {
    "activity": "activity\n(mean z-score of the genes)",
    "coupling": "coupling\n(contribution to correlation)",
}
_ELSEWHERE, _OUTLINE = "#E3E3E3", "#707070"


@shared_docs
@styled
def embedding(
    adata: AnnData,
    gene_set: str | None = None,
    *,
    basis: str = "umap",
    key: str | None = None,
    score_key: str = "dc",
    group: Label | None = None,
    by: Label | None = None,
    groupby: str | None = None,
    size: float | None = None,
    show: bool | None = None,
) -> np.ndarray | None:
    """Plot the activity and coupling of :func:`diffcorr.tl.score` on an embedding, split by group.

    A change of level shows in the upper row, and a change of wiring in the lower. The groups share
    each row's colour scale. Coupling is noisy in single cells, and easier to read if it was
    smoothed with `neighbors_key`.

    Parameters
    ----------
    adata
        The AnnData that holds the scores and the embedding.
    gene_set
        A clique or set that was scored; by default, the first.
    basis
        The embedding in `.obsm`, with or without its `X_`.
    key
        The `key_added` of the result whose groups are drawn, as in :func:`~diffcorr.tl.score`.
    score_key
        The `key_added` that `score` was run with.
    group
        Which comparison to draw, where there are several; by default, the clique's or the first.
    by
        The one level to colour, where the tool was run with `by`; by default, all.
    groupby
        The column of `.obs` to split by, in place of a stored result's groups.
    size
        The area of a dot, in square points; by default, smaller with more observations.
    {show}

    Returns
    -------
    If the figure is not shown, its axes: a row for each score, with the groups from left to right.

    Examples
    --------
    >>> import diffcorr as dc
    >>> import scanpy as sc
    >>> adata = dc.datasets.planted_cliques(n_obs=500, n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> dc.tl.score(adata)
    >>> sc.pp.pca(adata)
    >>> dc.pl.embedding(adata, "clique_1", basis="pca", show=False).shape
    (2, 2)
    """
    result = None if groupby else any_source(adata, key)
    name, scores = _scores(adata, score_key, gene_set, result, by)
    points = _points(adata, basis)
    homes = [own.home for own in stored_sets(result, candidates=True) if own.name == name]
    if group is None and homes and homes[0] is not None:
        group = homes[0].group
    if result is None:
        given = {"groupby": plain_name(adata, "groupby", groupby)}
        study = Study.of(adata, Selection.of(given | {"groups": "all" if group is None else group}))
        picked = comparison_for_list(study, by).key
    else:
        study = Study.of(adata, result.selection(adata))
        picked = pick(result, "comparisons", group, by).key
    level = None if by is None else picked.by
    chosen = [c for c in study.comparisons if c.key[1:] == picked[1:] and level in (None, c.key.by)]
    if not chosen:
        raise ValueError(f"The data no longer hold the comparison of {picked}.")
    sides = sides_of(adata, study.selection.groupby, picked.group, picked.reference)
    rows = [np.concatenate([c.sides[i][1] for c in chosen]) for i in range(len(sides))]

    figure = page(2.3 * len(sides) + 1.1, 5.3, squares=True)
    panels = figure.subplots(2, len(sides), sharex=True, sharey=True, squeeze=False)
    area = size or float(np.clip(12_000 / adata.n_obs, 0.3, 16))
    for line, (kind, values) in zip(panels, scores.items(), strict=True):
        scale = _scale(kind, values[np.concatenate(rows)])
        for side, own in zip(sides, rows, strict=True):
            _draw(ax := line[side.position], points, values, own, area, scale)
            if kind == "activity":
                ax.set_title(side.label, pad=7)
                ax.spines["top"].set(visible=True, color=side.colour, linewidth=3, capstyle="butt")
        colour_bar(line[-1], line[-1].collections[-1], _SCALES[kind], 0.1, 0.9, extend="both")
    axis = basis.removeprefix("X_").upper().replace("PCA", "PC")
    for ax in panels[-1]:
        ax.set_xlabel(f"{axis} 1")
    for ax in panels[:, 0]:
        ax.set_ylabel(f"{axis} 2")
    figure.suptitle(set_label(name) + within(level))
    figure.legend(
        handles=[dot("other observations, or no score", _ELSEWHERE)], loc="outside lower center"
    )
    return finish(panels, show)


def _scores(
    adata: AnnData, score_key: str, name: str | None, result: Result | None, by: Label | None
) -> tuple[str, dict[str, np.ndarray]]:
    """The set's name and its two scores."""
    frames = {kind: adata.obsm.get(f"{score_key}_{kind}") for kind in _SCALES}
    if not all(isinstance(frame, pd.DataFrame) for frame in frames.values()):
        raise UnknownNameError(
            f"`.obsm` holds no scores under {score_key!r}. Run `dc.tl.score` first."
        )
    known = [name for name in frames["activity"] if name in frames["coupling"]]
    if name is None:
        if not known:
            raise ValueError("No clique or gene set was scored, so there is nothing to draw.")
        own = [s.name for s in stored_sets(result, by) if score_column(s.name) in known]
        name = [*own, *known][0]
    if score_column(name) not in known:
        raise unknown("scored clique or gene set", name, known)
    return name, {kind: frame[score_column(name)].to_numpy(float) for kind, frame in frames.items()}


def _points(adata: AnnData, basis: str) -> np.ndarray:
    for name in (basis, f"X_{basis}"):
        if name in adata.obsm and adata.obsm[name].shape[1] >= 2:
            return np.asarray(adata.obsm[name])[:, :2]
    known = [name for name, value in adata.obsm.items() if not isinstance(value, pd.DataFrame)]
    raise UnknownNameError(
        f"There is no embedding {basis!r}; `.obsm` holds {some(known) or 'none'}. Pass one as "
        "`basis`, or run `sc.tl.umap`."
    )


def _scale(kind: str, values: np.ndarray) -> dict[str, Any]:
    """Colours whose range the most extreme observations do not set."""
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [0.02, 0.98]) if len(values) else (-1, 1)
    if kind == "activity":
        return {"cmap": "viridis", "vmin": low, "vmax": high}
    return {"cmap": DIVERGING, "vmin": -max(-low, high), "vmax": max(-low, high)}


def _draw(
    ax: Axes,
    points: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    area: float,
    scale: dict[str, Any],
) -> None:
    # In random order, since the highest on top would look more common than they are.
    rows = np.random.default_rng(0).permutation(rows[np.isfinite(values[rows])])
    x, y = points.T
    ax.scatter(np.delete(x, rows), np.delete(y, rows), area, _ELSEWHERE, lw=0, rasterized=True)
    # An outline keeps a score near 0, which is nearly white, apart from the grey.
    ax.scatter(x[rows], y[rows], s=(area**0.5 + 0.8) ** 2, c=_OUTLINE, lw=0, rasterized=True)
    ax.scatter(x[rows], y[rows], s=area, c=values[rows], lw=0, rasterized=True, **scale)
    mean = f"mean {two_places(values[rows].mean())}" if len(rows) else "no score"
    ax.text(0.03, 0.97, mean, va="top", size=SMALL, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[], box_aspect=1, xmargin=0.04, ymargin=0.1)
    ax.spines[:].set(linewidth=0.5, color=NEUTRAL)
