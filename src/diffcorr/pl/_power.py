from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from .._core.power.curves import ENOUGH
from .._docs import shared_docs
from .._results.reading import load
from .._results.tables import rows_of
from .._study.selection import Label
from . import _style

_PANELS = {"": "Found by mine", "_equality": "Rejected as a known set"}


@_style.styled
@shared_docs
def power(
    adata: AnnData,
    *,
    key: str = "dc_power",
    group: Label | None = None,
    by: Label | None = None,
    show: bool | None = None,
) -> list[Axes] | None:
    """Plot power against the planted effect, with a curve and its 95% interval for each design.

    Parameters
    ----------
    {result}
    group
        Which comparison to draw, where there are several; by default, the first.
    by
        Which level to draw, where the tool was run with `by`; by default, the largest.
    {show}

    Returns
    -------
    The axes of `mine` and of `test_equality`, or `None` if the figure is shown.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=60, size=10, n_cliques=0)
    >>> dc.tl.power(adata, "group", size=15, n_runs=3)
    >>> found, rejected = dc.pl.power(adata, show=False)
    """
    result = load(adata, key, "power")
    table = rows_of(result, "power", group, by)
    if table.empty:
        raise ValueError("No power was measured there; `dc.get.comparisons(adata)` says why.")
    table = table[table["group"] == table["group"].iloc[0]]
    if "by" in table:
        table = table[table["by"] == table.loc[table["n_obs"].idxmax(), "by"]]
    designs = list(table.groupby(["n_samples", "n_obs"]))
    colours = plt.get_cmap("viridis")(
        np.linspace(0.05, 0.8, len(designs))[::-1] if designs[1:] else [0.25]
    )
    figure = _style.page(6.8, 2.8)
    panels = list(figure.subplots(1, 2, sharex=True, sharey=True))
    for ax, (suffix, title) in zip(panels, _PANELS.items(), strict=True):
        for ((n_samples, n_obs), own), colour in zip(designs, colours, strict=True):
            label = f"{n_obs:,}" + f" in {n_samples:,} samples" * bool(result.option("sample_key"))
            _curve(ax, own, suffix, label, colour)
        ax.axhline(
            ENOUGH, color=_style.NEUTRAL, linestyle="--", linewidth=0.8, label=f"{ENOUGH:.0%} power"
        )
        ax.set(title=title, xlabel="Gain in mean correlation", xscale="log", ylim=(-0.03, 1.03))
        _style.unframe(ax)
    wide = table["effect"].max() > 8 * table["effect"].min()
    if wide:
        panels[0].xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        panels[0].set_xticks(table["effect"].unique())
    panels[0].xaxis.set_major_formatter(FormatStrFormatter("%g"))
    panels[0].xaxis.set_minor_formatter(NullFormatter())
    panels[0].set_ylabel("Power (95% CI)")
    panels[1].legend(
        title="Observations", loc="center left", bbox_to_anchor=(1, 0.5), alignment="left"
    )
    comparison = _style.literal(result.key_of(table.iloc[0]), 70)
    figure.suptitle(f"Modules of {result.option('size')} genes planted in {comparison}")
    return _style.finish(panels, show)


def _curve(ax: Axes, table: pd.DataFrame, suffix: str, label: str, colour: np.ndarray) -> None:
    effect, low, high = table["effect"], table[f"ci_low{suffix}"], table[f"ci_high{suffix}"]
    if len(table) == 1:
        ax.vlines(effect, low, high, color=colour, alpha=0.4)
    ax.fill_between(effect, low, high, color=colour, alpha=0.12, linewidth=0)
    ax.plot(effect, table[f"power{suffix}"], "o-", color=colour, markersize=3.5, label=label)
