from __future__ import annotations

from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.special import expit, logit, softmax

from .._arguments import Seed, check_integer, check_option, generator
from .._docs import shared_docs

_MODULES = ("rewired", "shifted", "stable")
_GROUPS = ("case", "control")
_SHARED_RHO = 0.5

# Standard deviations on the log scale.
_SD_BETWEEN_GENES = 1.0
_SD_BETWEEN_CELLS = 0.7
_SD_BETWEEN_DONORS = 0.2
_SD_OF_DEPTH = 0.35


@shared_docs
def donor_counts(
    *,
    design: Literal["paired", "nested", "mixed"] = "paired",
    n_donors: int = 8,
    n_cells: int | tuple[int, int] = 60,
    size_spread: float = 0.5,
    n_genes: int = 300,
    size: int = 15,
    depth: float | tuple[float, float] = 1000,
    fold_change: float = 1.0,
    rho: float = 0.6,
    rho_reference: float = 0.1,
    donor_spread: float = 0.5,
    rng: Seed = 0,
) -> AnnData:
    """Simulate single-cell counts of several donors, with changes in depth, level and correlation.

    Counts are Poisson around a cell's depth times each gene's share, and log shares are normal.
    Three modules are correlated on that latent scale: `"rewired"` changes its correlation between
    the groups, `"shifted"` only its level, and `"stable"` nothing; the last two have a correlation
    of 0.5. Correlations in the counts are weaker than the latent ones.

    Parameters
    ----------
    design
        `"paired"`: each donor gives a sample to both groups. `"nested"`: to one group, in turn.
        `"mixed"`: half of the donors are paired and the others nested.
    n_donors
        The number of donors in all.
    n_cells
        The median number of cells in a sample, or in one of `"case"` and one of `"control"`.
    size_spread
        The standard deviation of the samples' log sizes. A sample has at least one cell.
    n_genes
        The number of genes. The modules take the first ones.
    size
        The number of genes in each module.
    depth
        The median number of counts in a cell, or in one of `"case"` and one of `"control"`.
    fold_change
        The level of the `"shifted"` module in `"case"`, relative to `"control"`. Its extra counts
        come on top of `depth`.
    rho
        The latent correlation of the `"rewired"` module in `"case"`.
    rho_reference
        The same in `"control"`.
    donor_spread
        How much samples differ in each module's correlation: the standard deviation of its logit,
        with half of the variance shared by a donor's two samples.
    {rng}

    Returns
    -------
    Raw counts in a CSR matrix, with `.obs["group"]` and `.obs["donor"]`, and the truth in
    `.var["module"]`: `"rewired"`, `"shifted"`, `"stable"` or `"none"`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.donor_counts(design="nested", n_donors=6, size_spread=0)
    >>> adata.obs.groupby("group", observed=True)["donor"].nunique().to_dict()
    {'control': 3, 'case': 3}
    >>> adata.var["module"].value_counts(sort=False).to_dict()
    {'rewired': 15, 'shifted': 15, 'stable': 15, 'none': 255}
    """
    check_option("design", design, ("paired", "nested", "mixed"))
    check_integer("n_donors", n_donors, 1 if design == "paired" else 2)
    check_integer("size", size, 2)
    check_integer("n_genes", n_genes, len(_MODULES) * size)
    sizes, depths = _by_group("n_cells", n_cells), _by_group("depth", depth)
    for name, spread in (("size_spread", size_spread), ("donor_spread", donor_spread)):
        _check_number(name, spread, 0, np.inf)
    for name, correlation in (("rho", rho), ("rho_reference", rho_reference)):
        _check_number(name, correlation, 0, 1)
    _check_number("fold_change", fold_change, 0, np.inf)
    random = generator(rng)

    module = np.minimum(np.arange(n_genes) // size, len(_MODULES))
    level = _SD_BETWEEN_GENES * random.standard_normal(n_genes)
    folds = np.where(module == _MODULES.index("shifted"), np.array([[fold_change], [1]]), 1)
    strength = logit([[value, _SHARED_RHO, _SHARED_RHO] for value in (rho, rho_reference)])
    n_paired = {"paired": n_donors, "nested": 0, "mixed": n_donors // 2}[design]
    blocks, cells = [], []
    for donor in range(n_donors):
        own_level = level + _SD_BETWEEN_DONORS * random.standard_normal(n_genes)
        own_strength = random.standard_normal(len(_MODULES))
        for side in (0, 1) if donor < n_paired else (donor % 2,):
            n_obs = max(1, round(sizes[side] * random.lognormal(0, size_spread)))
            deviation = (own_strength + random.standard_normal(len(_MODULES))) / np.sqrt(2)
            correlations = expit(strength[side] + donor_spread * deviation)
            latent = _latent(n_obs, module, correlations, random)
            shares = softmax(own_level + _SD_BETWEEN_CELLS * latent, axis=1)
            totals = depths[side] * random.lognormal(0, _SD_OF_DEPTH, (n_obs, 1))
            counts = random.poisson(totals * shares * folds[side])
            blocks.append(sparse.csr_matrix(counts, dtype=np.float32))
            cells += [(_GROUPS[side], donor)] * n_obs

    group, donors = zip(*cells, strict=True)
    obs = {
        "group": pd.Categorical(group, categories=_GROUPS[::-1]),
        "donor": pd.Categorical.from_codes(donors, [f"donor_{i}" for i in range(n_donors)]),
    }
    var = {"module": pd.Categorical.from_codes(module, [*_MODULES, "none"])}
    return AnnData(
        sparse.vstack(blocks, format="csr"),
        obs=pd.DataFrame(obs, index=[f"cell_{i}" for i in range(len(cells))]),
        var=pd.DataFrame(var, index=[f"gene_{i}" for i in range(n_genes)]),
    )


def _latent(
    n_obs: int, module: np.ndarray, correlations: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Standard normal values in which the genes of each module share a factor."""
    shared = np.append(correlations, 0)[module]
    factors = rng.standard_normal((n_obs, len(correlations) + 1))[:, module]
    return np.sqrt(shared) * factors + np.sqrt(1 - shared) * rng.standard_normal(factors.shape)


def _by_group(name: str, value: Any) -> tuple[float, ...]:
    pair = tuple(value) if isinstance(value, tuple | list) else (value, value)
    if len(pair) != 2:
        raise ValueError(f"`{name}` must be one number or two, not {value!r}.")
    for number in pair:
        _check_number(name, number, 1, np.inf)
    return pair


def _check_number(name: str, value: Any, least: float, most: float) -> None:
    if not (
        isinstance(value, Real) and np.isfinite(float(value)) and least <= float(value) <= most
    ):
        span = f"from {least:g}" + ("" if np.isinf(most) else f" to {most:g}")
        raise ValueError(f"`{name}` must be a number {span}, not {value!r}.")
