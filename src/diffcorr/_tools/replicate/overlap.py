"""What two studies share: they must have the same genes, and no observations in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from ..._gene_sets.names import ROW_NUMBERS
from ..._messages import warn
from ..._study.expression import expression
from ..._study.gene_names import symbol_column
from ..._study.selection import Selection
from ..._study.study import Study

_MOST_GENES = 500
_MOST_OBS_COMPARED = 500
# Rows with fewer values above 0, and shares smaller than this, can be equal by chance.
_LEAST_VALUES, _LEAST_SHARE = 10, 0.01
# Observations of one name are the same where their genes correlate so well across them.
_LEAST_NAMES, _ALIKE = 10, 0.7


def check_same_genes(
    adata: AnnData, first: Selection, second: Study, members: Mapping[str, list[str]]
) -> None:
    """Refuse to match genes by row numbers, unless both studies give those the same meaning."""
    genes = pd.Index(sorted(set().union(*members.values())), dtype=object)
    if not all(map(str.isdecimal, genes)):
        return
    meanings, shared = [], genes.intersection(second.expression.all_genes)
    for data, selection in ((adata, first), (second.adata, second.selection)):
        selection = replace(selection, mask_var=None)
        names = expression(data, selection).all_genes
        if (held := symbol_column(data, selection.use_raw, selection.gene_symbols)) is not None:
            symbols = expression(data, replace(selection, gene_symbols=held)).all_genes
            meanings.append(list(pd.Series(symbols, names).reindex(shared)))
        else:
            meanings.append(list(names) if names.name == ROW_NUMBERS else [])
    if len(shared) and meanings[0] != meanings[1]:
        raise ValueError(
            "Genes are named by row numbers, which stand for other genes in `other`. Run "
            "`dc.tl.mine` and `dc.tl.replicate` with `gene_symbols`, or set `var_names` in both."
        )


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
