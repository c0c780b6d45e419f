"""How often each search of ``mine`` finds a module that is planted in real data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from diffcorr._core.planting import recovers

from ..common import in_parallel, table
from ._backgrounds import background, cliques_of, divided, plant

RUNS = 20
_BULK = ("breast tumors", "B-lineage leukemias")
_RELATED = 0.2


class Case(NamedTuple):
    data: str
    n_genes: int
    recipe: str
    effect: float
    size: int
    draws: int = 19


def outcome(case: Case, search: str, runs: int) -> list[float]:
    """The share of runs that succeed, and in those the shares of other and of false members."""
    shares, whole = [], background(case.data, case.n_genes)
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        adata = divided(whole, rng)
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
    row |= {"effect": case.effect, "size": case.size, "permutations": case.draws}
    row['`search="dcm"`'] = f"{outcome(case, 'dcm', RUNS)[0]:.2f}"
    shares = (f"{share:.2f}" for share in outcome(case, "both", RUNS))
    return row | dict(zip(["default", "its members: not planted", "false"], shares, strict=True))


def run() -> Iterator[str]:
    yield "## Modules planted in real data"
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
    cases += [Case("astrocytes", 500, "gain", sigma, 20, draws=99) for sigma in (0.6, 0.7)]
    cases += [Case(data, 1000, "loosening", 0.3, 30, draws=39) for data in _BULK]
    yield table(in_parallel(_row, [(case,) for case in cases]))
