from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from .. import get
from .._docs import shared_docs
from .._results.reading import load
from .._tools.tau.best_pair import best_pair
from ._style import (
    BOTH,
    FAINT,
    NEGATIVE,
    NEUTRAL,
    POSITIVE,
    above,
    dot,
    finish,
    literal,
    page,
    pval_text,
    styled,
    unframe,
)

_STYLES = {
    "none": (NEUTRAL, "o"),
    "positive": (POSITIVE, "^"),
    "negative": (NEGATIVE, "v"),
    "both": (BOTH, "D"),
}


@shared_docs
@styled
def tau_path(
    adata: AnnData,
    pair: Sequence[str] | None = None,
    *,
    key: str = "dc_tau_path",
    show: bool | None = None,
) -> np.ndarray | None:
    """Plot a pair's two tau-paths against their null bands, and its subsets in a scatter plot.

    A path is Kendall's τ of the most strongly associated subset of each size. Such subsets are
    associated in any data, so a path is significant only where it leaves its grey band. That
    reaches from the median path of permuted data to the bound that a share `alpha / 2` of such
    paths cross anywhere.

    Parameters
    ----------
    {result}
    pair
        Two names, for any pair of a screen; by default, the pair with the smallest p-value, and
        among ties the highest score.
    {show}

    Returns
    -------
    The two axes, if the figure is not shown.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.mixture(50, 0, 40, corr_positive=0.98)
    >>> dc.tl.tau_path(adata, ("x", "y"), n_perms=500)
    >>> paths, scatter = dc.pl.tau_path(adata, show=False)
    """
    paths = get.tau_path(adata, pair, paths=True, key=key)
    table = get.tau_path(adata, pair, key=key)
    row = best_pair(table)
    suffix = " (residual)" if load(adata, key).selection(adata).covariates else ""
    name_a, name_b = literal(row["gene_a"], 30), literal(row["gene_b"], 30)

    figure = page(7.2, 3.7)
    axes = figure.subplots(1, 2)
    _draw_paths(axes[0], paths, row)
    _draw_subsets(axes[1], paths)
    axes[0].set(xlabel="observations in the subset", ylim=(-1.05, 1.05))
    axes[0].set_ylabel("correlation in the best subset (Kendall's τ)")
    axes[1].set(xlabel=name_a + suffix, ylabel=name_b + suffix)
    pvals = [pval_text(row["pval"], 1 / (row["n_perms"] + 1))]
    if row["pval_adj"] != row["pval"]:
        pvals.append(pval_text(row["pval_adj"], name="FDR", bound="≤" in pvals[0]))
    figure.suptitle(f"{name_a} and {name_b}: {', '.join(pvals)}")
    ends = [dot("size of the subset found")] if paths["in_subset"].any() else []
    for ax, extra, title in zip(axes, (ends, []), (None, "associated subset"), strict=True):
        unframe(ax)
        handles = [*ax.get_legend_handles_labels()[0], *extra]
        above(ax, handles, title=title, ncols=2)
    return finish(axes, show)


def _draw_paths(ax: Axes, paths: pd.DataFrame, row: pd.Series) -> None:
    ax.axhline(0, color=NEUTRAL, linewidth=0.5)
    for direction in ("positive", "negative"):
        path, colour = paths[paths["direction"] == direction], _STYLES[direction][0]
        pval = pval_text(row[f"pval_{direction[:3]}"], 1 / (row["n_perms"] + 1))
        label = f"{direction}, {pval}"
        ax.plot(path["k"], path["tau"], color=colour, label=label)
        ax.fill_between(
            path["k"],
            path["null_median"],
            path["null_bound"],
            color=FAINT,
            linewidth=0,
            label="reached by chance" if direction == "negative" else None,
        )
        end = path[path["in_subset"]].tail(1)
        ax.scatter(end["k"], end["tau"], color=colour, zorder=3)


def _draw_subsets(ax: Axes, paths: pd.DataFrame) -> None:
    # Names may repeat; observations that also share both values are numbered apart.
    identity = ["obs", "value_a", "value_b"]
    paths = paths.assign(
        repeat=paths.groupby(["direction", *identity]).cumcount(),
        code=paths["in_subset"] * np.where(paths["direction"] == "positive", 1, 2),
    )
    points = paths.groupby([*identity, "repeat"], as_index=False)["code"].sum()
    rng = np.random.default_rng(0)
    x, y = (_spread(points[name].to_numpy(), rng) for name in ("value_a", "value_b"))
    size = np.clip(10_000 / len(points), 6, 24)
    for code, (subset, (colour, marker)) in enumerate(_STYLES.items()):
        if (chosen := points["code"].to_numpy() == code).any():
            label = f"{subset} ({chosen.sum():,})"
            ax.scatter(x[chosen], y[chosen], size, colour, marker=marker, lw=0, label=label)


def _spread(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Whole numbers with jitter, so that equal counts do not hide each other."""
    if (values != values.round()).any():
        return values
    return values + rng.uniform(-0.3, 0.3, len(values))
