from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from scipy import stats

from .._docs import shared_docs
from .._messages import unknown
from .._results.reading import Result, load
from .._results.tables import rows_of
from .._study.selection import Label
from . import _style
from ._groups import level_colours


@_style.styled
@shared_docs
def profile(
    adata: AnnData,
    gene_set: str | None = None,
    *,
    key: str = "dc_test_homogeneity",
    by: Label | None = None,
    show: bool | None = None,
) -> list[Axes] | None:
    """Plot a set's mean correlation along the levels or the gradient, above its mean expression.

    Bars are 95% intervals over the independent units. A correlation that follows the lower panel
    may only reflect detection, unless the tool was run with `counts=True`.

    Parameters
    ----------
    adata
        The AnnData that holds a result of :func:`~diffcorr.tl.test_homogeneity`.
    gene_set
        The name of a tested set; by default, the most significant.
    key
        The `key_added` that the tool was run with.
    by
        Which level to draw, where the tool was run with `by`; by default, the set's best.
    {show}

    Returns
    -------
    The upper and the lower axes, or `None` if the figure is shown.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.dense_change(n_obs=200)
    >>> adata.obs["dose"] = (adata.obs["group"] == "case") * 2 + [0, 1] * (adata.n_obs // 2)
    >>> dc.tl.test_homogeneity(adata, {"rewired": adata.var_names[30:]}, "dose")
    >>> upper, lower = dc.pl.profile(adata, "rewired", show=False)
    """
    result = load(adata, key, "test_homogeneity")
    best = _chosen(result, gene_set, by)
    levels = rows_of(result, "levels", by=best.get("by"))
    levels = levels[levels["gene_set"] == best["gene_set"]]
    groupby, binned = result.option("groupby"), result.option("n_bins") is not None
    figure = _style.page(3.8 if binned else max(3.8, 1 + 0.25 * len(levels)), 4)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    x = levels["position"].to_numpy() if binned else np.arange(len(levels))
    known = {} if binned else level_colours(adata, groupby)
    colours = [known.get(level, _style.INK) for level in levels["level"]]
    half = levels["se"] * stats.t.ppf(0.975, np.maximum(levels["n_samples"] - 1, 1))
    ends = np.clip([levels["corr"] - half, levels["corr"] + half], -1, 1)
    upper.axhline(0, color=_style.FAINT, linewidth=0.8, zorder=0)
    upper.vlines(x, *ends, colors=colours, linewidth=1.2)
    for ax, name in ((upper, "corr"), (lower, "mean")):
        if not np.isnan(best["slope"]):
            ax.plot(x, levels[name], color=_style.NEUTRAL, linewidth=1, zorder=1)
        ax.scatter(x, levels[name], s=22, c=colours, zorder=3)
        ax.margins(x=0.06 if binned else 0.5 / len(x), y=0.12)
        _style.unframe(ax)
    upper.set_ylabel("Mean correlation (95% CI)")
    upper.set_title(_title(result, best))
    lower.set_ylabel("Mean count" if result.option("counts") else "Mean expression")
    lower.set_xlabel(_style.literal(groupby) + " (mean of each bin)" * binned)
    if not binned:
        names = [_style.literal(level, 24) for level in levels["level"]]
        crowded = max(map(len, names)) * len(names) > 40
        lower.set_xticks(x, names)
        if crowded:
            lower.set_xticklabels(names, rotation=45, ha="right", rotation_mode="anchor")
    figure.align_ylabels()
    return _style.finish([upper, lower], show)


def _chosen(result: Result, name: str | None, by: Label | None) -> pd.Series:
    sets = rows_of(result, "homogeneity", by=by).sort_values("pval", kind="stable")
    if name is not None and not isinstance(name, str):
        raise TypeError(f"`gene_set` must be the name of a tested set, not {type(name).__name__}.")
    if name is not None and name not in set(sets["gene_set"]):
        raise unknown("tested gene set", name, sets["gene_set"])
    if sets.empty:
        raise ValueError("No gene set was tested; `dc.get.excluded(adata)` gives the reasons.")
    return (sets if name is None else sets[sets["gene_set"] == name]).iloc[0]


def _title(result: Result, best: pd.Series) -> str:
    floor = rows_of(result, "comparisons", by=best.get("by"))["min_pval"].iloc[0]
    tests = (("pval", "any change: p"), ("pval_trend", "trend: p"))
    pvals = "; ".join(filter(None, (_style.pval_text(best[c], floor, name) for c, name in tests)))
    within = f" in {_style.literal(best['by'], 30)}" if "by" in best else ""
    return f"{_style.literal(best['gene_set'], 42)}\n{best['n_genes']:,} genes{within}\n{pvals}"
