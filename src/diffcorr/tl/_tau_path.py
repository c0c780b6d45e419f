from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import stats

from .._arguments import Seed, check_integer, check_probability, generator
from .._core.parallel import child_seeds
from .._core.tau.null import OVERALL
from .._core.tau.pairs import findings_of, subset_sizes
from .._core.tau.screen import screen
from .._docs import shared_docs
from .._gene_sets.pairs import Pairs, pair_names
from .._messages import counted, logger, warn
from .._results.storage import check_destination, store
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask
from .._study.exclusions import Exclusions
from .._study.gene_names import warn_of_numbered_genes
from .._study.selection import Covariates, Selection
from .._tools.tau.best_pair import best_pair
from .._tools.tau.pitfalls import warn_of_depth
from .._tools.tau.study import TauOptions, TauStudy, tau_study


@takes_accessors
@shared_docs
def tau_path(
    adata: AnnData,
    pair: Pairs,
    *,
    solver: Literal["search", "cemc"] = "search",
    solver_options: Mapping[str, Any] | None = None,
    n_perms: int | None = None,
    alpha: float = 0.05,
    top_k: int | None = None,
    use: Use = None,
    mask: AnyMask = None,
    layer: str | None = None,
    use_raw: bool = False,
    gene_symbols: str | None = None,
    mask_obs: Mask = None,
    covariates: Covariates = None,
    counts: bool = False,
    size_key: str | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    key_added: str = "dc_tau_path",
    copy: bool = False,
) -> AnnData | None:
    r"""Find subsets of observations in which two variables agree, or oppose each other.

    For an ordering of the observations, :math:`\tau_k` is Kendall's tau-a of the first :math:`k`:

    .. math::
        \tau_k = \binom{k}{2}^{-1} \sum_{i < j \le k}
        \operatorname{sign}(x_i - x_j) \operatorname{sign}(y_i - y_j)

    The positive path follows the ordering with the largest tau-score :math:`\sum_k \tau_k`, and the
    negative path that for :math:`-y`. Each is tested against the paths of shuffled data. The null
    hypothesis is that the variables are independent, and so are the observations. See
    :doc:`/methods/tau_path`.

    Parameters
    ----------
    adata
        Observations × genes; only the order of each gene's values matters. Give low counts raw,
        with `counts=True`. At most 30,000 observations may be selected.
    pair
        Two names, each a gene or a numeric column of `.obs`; or, for a screen, a list or two-column
        table of such pairs. Observations where either is NaN or infinite are left out.
    solver
        `"search"`, or `"cemc"` for the paper's cross-entropy search, which is thousands of times
        slower and takes at most 300 observations.
    solver_options
        For `"cemc"`: `n_samples` (1000), `n_kept` (50), `elite_share` (0.1), `smoothing` (0.5),
        `tol` (1e-4), `max_iter` (500), and `init` (`"uniform"` or `"search"`).
    n_perms
        The number of shuffles. By default 5,000, or 1,000 past 1,000 observations, or 200 for
        `"cemc"`; a screen then spends fewer on hopeless pairs, and on the best as many as
        `pval_adj` needs. A number fixes it for every pair.
    alpha
        A direction gets a subset if its p-value is at most `alpha / 2`. In a screen, also the false
        discovery rate that the permutations must be able to reach.
    top_k
        Score and test only the first `top_k` positions, to look for subsets up to that size.
    {matrix}
    {mask_obs}
    covariates
        Columns of `.obs`, numeric or categorical, removed by least squares. A variable with many
        ties, such as zeros, cannot be adjusted this way and is refused.
    counts
        Whether the matrix holds raw counts. Those of cells are then thinned to one depth, and the
        shallowest tenth of the cells is left out; those of bulk data are divided by library size.
    size_key
        With `counts`, the column of `.obs` that holds each library's total count. It is needed
        where the matrix has only a panel of genes.
    {rng}
    {run}

    Returns
    -------
    `None`, or the changed copy if `copy=True`. Sets:

    `.uns[key_added]`
        The parameters and the tables that :func:`diffcorr.get.tau_path` and
        :func:`diffcorr.get.excluded` read.
    `.obs[key_added]`
        For one pair, each observation's subset: `"positive"`, `"negative"`, `"both"` or `"none"`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.mixture(60, 60, 0, corr_positive=0.95, corr_negative=-0.95)
    >>> dc.tl.tau_path(adata, ("x", "y"), n_perms=500)
    >>> found = dc.get.tau_path(adata).iloc[0]
    >>> bool(abs(found.tau) < 0.2), bool(found.pval_pos < 0.025), bool(found.pval_neg < 0.025)
    (True, True, True)
    """
    selection = Selection.of(locals())
    check_destination(adata, key_added, copy)
    check_probability("alpha", alpha)
    if n_perms is not None:
        check_integer("n_perms", n_perms, 9)
    if not isinstance(solver_options, Mapping | None):
        raise TypeError(f"`solver_options` must be a dict, not {solver_options!r}.")
    seed = child_seeds(generator(rng), 1)[0]
    options = TauOptions(solver, dict(solver_options or {}), n_perms, alpha, top_k, seed)
    names = pair_names(pair)
    study = tau_study(adata, names, selection, options, n_jobs)
    excluded = _excluded(study)
    warn_of_numbered_genes(adata, selection.use_raw, gene_symbols)
    if not counts:
        warn_of_depth(study.variables, study.matrix)

    if len(names) == 1:
        findings, paths, subsets = _one_pair(study, n_perms, alpha, adata.n_obs)
        tables = {"paths": paths}
    else:
        findings = screen(study.tester, study.variables.pairs, study.patterns, n_perms, alpha)
        tables, subsets = {}, None
    tested = findings["n_obs"] > 0
    table = _pair_table(names[tested], findings[tested], len(study.obs_names), alpha)
    _report(table, n_perms, alpha, counts)

    return store(
        adata,
        key_added,
        tool="tau_path",
        selection=study.selection,
        options=asdict(options) | {"rng": rng},
        tables=tables | {"pairs": table, "excluded": excluded},
        slots={"obs": subsets},
        copy=copy,
    )


def _excluded(study: TauStudy) -> pd.DataFrame:
    """What a screen leaves out; for one pair, that is an error."""
    names, pairs = study.variables.names, study.variables.pairs
    faults = [("gene", names[i], fault) for i, fault in sorted(study.variables.faults.items())]
    faults += [
        ("pair", " – ".join(names[pairs[i]]), why) for i, why in sorted(study.faults.items())
    ]
    exclusions = Exclusions()
    study.checks.report(exclusions)
    for kind, name, fault in faults:
        if len(pairs) == 1:
            raise ValueError(
                f"There is no tau-path, as {name!r} is {fault}. Choose another pair, or change "
                "`mask_obs` or `covariates`."
            )
        exclusions.add(kind, [name], fault)
    return exclusions.report()


def _one_pair(
    study: TauStudy, n_perms: int | None, alpha: float, n_obs: int
) -> tuple[np.ndarray, pd.DataFrame, pd.Categorical]:
    """The pair's finding, its paths, and the subset of each of all ``n_obs`` observations."""
    (pattern,), tester = study.patterns, study.tester
    null = tester.null(pattern, n_perms or tester.solver.usual_draws(pattern.n_obs))
    paths = tester.solve(study.variables.pairs)
    findings = findings_of(paths, null)
    sizes = subset_sizes(findings, alpha)[0]
    codes = np.zeros(n_obs, int)
    for code, order, size in zip((1, 2), paths.orders[0], sizes, strict=True):
        codes[study.matrix.rows[order[:size]]] += code
    levels = pd.Index(["none", "positive", "negative", "both"], dtype=object)
    subsets = pd.Categorical.from_codes(codes, levels)
    return findings, study.path_table(paths, null, sizes, alpha), subsets


def _pair_table(
    names: np.ndarray, findings: np.ndarray, n_selected: int, alpha: float
) -> pd.DataFrame:
    def columns(values: np.ndarray, *labels: str) -> dict[str, np.ndarray]:
        return dict(zip(labels, values.T, strict=True))

    pvals = findings["pvals"]
    return pd.DataFrame(
        columns(names, "gene_a", "gene_b")
        | {"n_obs": findings["n_obs"], "tau": findings["tau"]}
        | columns(findings["scores"], "score_pos", "score_neg")
        | columns(pvals[:, :3], "pval_pos", "pval_neg", "pval")
        | {"pval_adj": stats.false_discovery_control(pvals[:, OVERALL])}
        | columns(pvals[:, 3:], "pval_score_pos", "pval_score_neg", "pval_score")
        | columns(subset_sizes(findings, alpha), "n_pos", "n_neg")
        | {"n_missing": n_selected - findings["n_obs"], "n_perms": findings["n_draws"]}
    )


def _report(table: pd.DataFrame, n_perms: int | None, alpha: float, counts: bool) -> None:
    if table.empty:
        logger.warning("No pair could be tested.")
        return
    best = best_pair(table)
    if n_missing := int(table["n_missing"].max()):
        logger.warning(
            "Left out %s%s with %s in a pair.",
            "up to " if len(table) > 1 else "",
            counted(n_missing, "observation"),
            "too few counts, or NaN or infinity" if counts else "NaN or infinity",
        )
    if len(table) == 1:
        logger.info(
            "%s and %s: p = %.2g, with %d observations in a positive subset and %d in a negative.",
            *best[["gene_a", "gene_b", "pval", "n_pos", "n_neg"]],
        )
    else:
        logger.info(
            "%d of %s at a false discovery rate of %g; the best is %s and %s, with p = %.2g.",
            (table["pval_adj"] <= alpha).sum(),
            counted(len(table), "pair"),
            alpha,
            *best[["gene_a", "gene_b", "pval"]],
        )
    floor = 1 / (1 + best["n_perms"])
    if floor > alpha / 2 and (n_perms is not None or len(table) == 1):
        warn(
            f"With {best['n_perms']:,} permutations the smallest possible p-value is {floor:.3g}, "
            f"so no direction can reach alpha / 2 = {alpha / 2:g}. Raise `n_perms`."
        )
    elif n_perms is not None and best["pval"] == floor and best["pval_adj"] > alpha:
        warn(
            f"With {n_perms:,} permutations the smallest possible p-value is {floor:.3g}, too "
            f"large for a discovery among {len(table):,} pairs. `n_perms=None` makes as many as "
            "are needed."
        )
