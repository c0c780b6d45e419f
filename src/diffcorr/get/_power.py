from __future__ import annotations

import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._results.reading import load
from .._results.tables import rows_of
from .._study.selection import Label


@shared_docs
def power(adata: AnnData, *, key: str = "dc_power", by: Label | None = None) -> pd.DataFrame:
    """How often :func:`diffcorr.tl.power` found its planted modules.

    Parameters
    ----------
    {result}
    {level}

    Returns
    -------
    One row for each effect, design and comparison:

    `effect`
        By how much the module's mean correlation is higher in the group.
    `n_obs`, `n_samples`
        The observations and the independent units, both groups together.
    `power`, `ci_low`, `ci_high`
        The share of runs in which `mine` finds the module, and its 95% Wilson interval.
    `power_equality`, `ci_low_equality`, `ci_high_equality`
        The same for `test_equality` of the module as a known set.
    `group`, `reference`
        The comparison.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=60, size=10, n_cliques=0)
    >>> dc.tl.power(adata, "group", size=15, effects=0.7, n_obs=80, n_runs=3)
    >>> dc.get.power(adata)[["effect", "n_obs", "power", "power_equality"]]
       effect  n_obs  power  power_equality
    0     0.7     80    1.0             1.0
    """
    return rows_of(load(adata, key, "power"), "power", by=by)
