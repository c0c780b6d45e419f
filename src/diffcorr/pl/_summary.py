from __future__ import annotations

from collections.abc import Callable
from functools import partial
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .._docs import shared_docs
from .._messages import counted
from .._results.focus import Focus, focus
from .._results.reading import CLIQUE_TOOLS, Result, load
from .._study.selection import Label
from ._calibration import draw_null
from ._clique_notes import best_sets, cautions
from ._first_order import histogram, measures
from ._heatmaps import heatmaps
from ._labels import versus, wrapped
from ._panels import draw_enrichment, draw_members, draw_observations
from ._samples import draw_samples, has_samples
from ._stored import floors, pick
from ._style import (
    MAX_GENES,
    SMALL,
    TEXT,
    above,
    finish,
    literal,
    page,
    pval_text,
    styled,
    two_places,
    unframe,
)

_N_NAMES = 16
#: In inches. The heatmaps are placed by hand, as the layout engine does not settle on them.
_WIDTH, _HEATMAPS_AT = 7.2, (0.9, 2.53, 4.88)


@shared_docs
@styled
def summary(
    adata: AnnData,
    clique: str | None = None,
    *,
    key: str = "dc_mine",
    by: Label | None = None,
    sample_key: str | None = None,
    show: bool | None = None,
) -> dict[str, Axes] | None:
    """Plot one page for a clique or module: what changes, in whom, and what it is.

    The panels, with the names under which they are returned:

    `group`, `reference`, `difference`
        The heatmaps of :func:`correlation`.
    `samples`, or `observations`
        The clique's correlation in each sample, as in :func:`samples`. Where there are none, or
        they are single observations, what each observation contributes to it.
    `expression`
        The change in its genes' mean expression, as in :func:`first_order`.
    `enrichment`, or `members`
        The best known sets of :func:`diffcorr.tl.enrich`, or else the leading genes.
    `calibration`
        Its place in the null distribution, as in :func:`calibration`, if there is one.

    Parameters
    ----------
    {result}
    clique
        A clique or candidate; by default, the best clique.
    by
        The level whose best clique to draw, where the tool was run with `by`.
    sample_key
        The column of `.obs` that names the samples; by default, the one the tool was run with.
    {show}

    Returns
    -------
    The axes by name, if the figure is not shown.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.donor_counts(n_genes=100, rho=0.8)
    >>> dc.tl.mine(adata, "group", sample_key="donor", counts=True)
    >>> dc.tl.enrich(adata, {f"set {i + 1}": adata.var_names[4 * i : 4 * i + 16] for i in range(6)})
    >>> panels = dc.pl.summary(adata, "clique_1", show=False)
    """
    result = load(adata, key, *CLIQUE_TOOLS)
    if not isinstance(clique, str | None):
        raise TypeError("`clique` must be one clique's name. For a list, use `dc.pl.correlation`.")
    shown = focus(adata, clique, key=key, group=None, by=by, most_genes=MAX_GENES)
    picked = pick(result, "cliques", shown.comparison.key.group, shown.comparison.key.by)
    row = picked.table[picked.table["clique"] == shown.title]
    in_samples = shown
    if sample_key is not None:
        in_samples = focus(adata, shown.title, key=key, group=None, sample_key=sample_key)
    lower = _lower_panels(result, shown, in_samples)
    if "null" in result and picked.about["calibration"] != "none":
        lower["calibration"] = partial(draw_null, result=result, picked=picked, only=shown.title)

    lines = _facts(result, shown, row)
    heights = [0.34 + 0.16 * len(lines), 2.2, 2.7, 2.7]
    figure = page(_WIDTH, sum(heights))
    head, top, *rest = np.ravel(figure.subfigures(4, 1, height_ratios=heights, squeeze=False))
    name = best_sets(result).get(shown.title)
    title = literal(shown.title) + (f": {name}" if name else "")
    head.text(0.01, 0.88, title, va="top", size=TEXT + 2, weight="bold")
    head.text(0.01, 0.02, "\n".join(lines), va="bottom", size=SMALL, linespacing=1.4)
    names = ["group", "reference", "difference"] if len(shown.comparison.sides) == 2 else ["group"]
    side = 1.55 / _WIDTH, 1.55 / heights[1]
    places = [top.add_axes((left / _WIDTH, 0.11, *side)) for left in _HEATMAPS_AT[: len(names)]]
    panels = dict(zip(names, heatmaps(places, shown, _N_NAMES, ticks=False), strict=True))
    cells = [cell for part in rest for cell in part.subfigures(1, 2, width_ratios=(1.2, 1))]
    for cell, (name, draw) in zip(cells, lower.items(), strict=False):
        panels[name] = cell.add_subplot()
        unframe(panels[name])
        draw(panels[name])
    for letter, cell in zip(ascii_lowercase, [top, *cells[: len(lower)]], strict=False):
        cell.suptitle(
            letter, x=0.01 if cell is top else 0.02, ha="left", size=TEXT + 2, weight="bold"
        )
    return finish(panels, show)


def _lower_panels(
    result: Result, shown: Focus, in_samples: Focus
) -> dict[str, Callable[[Axes], None]]:
    panels: dict[str, Callable[[Axes], None]] = {}
    if has_samples(in_samples):
        panels["samples"] = partial(draw_samples, shown=in_samples)
    else:
        panels["observations"] = partial(draw_observations, shown=shown)
    panels["expression"] = partial(_draw_expression, shown=shown)
    sets = result.table("enrichment") if "enrichment" in result else None
    if sets is not None and len(
        sets := sets[(sets["clique"] == shown.title) & (sets["n_overlap"] > 0)]
    ):
        panels["enrichment"] = partial(draw_enrichment, table=sets)
    else:
        members = result.table("members")
        own = members[members["clique"] == shown.title]
        panels["members"] = partial(draw_members, table=own, shown=shown)
    return panels


def _draw_expression(ax: Axes, shown: Focus) -> None:
    histogram(ax, measures(shown)[0], shown)
    above(ax, ncols=2)
    ax.set_title("")


def _size(shown: Focus, rows: np.ndarray) -> str:
    codes = shown.study.samples
    n_samples = len(rows) if codes is None else len(np.unique(codes[rows]))
    return f"n = {len(rows):,}" + f" from {counted(n_samples, 'sample')}" * (n_samples < len(rows))


def _interval(row: Any) -> str:
    ends = f"{two_places(row.ci_low)} to {two_places(row.ci_high)}"
    return f"difference {two_places(row.difference)} (95% CI {ends})"


def _facts(result: Result, shown: Focus, row: pd.DataFrame) -> list[str]:
    """The lines under the title."""
    clique, (floor,) = row.iloc[0], floors(result, row)
    means = [
        f"{clique[column]:.2f}".replace("-", "−")
        + f" in {literal(name, 25)} ({_size(shown, rows)})"
        for column, (name, rows) in zip(
            ("corr_group", "corr_reference"), shown.comparison.sides, strict=False
        )
    ]
    pvals = pval_text(clique["pval"], floor) or "no p-value was computed"
    if "ci_low" in row and pd.notna(clique["pval"]):
        pvals = f"{_interval(clique)}; {pvals}; {pval_text(clique['pval_adj'], name='FDR')}"
    elif "by" in row and pd.notna(clique["pval_adj"]):
        pvals += f"; over all levels of {literal(result.option('by'), 20)}, " + pval_text(
            clique["pval_adj"], floor
        )
    lines = [
        f"{versus(shown.comparison.key)}; {clique['n_genes']:,} genes; {pvals}",
        f"Mean correlation {' and '.join(means)}",
    ]
    if "replication" in result:
        again = result.table("replication")
        for own in again[(again["clique"] == shown.title) & again["pval"].notna()].itertuples():
            pval = pval_text(own.pval, own.min_pval, "one-sided p")
            lines.append(f"In a second study, {_interval(own)}; {pval}")
    (caution,) = cautions(row)
    return lines + (wrapped(f"Caution: {caution}", 125).split("\n") if caution else [])
