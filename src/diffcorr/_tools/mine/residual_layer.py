"""The layer in which ``mine`` leaves the input without its cliques."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from itertools import zip_longest
from typing import Any, TypeAlias

import numpy as np

from ..._core.counts.log_scale import LogScale
from ..._core.counts.normalisation import BULK_TOTAL
from ..._core.counts.thinning import Library, matched
from ..._core.matrix import is_dask
from ..._core.mining.candidate import Candidate
from ..._messages import some, warn
from ..._study.comparisons import Comparison
from ..._study.expression import source
from ..._study.study import Study
from .residuals import Removal, Subtraction
from .stages import Stage, after, parts_after

_CELL_TOTAL = 1e4

#: Each comparison's cliques, with members as positions among the study's genes.
Cliques: TypeAlias = Sequence[tuple[Comparison, list[Candidate]]]


def residual_layer(
    study: Study,
    cliques: Cliques,
    most_held: int,
    rng: np.random.Generator,
) -> Any:
    """The layer; ``None`` if there can be none."""
    adata, matrix = study.adata, study.expression.matrix
    columns = study.expression.var_columns
    if (columns < 0).any():
        warn(f"No residual layer is written: `.raw` lacks {some(adata.var_names[columns < 0])}.")
        return None
    layer = source(adata, study.selection.layer, study.selection.use_raw)
    if not matrix.in_memory and not is_dask(layer):
        if find_spec("dask") is None:
            warn(
                "No residual layer is written: for a backed file it needs diffcorr's `dask` extra."
            )
            return None
        from anndata.experimental import read_elem_lazy

        layer = read_elem_lazy(getattr(layer, "group", layer))
    stages: list[Stage] = []
    if study.library is not None:
        stages.append(_log_scale(study, study.library, [c for c, _ in cliques]).block)
    n_added = 0
    for wave in _waves(cliques):
        removals = _removals(study, layer, stages, wave, most_held, rng)
        stages.append(Subtraction(removals))
        n_added += sum(len(removal.rows) * len(removal.genes) for removal in removals)
    layer = after(layer, stages, n_added)
    return layer if np.array_equal(columns, np.arange(layer.shape[1])) else layer[:, columns]


def _waves(cliques: Cliques) -> list[Cliques]:
    """The first comparison with cliques of each level of ``by``, then the second, and so on."""
    levels: dict[str | None, list[tuple[Comparison, list[Candidate]]]] = {}
    for comparison, found in cliques:
        if found:
            levels.setdefault(comparison.key.by, []).append((comparison, found))
    return [[item for item in wave if item] for wave in zip_longest(*levels.values())]


def _removals(
    study: Study,
    layer: Any,
    stages: Sequence[Stage],
    wave: Cliques,
    most_held: int,
    rng: np.random.Generator,
) -> list[Removal]:
    """One for each side of each comparison, fitted to what ``stages`` leave of ``layer``."""
    picks, fits = [], []
    for comparison, found in wave:
        genes = np.unique(np.concatenate([clique.members for clique in found]))
        local = [replace(c, members=np.searchsorted(genes, c.members)) for c in found]
        picks += [(rows, study.expression.matrix.genes[genes]) for _, rows in comparison.sides]
        fits += [(nuisance, local) for nuisance in study.nuisances(comparison)]
    parts = parts_after(layer, stages, picks, study.n_jobs)
    return [
        Removal.fit(*pick, values, *fit, most_held, rng)
        for pick, values, fit in zip(picks, parts, fits, strict=True)
    ]


def _log_scale(study: Study, library: Library, comparisons: Sequence[Comparison]) -> LogScale:
    """An observation is thinned as in the first comparison of its own group, or else of any."""
    parts = [(library.matrix.rows, matched([library])[0])]
    for side in (1, 0):
        for comparison in reversed(comparisons):
            sides = list(zip(comparison.sides, study.thinnings(comparison), strict=True))
            parts += [(rows, thinning) for (_, rows), thinning in sides[side : side + 1]]
    return LogScale(parts, BULK_TOTAL if study.is_bulk else _CELL_TOTAL)
