"""How often each search of ``mine`` finds a module that is planted in real data."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from diffcorr._core.planting import recovers

from ..common import table
from ._backgrounds import background, cliques_of, divided, plant

RUNS, GRID_RUNS = 20, 4
_BULK = ("breast tumors", "B-lineage leukemias")
_RELATED = 0.2


class Case(NamedTuple):
    data: str
    n_genes: int
    recipe: str
    effect: float
    size: int
    share: float = 0.5
    draws: int = 19


def outcome(case: Case, search: str, runs: int) -> list[float]:
    """The share of runs that succeed, and in those the shares of other and of false members."""
    shares, whole = [], background(case.data, case.n_genes)
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        adata = divided(whole, rng, case.share)
        genes = plant(adata, case.recipe, case.effect, case.size, rng)
        signed = case.recipe == "signed gain"
        found = cliques_of(
            adata, seed, search=search, anticorrelated=signed, n_perms=case.draws, max_cliques=2
        )
        if recovers(found, genes):
            members = np.unique(np.concatenate(found))
            other = false = ~np.isin(members, genes)
            if case.recipe == "loosening":
                real = np.corrcoef(whole.X[:, members].T, whole.X[:, genes].T)
                false = other & (real[: len(members), len(members) :].mean(axis=1) < _RELATED)
            shares.append([other.mean(), false.mean()])
    return [len(shares) / runs, *(np.mean(shares, axis=0) if shares else [np.nan] * 2)]


def _row(case: Case) -> dict[str, object]:
    row: dict[str, object] = {"data": case.data, "genes": case.n_genes, "planted": case.recipe}
    row |= {"effect": case.effect, "size": case.size, "draws": case.draws}
    row['`search="dcm"`'] = outcome(case, "dcm", RUNS)[0]
    names = ["default", "its members: not planted", "false"]
    row |= dict(zip(names, outcome(case, "both", RUNS), strict=True))
    print(row, file=sys.stderr)
    return row


def _grid_row(data: str, recipe: str, effect: float, share: float) -> dict[str, object]:
    groups = "equal" if share == 0.5 else "1 : 3"
    row: dict[str, object] = {"data": data, "planted": recipe, "effect": effect, "groups": groups}
    for size in (10, 30, 100):
        case = Case(data, 500, recipe, effect, size, share)
        row[f"{size} genes"] = outcome(case, "both", GRID_RUNS)[0]
    return row


def run() -> Iterator[str]:
    yield "### Modules planted in real data"
    yield (
        "Each data set is divided at random, the astrocytes by donor. A *gain* gives random genes "
        "a common factor in one group, of correlation ρ in bulk data and of log-scale spread σ in "
        "counts; a *signed* one gives it to half of them negated, and is mined with "
        "`anticorrelated=True`. A *loosening* leaves that share of the correlations of a real gene "
        f"and its nearest neighbours. The table has the share of {RUNS} runs with a clique, among "
        "the first two, that is at least half planted genes and holds over a quarter of them. "
        "A loosening also changes the planted genes' correlations with their real neighbours. "
        "So there, a member that was not planted is false only if its real mean correlation with "
        f"them is under {_RELATED}."
    )
    cases = [
        Case(data, 2000, recipe, 0.3, 30) for recipe in ("gain", "signed gain") for data in _BULK
    ]
    cases.append(Case("astrocytes", 500, "gain", 0.7, 20, draws=99))
    cases += [Case(data, 1000, "loosening", 0.3, 30, draws=39) for data in _BULK]
    yield table(map(_row, cases))
    yield (
        f"The default search over sizes and effects: the share of {GRID_RUNS} runs that succeed, "
        "among 500 genes and with 19 draws. The changed group is the smaller one."
    )
    effects = [("breast tumors", "gain", 0.2), ("breast tumors", "gain", 0.4)]
    effects += [("breast tumors", "loosening", 0.3), ("astrocytes", "gain", 0.5)]
    effects += [("astrocytes", "loosening", 0.3)]
    yield table(_grid_row(*effect, share) for effect, share in product(effects, (0.5, 0.25)))
