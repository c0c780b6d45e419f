"""The variables that pairs name, each a gene or a numeric column of ``.obs``, as ranks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._core.matrix import Matrix
from ..._core.nuisance import Nuisance
from ..._core.preparation import MIN_OBS, prepare
from ..._core.tau.ties import dense_ranks
from ..._messages import unknown, warn
from ..._study.annotations import column, covariate_matrix
from ..._study.expression import Expression
from ..._study.selection import Selection

_BLOCK_VALUES = 2**23
_TOO_TIED = (
    "tied in over 5% of observations, which removing covariates would turn into a concordant subset"
)


@dataclass(frozen=True)
class Variables:
    """The selected observations of each distinct variable, in the order of first mention."""

    names: np.ndarray
    #: One row for each pair: the positions of its two variables.
    pairs: np.ndarray
    #: Variables × observations, after removing covariates.
    ranks: np.ndarray
    #: The values behind the first rows of :attr:`ranks`, at least two.
    first_values: np.ndarray
    is_gene: np.ndarray
    #: Why a variable cannot be used, by its position.
    faults: dict[int, str]


def read_variables(
    adata: AnnData, data: Expression, matrix: Matrix, pairs: np.ndarray, selection: Selection
) -> Variables:
    """Read only the columns that ``pairs``, rows of two names, speak of, in ``matrix``'s rows."""
    rows, covariates = matrix.rows, selection.covariates
    codes, names = pd.factorize(pairs.ravel())
    genes = _gene_positions(adata, data, names)
    design = _design(adata, covariates, rows)
    ranks = np.empty((len(names), len(rows)), np.int16)
    faults: dict[int, str] = {}
    step = _BLOCK_VALUES // len(rows)
    for start in reversed(range(0, len(names), step)):  # The first block's values are kept.
        block = slice(start, start + step)
        values = _load(adata, matrix, names[block], genes[block])
        ranks[block] = dense_ranks(values)
        if design.shape[1]:
            tied = [i for i, row in enumerate(ranks[block]) if _heavily_tied(row)]
            faults |= {start + i: _TOO_TIED for i in tied if ranks[start + i].max() > 0}
            if selection.counts:  # Low ones are nearly tied, and their residuals would agree.
                values[genes[block] >= 0] = np.log1p(values[genes[block] >= 0])
            values = _residuals(values, design)
            ranks[block] = dense_ranks(values)
    for position in np.flatnonzero(ranks.max(axis=1) <= 0).tolist():
        faults[position] = "constant after removing covariates" if covariates else "constant"
    for position in np.flatnonzero((ranks >= 0).sum(axis=1) < MIN_OBS).tolist():
        faults[position] = f"finite in fewer than {MIN_OBS} observations"
    return Variables(names, codes.reshape(-1, 2), ranks, values, genes >= 0, faults)


def _gene_positions(adata: AnnData, data: Expression, names: np.ndarray) -> np.ndarray:
    """Each name's column of the matrix, or -1 for a column of ``.obs``."""
    genes = data.genes.get_indexer(names)
    in_obs = pd.Index(names).isin(list(adata.obs.columns))
    for name in names[in_obs & (genes >= 0)][:1]:
        raise ValueError(f"{name!r} is both a gene and a column of `.obs`. Rename the column.")
    for name in names[~in_obs & (genes < 0)][:1]:
        raise unknown("gene or column of `.obs`", name, [*data.genes, *adata.obs.columns])
    for name in names[in_obs]:
        if not pd.api.types.is_numeric_dtype(values := column(adata.obs, name)):
            raise TypeError(f"Column {name!r} of `.obs` must be numeric, not {values.dtype}.")
    return genes


def _design(adata: AnnData, covariates: Sequence[str], rows: np.ndarray) -> np.ndarray:
    design = covariate_matrix(adata, covariates, rows)
    n_spent = len(rows) - Nuisance.of(np.zeros(len(rows)), design).n
    if len(rows) - n_spent < MIN_OBS:
        raise ValueError(
            f"Removing the covariates leaves the equivalent of {len(rows) - n_spent} observations; "
            f"at least {MIN_OBS} are needed. Use fewer `covariates`."
        )
    if n_spent > len(rows) / 10:
        warn(
            f"The covariates use up {n_spent} of {len(rows)} observations. Residuals are then far "
            "from independent, and p-values too small. Use fewer `covariates`."
        )
    return design


def _load(adata: AnnData, matrix: Matrix, names: np.ndarray, genes: np.ndarray) -> np.ndarray:
    values = np.empty((len(names), matrix.shape[0]))
    if (is_gene := genes >= 0).any():
        values[is_gene] = matrix.take(genes=genes[is_gene]).load().T
    for position in np.flatnonzero(~is_gene):
        series = column(adata.obs, names[position]).iloc[matrix.rows]
        values[position] = series.to_numpy(float, na_value=np.nan)
    return values


def _heavily_tied(ranks: np.ndarray) -> bool:
    observed = ranks[ranks >= 0]
    return bool(np.bincount(observed).max(initial=0) > max(3, 0.05 * len(observed)))


def _residuals(values: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Standardised residuals, each variable fitted where it is finite; 0 if nothing is left."""
    finite = np.isfinite(values)
    complete = finite.all(axis=1)
    residuals = np.full(values.shape, np.nan)
    for variables in (np.flatnonzero(complete), *np.flatnonzero(~complete)[:, None]):
        if len(variables) and len(rows := np.flatnonzero(finite[variables[0]])):
            cells = np.ix_(variables, rows)
            nuisance = Nuisance.of(np.zeros(len(rows)), design[rows])
            residuals[cells] = prepare(Matrix.whole(values[cells].T, 1), nuisance).load(np.float64)
    return residuals
