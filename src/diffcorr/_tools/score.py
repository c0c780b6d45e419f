"""Each observation's activity and coupling of known sets, as the frames of ``.obsm``."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from anndata import AnnData
from scipy import sparse

from .._core.cliques.activity import activities
from .._core.cliques.coupling import couplings, smoothed
from .._core.cliques.level import library_sizes
from .._core.counts.normalisation import BULK_TOTAL
from .._core.matrix import is_dask
from .._core.parallel import sole_progress_bar
from .._messages import UnknownNameError, some
from .._results.known_sets import KnownSet, located, prepared_sets
from .._study.comparisons import Comparison, UntestableError
from .._study.study import Study

_CELL_TOTAL = 1e4
_MOST_SCORES = 2**28
_LONGEST_NAME = 200


def score_column(name: str) -> str:
    """A set's column in the scores. It becomes a key in a file, which not every text can be."""
    column = re.sub(r"[/\\\x00]", "_", name).encode()[:_LONGEST_NAME].decode(errors="ignore")
    return f"set{column}" if column in ("", "_index", "zarr.json") or column[0] == "." else column


def score_columns(sets: Sequence[KnownSet], n_obs: int) -> list[str]:
    """The sets' columns, which must be distinct and fit in memory."""
    if len(sets) * n_obs > _MOST_SCORES:
        raise ValueError(
            f"Scores are limited to {_MOST_SCORES:,} values, and {len(sets):,} sets in "
            f"{n_obs:,} observations are more. Pass fewer `gene_sets`."
        )
    names: dict[str, str] = {}
    for own in sets:
        if (other := names.setdefault(score_column(own.name), own.name)) != own.name:
            raise ValueError(f"{other!r} and {own.name!r} would share a column. Rename one.")
    return list(names)


def neighbour_graph(adata: AnnData, neighbors_key: str) -> sparse.csr_array:
    """The connectivities that `scanpy.pp.neighbors` wrote under that key, or a graph by name."""
    entry = adata.uns.get(neighbors_key)
    name = entry.get("connectivities_key", "connectivities") if hasattr(entry, "get") else None
    if (name := name or neighbors_key) not in adata.obsp:
        raise UnknownNameError(
            f"There is no neighbour graph {neighbors_key!r}; `.obsp` holds "
            f"{some(adata.obsp) or 'nothing'}. Run `sc.pp.neighbors(adata)`, and pass "
            '`neighbors_key="neighbors"`.'
        )
    graph = adata.obsp[name]
    graph = sparse.csr_array(graph.compute() if is_dask(graph) else graph)
    if not np.all(np.isfinite(graph.data) & (graph.data >= 0)):
        raise ValueError(f"`.obsp[{name!r}]` has weights that are negative or not finite.")
    return graph


def coupling_scores(
    study: Study, sets: Sequence[KnownSet], graph: sparse.csr_array | None
) -> np.ndarray:
    """Observations × sets. One that is in several comparisons is scored in the best for the set."""
    scores = np.full((study.adata.n_obs, len(sets)), np.nan)
    best = np.zeros(scores.shape, np.int8)
    columns = {own.name: column for column, own in enumerate(sets)}
    total = sum(len(comparison.rows) for comparison in study.comparisons)
    with sole_progress_bar(total, "Scoring" if len(study.comparisons) > 1 else None) as bar:
        for comparison in study.comparisons:
            if (found := prepared_sets(study, comparison, sets)) is not None:
                prepared, members = found
                for side, (_, rows) in enumerate(comparison.sides):
                    values = couplings(prepared.groups[side], list(members.values()))
                    values = values if graph is None else smoothed(values, graph[rows][:, rows])
                    for name, own in zip(members, values.T, strict=True):
                        rank = _rank(sets[column := columns[name]], comparison, side)
                        better = best[rows, column] < rank
                        scores[rows[better], column], best[rows[better], column] = own[better], rank
            bar.update(len(comparison.rows))
    return scores


def _rank(own: KnownSet, comparison: Comparison, side: int) -> int:
    """The set's own comparison, in any level of ``by``; then as a group; then as a reference."""
    return 3 if own.home is not None and own.home[1:] == comparison.key[1:] else 2 - side


def activity_scores(study: Study, sets: Sequence[KnownSet]) -> np.ndarray:
    """Observations × sets. Counts are normalised but not matched, which would hide their level."""
    scores = np.full((study.adata.n_obs, len(sets)), np.nan)
    rows, (genes, members) = np.flatnonzero(study.levels >= 0), located(study.genes, sets)
    if len(genes) == 0:
        return scores
    factors = None
    if (library := study.library) is not None:
        total = BULK_TOTAL if study.is_bulk else _CELL_TOTAL
        factors = total / np.maximum(library_sizes(library, rows), 1e-9)
    matrix = study.expression.matrix.take(rows, genes)
    usable = np.isfinite(study.measured(matrix))
    scores[rows] = activities(study.checks.gaps.marked(matrix), members, factors, usable)
    if study.selection.covariates:
        _remove_covariates(study, scores)
    return scores


def _remove_covariates(study: Study, scores: np.ndarray) -> None:
    """Within each level, whose mean is kept. A level fitted twice loses nothing more."""
    for comparison in (c for c in study.comparisons if not c.too_small):
        try:
            nuisances = study.nuisances(comparison)
        except UntestableError:
            continue
        for (_, rows), nuisance in zip(comparison.sides, nuisances, strict=True):
            scores[rows] -= nuisance.basis @ (nuisance.basis.T @ scores[rows])
