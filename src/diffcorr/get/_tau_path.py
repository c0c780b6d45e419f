from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import pandas as pd
from anndata import AnnData

from .._docs import shared_docs
from .._gene_sets.pairs import pair_names
from .._messages import unknown
from .._results.reading import Result, load
from .._tools.tau.best_pair import best_pair


@shared_docs
def tau_path(
    adata: AnnData,
    pair: Sequence[str] | None = None,
    *,
    paths: bool = False,
    key: str = "dc_tau_path",
) -> pd.DataFrame:
    """The result of :func:`diffcorr.tl.tau_path`.

    Parameters
    ----------
    {result}
    pair
        Two names, in either order, to get only that pair of a screen.
    paths
        Whether to get one pair's paths and subsets instead of the tests: those of `pair`, or of
        the pair with the smallest p-value, and among ties the highest score. After a screen they
        are computed again from the data.

    Returns
    -------
    One row for each tested pair, in the order given:

    `gene_a`, `gene_b`, `n_obs`, `n_missing`
        The names, and how many observations were used and left out as not finite.
    `tau`, `score_pos`, `score_neg`
        Kendall's tau-a of all observations, and each direction's tau-score.
    `pval_pos`, `pval_neg`, `pval`, `pval_adj`
        The path-wise p-values: by direction, overall, and that by Benjamini–Hochberg over pairs.
    `pval_score_pos`, `pval_score_neg`, `pval_score`
        The p-values of the tau-scores.
    `n_pos`, `n_neg`
        The size of each subset; 0 unless that direction's unadjusted p-value is at most `alpha/2`.
    `n_perms`
        The number of shuffles behind the null paths.

    With `paths=True`, one row for each `direction` and position `k`: the observation there (`obs`),
    its `value_a` and `value_b` after removing covariates, `tau` of the first `k`, the `null_median`
    and the path-wise `null_bound` at `alpha/2`, and whether it is `in_subset`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.mixture(30, 0, 30)
    >>> dc.tl.tau_path(adata, ("x", "y"), n_perms=500)
    >>> dc.get.tau_path(adata)[["gene_a", "gene_b", "n_obs", "n_neg"]]
      gene_a gene_b  n_obs  n_neg
    0      x      y     60      0
    >>> dc.get.tau_path(adata, paths=True).shape
    (120, 9)
    """
    result = load(adata, key, "tau_path")
    table = result.table("pairs")
    if pair is not None:
        table = _rows_of(table, pair)
    if not paths:
        return table
    if table.empty:
        raise ValueError("No pair was tested; `dc.get.excluded(adata)` gives the reasons.")
    if "paths" in result:
        return result.table("paths")
    return _solve_again(adata, result, best_pair(table))


def _rows_of(table: pd.DataFrame, pair: Sequence[str]) -> pd.DataFrame:
    names = pair_names(pair)
    if len(names) > 1:
        raise ValueError(f"`pair` must be one pair, not {len(names)}.")
    matches = table[["gene_a", "gene_b"]].isin(names[0]).all(axis=1)
    if not matches.any():
        near = table[table[["gene_a", "gene_b"]].isin(names[0]).any(axis=1)]
        known = (table if near.empty else near).head(1000)
        raise unknown("pair", ", ".join(names[0]), map("{}, {}".format, known.gene_a, known.gene_b))
    return table[matches]


def _solve_again(adata: AnnData, result: Result, row: pd.Series) -> pd.DataFrame:
    # Imported here, so that reading a table does not load Numba.
    from .._tools.tau.study import TauOptions, tau_study

    options = TauOptions(**{field.name: result.option(field.name) for field in fields(TauOptions)})
    names = pair_names((row["gene_a"], row["gene_b"]))
    study = tau_study(adata, names, result.selection(adata), options)
    paths = study.tester.solve(study.variables.pairs) if study.patterns else None
    scores = [row["score_pos"], row["score_neg"]]
    if paths is None or not np.allclose(paths.scores[0], scores, rtol=1e-9):
        raise ValueError(
            "The observations or their values have changed since the screen. Run "
            f"`dc.tl.tau_path` again, on {tuple(names[0])} or on all pairs."
        )
    (pattern,) = study.patterns
    null = study.tester.null(pattern, int(row["n_perms"]))
    return study.path_table(paths, null, np.array([row["n_pos"], row["n_neg"]]), options.alpha)
