"""Knowing again the matrix that a result came from, wherever it has been moved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.matrix import Matrix
from .._messages import logger, warn
from .counts import count_places
from .expression import places, source
from .selection import Selection

_N_PROBES = 100


def fingerprint(names: np.ndarray, totals: np.ndarray, n_genes: int) -> dict[str, Any]:
    """The totals of a few observations, which survive subsetting and sorting of those."""
    probes = slice(None, None, -(-len(names) // _N_PROBES))
    return {"obs": list(map(str, names[probes])), "totals": totals[probes], "n_genes": n_genes}


def located(adata: AnnData, selection: Selection) -> Selection:
    """A stored selection at the place that now holds its matrix; a warning if none does."""
    if (probes := selection.fingerprint) is None:
        return selection
    own, known = (selection.layer, selection.use_raw), places(adata)
    for place in sorted(known, key=lambda place: place != own):
        if _matches(adata, Matrix.whole(source(adata, *place)), probes):
            if place != own:
                logger.info("The matrix that was tested is now at %s.", known[place])
            return replace(selection, layer=place[0], use_raw=place[1])
        if place == own and not selection.counts and _n_genes(adata, own) != probes["n_genes"]:
            return selection  # Only a library's size depends on the other genes.
    remedy = (
        "Keep the tested matrix, with all its genes, in a layer or `.raw`; or run the tool again."
    )
    if selection.counts:
        fitting = count_places(adata, np.arange(adata.n_obs))
        if not fitting:
            raise ValueError(f"The raw counts that were tested are no longer in the data. {remedy}")
        own = own if own in fitting else fitting[0]
    if own in known and (n_genes := _n_genes(adata, own)) == probes["n_genes"]:
        warn(f"The matrix has changed since the run, so these are not the values tested. {remedy}")
    elif own in known and selection.size_key is None:
        warn(
            f"The run took library sizes from {probes['n_genes']:,} genes, and there are now "
            f"{n_genes:,}, so these are not the correlations tested. {remedy}"
        )
    return replace(selection, layer=own[0], use_raw=own[1])


def _n_genes(adata: AnnData, place: tuple[str | None, bool]) -> int:
    return adata.raw.n_vars if place[1] else adata.n_vars


def _matches(adata: AnnData, matrix: Matrix, probes: Mapping[str, Any]) -> bool:
    """Observations that are gone, or whose names are repeated, tell nothing."""
    if matrix.shape[1] != probes["n_genes"]:
        return False
    names = pd.Index(np.asarray(adata.obs_names, object)).astype(str)
    expected = pd.Series(probes["totals"], probes["obs"])
    expected = expected[~expected.index.duplicated(keep=False)]
    rows = np.flatnonzero(names.isin(expected.index))
    rows = rows[~names[rows].duplicated(keep=False)]
    if len(rows) == 0:
        return True
    totals = np.nan_to_num(matrix.take(rows).load(), posinf=0, neginf=0).sum(axis=1)
    return np.allclose(totals, expected[names[rows]], rtol=1e-5, atol=1e-3)
