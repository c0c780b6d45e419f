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
_SEARCHES = {"both": "default", "dcm": '`search="dcm"`'}


class Case(NamedTuple):
    data: str
    n_genes: int
    recipe: str
    effect: float
    size: int
    share: float = 0.5
    draws: int = 19


def outcome(case: Case, search: str, runs: int) -> tuple[float, float]:
    """The share of runs that succeed, and in those the mean share of members not planted."""
    false = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        adata = divided(background(case.data, case.n_genes), rng, case.share)
        genes = plant(adata, case.recipe, case.effect, case.size, rng)
        signed = case.recipe == "signed gain"
        found = cliques_of(
            adata, seed, search=search, anticorrelated=signed, n_perms=case.draws, max_cliques=2
        )
        if recovers(found, genes):
            false.append(1 - np.isin(np.unique(np.concatenate(found)), genes).mean())
    return len(false) / runs, float(np.mean(false)) if false else np.nan


def _row(case: Case) -> dict[str, object]:
    row: dict[str, object] = {"data": case.data, "genes": case.n_genes, "planted": case.recipe}
    row |= {"effect": case.effect, "size": case.size, "draws": case.draws}
    for search, name in _SEARCHES.items():
        if search == "both" or case.recipe != "signed gain":
            row[name], row[f"false members, {name}"] = outcome(case, search, RUNS)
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
        "False members are the reported genes of those runs that were not planted; after a "
        "loosening they include real neighbours, whose correlation with the module has changed too."
    )
    cases = [
        Case(data, 2000, recipe, 0.3, 30) for recipe in ("gain", "signed gain") for data in _BULK
    ]
    cases.append(Case("astrocytes", 500, "gain", 0.7, 20))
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
