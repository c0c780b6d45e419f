"""Second studies of three modules: the first changes between the groups, and the others do not."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import diffcorr as dc
from diffcorr._core.planting import gain, gain_in_counts

from ..common import read_data

SIZE = 15
_GENES = [f"gene_{i}" for i in range(3 * SIZE)]
_PAIRS = np.triu_indices(SIZE, 1)
_DONORS = {"sample_key": "donor", "counts": True, "size_key": "total"}


@dataclass(frozen=True)
class SecondStudy:
    name: str
    #: Draws the data, and gives the first module's true difference, or NaN if that is unknown.
    draw: Callable[[np.random.Generator], tuple[AnnData, float]]
    options: dict[str, Any] = field(default_factory=dict)


def second_studies() -> Iterator[SecondStudy]:
    yield SecondStudy("normal, 50 + 50", partial(_elliptical, (50, 50), None))
    yield SecondStudy(
        "t with 5 degrees of freedom, 40 pairs",
        partial(_elliptical, (40, 40), 5, shared=0.5),
        {"sample_key": "donor"},
    )
    tumors = read_data("tcga_kirc_paired")
    values = tumors.X[tumors.obs["condition"] == "tumor", :1500].astype(float)
    yield SecondStudy(
        "kidney tumors, 25 + 100", partial(_resampled, _with_modules(values), (25, 100))
    )
    population = _population()
    for name, design in (
        ("simulated counts, 8 paired donors of 60 cells", (True, (60, 60))),
        ("simulated counts, 8 donors of 100 cells + 8 of 15", (False, (100, 15))),
    ):
        yield SecondStudy(name, partial(_drawn_donors, *population, *design), _DONORS)
    cells = _cells("kang_ctrl_8donors", "CD14+ Monocytes")
    yield SecondStudy("monocytes, 4 + 4 donors", partial(_real_donors, *cells), _DONORS)
    cells = _cells("velmeshev_autism", "AST-FB")
    yield SecondStudy("astrocytes, 11 + 12 donors", partial(_real_donors, *cells), _DONORS)


def as_study(values: np.ndarray, in_group: np.ndarray, **obs: Any) -> AnnData:
    names = [f"obs_{i}" for i in range(len(values))]
    group = pd.Categorical.from_codes(in_group.astype(int), ["control", "case"])
    frame = pd.DataFrame({"group": group, **obs}, index=names)
    return AnnData(values, obs=frame, var=pd.DataFrame(index=_GENES))


def normal_modules(n_obs: int, rhos: list[float], rng: np.random.Generator) -> np.ndarray:
    rho, factors = np.repeat(rhos, SIZE), np.repeat(rng.standard_normal((n_obs, 3)), SIZE, axis=1)
    return np.sqrt(rho) * factors + np.sqrt(1 - rho) * rng.standard_normal(factors.shape)


def _elliptical(
    sizes: tuple[int, int], dof: int | None, rng: np.random.Generator, shared: float = 0
) -> tuple[AnnData, float]:
    group, reference, patient = (normal_modules(max(sizes), [0.3] * 3, rng) for _ in range(3))
    parts = zip((group, reference), sizes, strict=True)
    values = np.vstack(
        [np.sqrt(1 - shared) * v[:n] + np.sqrt(shared) * patient[:n] for v, n in parts]
    )
    in_group = np.arange(len(values)) < sizes[0]
    factor = rng.standard_normal((sizes[0], 1))
    values[in_group, :SIZE] = np.sqrt(0.7) * values[in_group, :SIZE] + np.sqrt(0.3) * factor
    if dof is not None:
        values /= np.sqrt(rng.chisquare(dof, (len(values), 1)) / dof)
    donors = np.concatenate([np.arange(n) for n in sizes])
    return as_study(values, in_group, donor=donors), 0.3 * (1 - 0.3)


def _with_modules(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The genes that vary, and for each the real module of those most correlated with it."""
    values = values[:, (values > values.min(axis=0)).mean(axis=0) > 0.9]
    return values, np.argsort(-np.corrcoef(values.T), axis=1)[:, :SIZE]


def _resampled(
    real: tuple[np.ndarray, np.ndarray], sizes: tuple[int, int], rng: np.random.Generator
) -> tuple[AnnData, float]:
    """The real samples are the population, so that its correlations are known."""
    values, modules = real
    reference = values[:, modules[rng.integers(len(modules), size=3)].ravel()]
    group = reference.copy()
    both = gain(np.tile(group[:, :SIZE], (2, 1)), np.repeat([True, False], len(group)), 0.2, rng)
    group[:, :SIZE], reference[:, :SIZE] = np.split(both, 2)
    first, second = (np.corrcoef(side[:, :SIZE].T)[_PAIRS].mean() for side in (group, reference))
    drawn = [rng.choice(side, n) for side, n in zip((group, reference), sizes, strict=True)]
    return as_study(np.vstack(drawn), np.repeat([True, False], sizes)), first - second


def _population() -> tuple[np.ndarray, float]:
    """Counts as groups × donors × cells × genes, and the donors' mean difference, taken plainly."""
    n_donors, n_cells = 400, 200
    adata = dc.datasets.donor_counts(
        n_donors=n_donors,
        n_cells=n_cells,
        size_spread=0,
        n_genes=90,
        depth=400,
        rho=0.5,
        rho_reference=0.2,
    )
    order = np.lexsort([adata.obs["donor"].cat.codes, adata.obs["group"] != "case"])
    counts = adata.X[order].toarray().reshape(2, n_donors, n_cells, -1)
    corr = []
    for unit in counts.reshape(2 * n_donors, n_cells, -1):
        own, sizes = unit[:, :SIZE], unit.sum(axis=1, keepdims=True)
        means = sizes * own.sum(axis=0) / sizes.sum()
        residuals = np.clip((own - means) / np.sqrt(means + means**2 / 4), -4, 4)
        corr.append(np.corrcoef(residuals.T)[_PAIRS].mean())
    return counts, np.mean(corr[:n_donors]) - np.mean(corr[n_donors:])


def _drawn_donors(
    counts: np.ndarray,
    truth: float,
    paired: bool,
    n_cells: tuple[int, int],
    rng: np.random.Generator,
) -> tuple[AnnData, float]:
    """Eight donors for each group, whose numbers of cells vary about ``n_cells``."""
    chosen, parts, labels = rng.permutation(counts.shape[1]), [], []
    for side, donors in enumerate([chosen[:8], chosen[:8] if paired else chosen[8:16]]):
        for donor in donors:
            size = round(n_cells[side] * rng.lognormal(0, 0.5))
            parts.append(rng.permutation(counts[side, donor])[:size])
            labels += [(side, donor)] * len(parts[-1])
    values, (sides, donors) = np.vstack(parts), np.transpose(labels)
    study = as_study(values[:, : 3 * SIZE], sides == 0, donor=donors, total=values.sum(axis=1))
    return study, truth


def _cells(name: str, cell_type: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The counts of the 300 most detected genes, their modules, the totals and the donors."""
    adata = read_data(name)
    adata = adata[adata.obs["cell_type"] == cell_type]
    totals = np.ravel(adata.X.sum(axis=1))
    counts = adata.X[:, np.argsort(-np.ravel((adata.X > 0).sum(axis=0)))[:300]].toarray()
    modules = np.argsort(-np.corrcoef(np.log1p(counts.T * totals.mean() / totals)), axis=1)
    return counts, modules[:, :SIZE], totals, pd.factorize(adata.obs["donor"])[0]


def _real_donors(
    counts: np.ndarray,
    modules: np.ndarray,
    totals: np.ndarray,
    donors: np.ndarray,
    rng: np.random.Generator,
) -> tuple[AnnData, float]:
    """Donors are assigned at random, and up to 1,000 of their cells are drawn."""
    rows = rng.permutation(len(counts))[:1000]
    genes = modules[rng.integers(len(modules), size=3)].ravel()
    values, totals, donors = counts[np.ix_(rows, genes)].astype(float), totals[rows], donors[rows]
    in_group = (rng.permutation(donors.max() + 1) % 2 == 1)[donors]
    values[:, :SIZE] = gain_in_counts(
        values[:, :SIZE], in_group, 0.6, rng, sizes=totals, samples=donors
    )
    return as_study(values, in_group, donor=donors, total=totals + values.sum(axis=1)), np.nan
