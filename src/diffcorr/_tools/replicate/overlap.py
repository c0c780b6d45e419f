"""The warning that a second study holds observations of the first."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._messages import warn
from ..._study.study import Study

_MOST_GENES = 500
_MOST_OBS_COMPARED = 500
# Rows with fewer values above 0, and shares smaller than this, can be equal by chance.
_LEAST_VALUES, _LEAST_SHARE = 10, 0.01
# Observations of one name are the same where their genes correlate so well across them.
_LEAST_NAMES, _ALIKE = 10, 0.7


def warn_of_overlap(first: Study, second: Study) -> None:
    """Warn of equal rows under any names, and of like rows (normalised anew) under one name."""
    shared = first.genes.intersection(second.genes)
    shared = shared[:: max(1, -(-len(shared) // _MOST_GENES))]
    studies = [
        (study, np.unique(np.concatenate([c.rows for c in study.comparisons])))
        for study in (first, second)
    ]
    if len(shared) < 2:
        return
    old, new = (_fingerprints(study, rows, shared) for study, rows in studies)
    n_same = max(int(np.isin(new[new > 0], old).sum()), _n_namesakes(studies, shared))
    if n_same >= _LEAST_SHARE * len(new):
        warn(
            f"`other` holds observations that the cliques were mined from: {n_same:,} of its "
            f"{len(new):,}. Cliques were chosen for their difference in those, so this is no "
            "replication and its p-values are too small. Leave them out with `mask_obs`."
        )


def _fingerprints(study: Study, rows: np.ndarray, genes: pd.Index) -> np.ndarray:
    matrix = study.expression.matrix.take(rows, study.genes.get_indexer(genes))
    factors = np.random.default_rng(0).integers(2**64, size=len(genes), dtype=np.uint64)
    return np.concatenate([part for _, part in matrix.map(_tile_fingerprints, factors)])


def _tile_fingerprints(factors: np.ndarray, tile: np.ndarray, _: slice) -> np.ndarray:
    """0 for a row that says too little."""
    telling = np.count_nonzero(tile, axis=1) >= min(_LEAST_VALUES, tile.shape[1])
    return (tile.astype(np.float32).view(np.uint32) @ factors) * telling


def _n_namesakes(studies: list[tuple[Study, np.ndarray]], genes: pd.Index) -> int:
    """How many names are shared, if they name the same observations and are not mere numbers."""
    named = [pd.Series(rows, np.asarray(s.adata.obs_names)[rows]) for s, rows in studies]
    named = [own[~own.index.duplicated()] for own in named]
    names = named[0].index.intersection(named[1].index)
    if len(names) < _LEAST_NAMES:
        return 0
    ranks = []
    for (study, _), own in zip(studies, named, strict=True):
        rows = own[names[:: -(-len(names) // _MOST_OBS_COMPARED)]].to_numpy()
        matrix = study.expression.matrix.take(np.sort(rows), study.genes.get_indexer(genes))
        values = pd.DataFrame(matrix.load()[rows.argsort().argsort()])
        # Two studies that are sorted by group agree in the groups' means.
        values = values.groupby(study.levels[rows]).rank(pct=True).fillna(0.5).to_numpy()
        ranks.append(values - values.mean(axis=0))
    scale = np.sqrt((ranks[0] ** 2).sum() * (ranks[1] ** 2).sum())
    return len(names) if (ranks[0] * ranks[1]).sum() > _ALIKE * scale else 0
