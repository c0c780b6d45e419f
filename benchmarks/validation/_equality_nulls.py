"""Real data under labels that mean nothing. Each draw gives observations × genes and ``.obs``."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc

import diffcorr as dc

from ..common import read_data


@dataclass(frozen=True)
class Null:
    """``rows(rng)`` picks the observations of one run, which all runs label alike by ``obs``."""

    name: str
    data: pd.DataFrame
    rows: Callable[[np.random.Generator], np.ndarray]
    obs: dict[str, np.ndarray]
    arguments: dict[str, Any] = field(default_factory=dict)

    def values(self, genes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One run's values, with each gene of the group shifted and rescaled if none is sparse."""
        values = self.data.to_numpy()[np.ix_(self.rows(rng), genes)]
        if "rescaled" in self.name:
            group = self.obs["group"]
            values[group] = values[group] * rng.uniform(0.3, 3, len(genes)) + rng.normal(
                0, 3, len(genes)
            )
        return values


def annotated(values: np.ndarray, obs: Any) -> ad.AnnData:
    return ad.AnnData(values, obs=pd.DataFrame(obs).set_axis(np.arange(len(values)).astype(str)))


def side_by_side(runs: Sequence[np.ndarray], obs: Any, **arguments: Any) -> pd.DataFrame:
    """Test independent runs in one call, each as a gene set of its own."""
    adata = annotated(np.hstack(runs), obs)
    ends = np.cumsum([values.shape[1] for values in runs])
    sets = dict(enumerate(np.split(adata.var_names.to_numpy(), ends[:-1])))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", '`null="independent"`|The groups differ in sequencing')
        dc.tl.test_equality(adata, sets, "group", **arguments)
    return dc.get.equality(adata)


def swapped_kidney() -> Null:
    adata = read_data("tcga_kirc_paired")
    order = np.lexsort((adata.obs["patient"].astype(str), adata.obs["condition"].astype(str)))
    by_condition = order.reshape(2, -1)

    def rows(rng: np.random.Generator) -> np.ndarray:
        patients, coin = rng.permutation(by_condition.shape[1])[:25], rng.integers(2, size=25)
        return np.append(by_condition[coin, patients], by_condition[1 - coin, patients])

    obs = {"group": np.arange(50) < 25, "sample": np.arange(50) % 25}
    name = "kidney, 25 patients, tumor and normal swapped at random"
    return Null(name, adata.to_df(), rows, obs, {"sample_key": "sample"})


def split(name: str, data: pd.DataFrame, n_group: int, n_reference: int) -> Null:
    n_obs = n_group + n_reference
    return Null(
        f"{name}, {n_group:,} + {n_reference:,}",
        data,
        lambda rng: rng.permutation(len(data))[:n_obs],
        {"group": np.arange(n_obs) < n_group},
    )


def split_breast_tumors(n_group: int, n_reference: int) -> Null:
    adata = read_data("tcga_brca_paired")
    tumors = adata[adata.obs["condition"] == "tumor"].to_df()
    return split("breast tumors, one side shifted and rescaled", tumors, n_group, n_reference)


def shuffled_darmanis() -> Null:
    return split("darmanis, shuffled", read_data("darmanis").to_df(), 38, 120)


def shuffled_monocytes(n_group: int, n_reference: int) -> Null:
    return split("Kang monocytes, shuffled", _monocytes()[0], n_group, n_reference)


def monocyte_donors() -> Null:
    """Four donors against four, with 5 to 110 cells each."""
    data, donors = _monocytes()
    cells = [np.flatnonzero(donors == donor) for donor in np.unique(donors)]
    sizes = [110, 110, 60, 5, 110, 80, 20, 40]

    def rows(rng: np.random.Generator) -> np.ndarray:
        order = rng.permutation(len(cells))
        return np.hstack([rng.permutation(cells[d])[:n] for d, n in zip(order, sizes, strict=True)])

    sample = np.repeat(np.arange(8), sizes)
    name = "Kang monocytes, 4 donors against 4, of 5 to 110 cells"
    return Null(name, data, rows, {"group": sample < 4, "sample": sample}, {"sample_key": "sample"})


@cache
def _monocytes() -> tuple[pd.DataFrame, np.ndarray]:
    adata = read_data("kang_ctrl_8donors")
    adata = adata[adata.obs["cell_type"].str.startswith("CD14")].copy()
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    detected = np.asarray((adata.X > 0).mean(axis=0)).ravel()
    return adata[:, detected > 0.05].to_df(), adata.obs["donor"].astype(str).to_numpy()
