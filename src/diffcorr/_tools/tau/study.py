"""From a tau-path run's arguments, new or stored, to its data and to one pair's paths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._arguments import check_integer, check_option, check_probability
from ..._core.counts.one_depth import OneDepth
from ..._core.matrix import Matrix
from ..._core.preparation import MIN_OBS
from ..._core.tau.null import Null
from ..._core.tau.pairs import PairTester
from ..._core.tau.solvers import MAX_OBS, MAX_OBS_CEMC, CrossEntropy, Paths, Search, Solver
from ..._core.tau.ties import Pattern, group_by_pattern
from ..._messages import counted, unknown
from ..._study.annotations import mask, stored_as
from ..._study.checks import Checked, checked
from ..._study.counts import check_size_key
from ..._study.expression import expression
from ..._study.fingerprint import located
from ..._study.selection import Selection
from .variables import Variables, read_variables

# The null paths are held twice, in float32, for two directions: 16 bytes for each of these.
_MAX_NULL_VALUES = 10**8


@dataclass(frozen=True)
class TauOptions:
    """The arguments of :func:`diffcorr.tl.tau_path` that are its own."""

    solver: str
    solver_options: Mapping[str, Any]
    n_perms: int | None
    alpha: float
    top_k: int | None
    #: Drawn from ``rng``; with it, any pair of a screen can be solved again.
    seed: int


@dataclass(frozen=True)
class TauStudy:
    """The data of one call."""

    selection: Selection
    #: The selected observations, of which only :attr:`variables` have been read.
    matrix: Matrix
    obs_names: pd.Index
    variables: Variables
    tester: PairTester
    #: The positions of the pairs that can be tested, by tie pattern.
    patterns: dict[Pattern, np.ndarray]
    #: Why a pair of two usable variables cannot be tested, by its position.
    faults: dict[int, str]
    checks: Checked

    def path_table(self, paths: Paths, null: Null, sizes: np.ndarray, alpha: float) -> pd.DataFrame:
        """The first pair's two orderings, with the negative path on the scale of Kendall's tau."""
        n_obs = paths.orders.shape[2]
        k = np.tile(np.arange(1, n_obs + 1), 2)

        def from_second(values: np.ndarray) -> np.ndarray:
            padded = np.full((2, n_obs), np.nan)
            padded[:, 1 : 1 + values.shape[1]] = values * [[1], [-1]]
            return padded.ravel()

        median, bound = null.band(alpha / 2)
        order = paths.orders[0].ravel()
        return pd.DataFrame(
            {
                "direction": np.repeat(["positive", "negative"], n_obs),
                "k": k,
                "obs": np.asarray(self.obs_names, object)[order],
                "value_a": self.variables.first_values[0, order],
                "value_b": self.variables.first_values[1, order],
                "tau": from_second(paths.taus[0]),
                "null_median": from_second(median),
                "null_bound": from_second(bound),
                "in_subset": k <= np.repeat(sizes, n_obs),
            }
        )


def tau_study(
    adata: AnnData,
    pairs: np.ndarray,
    selection: Selection,
    options: TauOptions,
    n_jobs: int | None = None,
) -> TauStudy:
    """Check the arguments, then read and rank the variables of ``pairs``."""
    selection = located(adata, selection)
    data = expression(adata, selection, n_jobs)
    selected = mask(adata.obs, selection.mask_obs, "obs")
    rows = np.flatnonzero(selected)
    solver = _solver(options.solver, options.solver_options, options.top_k)
    _check_size(len(rows), options)
    check_size_key(selection)
    checks = checked(adata, selection, data, rows, np.zeros(len(rows)))
    selection, rows = checks.selection, checks.rows
    matrix = data.matrix.take(rows)
    if checks.library is not None:
        library = checks.library.take(rows)
        matrix = replace(library.matrix, transform=OneDepth.of(library)).take(genes=matrix.genes)
    variables = read_variables(adata, data, matrix, pairs, selection)
    usable = np.flatnonzero(~np.isin(variables.pairs, list(variables.faults)).any(axis=1))
    patterns = {}
    faults: dict[int, str] = {}
    for pattern, members in group_by_pattern(variables.ranks, variables.pairs[usable]).items():
        if pattern.n_obs < MIN_OBS:
            fault = f"finite together in fewer than {MIN_OBS} observations"
            faults |= dict.fromkeys(usable[members], fault)
        elif pattern.constant:
            faults |= dict.fromkeys(usable[members], "constant on one side where both are finite")
        else:
            patterns[pattern] = usable[members]
    tester = PairTester(variables.ranks, solver, options.seed, n_jobs)
    selection = replace(selection, mask_obs=stored_as(selection.mask_obs, selected))
    return TauStudy(
        selection,
        data.matrix.take(rows),
        adata.obs_names[rows],
        variables,
        tester,
        patterns,
        faults,
        checks,
    )


def _solver(name: str, options: Mapping[str, Any], top_k: int | None) -> Solver:
    check_option("solver", name, ("search", "cemc"))
    if top_k is not None:
        check_integer("top_k", top_k, 3)
    if name == "search":
        if options:
            raise ValueError('`solver_options` are for `solver="cemc"`; the search has none.')
        return Search(top_k)
    known = [field.name for field in fields(CrossEntropy) if field.name != "top_k"]
    for option in options:
        if option not in known:
            raise unknown("solver option", option, known)
    solver = CrossEntropy(top_k, **options)
    check_integer("n_samples", solver.n_samples, 2, 100_000)
    check_integer("n_kept", solver.n_kept, 1)
    if solver.n_kept >= solver.n_samples:
        raise ValueError(f"`n_kept` must be below `n_samples`, but is {solver.n_kept}.")
    check_integer("max_iter", solver.max_iter, 1)
    check_option("init", solver.init, ("uniform", "search"))
    for option in ("elite_share", "smoothing", "tol"):
        check_probability(option, getattr(solver, option))
    return solver


def _check_size(n_obs: int, options: TauOptions) -> None:
    if n_obs < MIN_OBS:
        raise ValueError(f"A tau-path needs at least {MIN_OBS} observations, not {n_obs}.")
    if n_obs > MAX_OBS:
        raise ValueError(
            f"A tau-path is limited to {MAX_OBS:,} observations, as its time grows with their "
            f"square; there are {n_obs:,}. Select a cell type or a random subset with `mask_obs`."
        )
    if options.solver == "cemc" and n_obs > MAX_OBS_CEMC:
        raise ValueError(
            f'`solver="cemc"` is limited to {MAX_OBS_CEMC} observations; there are {n_obs:,}. '
            'Use `solver="search"`, or select fewer with `mask_obs`.'
        )
    most = _MAX_NULL_VALUES // min(n_obs, options.top_k or n_obs)
    if (options.n_perms or 0) > most:
        raise ValueError(
            f"With {counted(n_obs, 'observation')} `n_perms` is limited to {most:,}, as the null "
            "paths are held in memory. Use fewer permutations, `top_k` or `mask_obs`; in a screen, "
            "`n_perms=None` adds permutations without keeping them."
        )
