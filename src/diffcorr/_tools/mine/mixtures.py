"""The warning that a clique is only the markers of a mixture, such as one of cell types."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._core.preparation import Group
from ..._core.stats.coherence import mean_correlation
from ..._messages import counted, warn
from ..._study.annotations import column, labels
from ..._study.prepared import Prepared
from ..._study.study import Study

_MOST_LEVELS = 50
_MOST_OBS = 5000
_LEAST_OBS_PER_LEVEL = 10
# An annotation explains a clique if at most this share of its difference is left within the levels.
_SHARE_LEFT = 0.5


def explaining_column(study: Study, prepared: Prepared, members: np.ndarray) -> str | None:
    """The annotation within whose levels the least is left of the set's change in correlation."""
    selection = study.selection
    if selection.by is not None or not (names := _annotations(study)):
        return None
    sides = [
        _spaced(group.take(genes=members), rows)
        for group, (_, rows) in zip(prepared.groups, prepared.comparison.sides, strict=True)
    ]

    def difference(codes: np.ndarray) -> float:
        first, *other = (_mean_correlation(values, codes[rows]) for values, rows in sides)
        return first - sum(other)

    pooled, shares = difference(np.zeros(study.adata.n_obs, int)), {}
    for name in names:
        codes = labels(study.adata, name)[0] + 1
        if all(len(rows) >= _LEAST_OBS_PER_LEVEL * len(set(codes[rows])) for _, rows in sides):
            shares[name] = difference(codes) / (pooled or np.nan)
    return min(
        (name for name in shares if shares[name] <= _SHARE_LEFT),
        key=shares.__getitem__,
        default=None,
    )


def warn_of_mixtures(explained: Sequence[tuple[str, str]]) -> None:
    """Warn once, given each explained clique's name and the column that explains it."""
    for clique, name in explained[:1]:
        others = f" (and {counted(len(explained) - 1, 'other clique')})" if explained[1:] else ""
        warn(
            f"The groups are mixtures of the levels of {name!r}, which explains {clique}{others}: "
            "most of its change in correlation is gone within those levels. "
            f"Pass `by={name!r}` to compare within each level, or name it in `covariates`."
        )


def _annotations(study: Study) -> list[str]:
    selection, obs = study.selection, study.adata.obs
    used = {selection.groupby, selection.sample_key, *selection.covariates}
    columns = {
        name: column(obs, name)
        for name in obs.columns
        if isinstance(name, str) and name not in used
    }
    return [
        name
        for name, values in columns.items()
        if pd.api.types.infer_dtype(values) in ("categorical", "string", "boolean", "integer")
        and 2 <= values.nunique() <= _MOST_LEVELS
    ]


def _spaced(group: Group, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept = np.arange(0, len(rows), -(-len(rows) // _MOST_OBS))
    return group.take(kept).load(np.float64), rows[kept]


def _mean_correlation(values: np.ndarray, codes: np.ndarray) -> float:
    """Of ``values``, genes × observations, once each level is centred."""
    members = np.eye(codes.max() + 1)[codes]
    centred = values - (values @ members / np.maximum(members.sum(axis=0), 1))[:, codes]
    return mean_correlation(centred)[0]
