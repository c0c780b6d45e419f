"""Each sample's mean correlation of known sets, beside its annotations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._core.cliques.coupling import by_sample
from .._core.cliques.members import Members
from .._core.preparation import MIN_OBS
from .._study.annotations import column, labels
from .._study.prepared import Prepared
from .._study.study import Study

_COLUMNS: dict[str, type] = {
    **dict.fromkeys(["gene_set", "sample", "by", "group"], object),
    "n_obs": int,
    **dict.fromkeys(["corr", "se"], float),
    "row": int,
}


def sample_table(
    study: Study, found: Sequence[tuple[Prepared, dict[str, Members]]]
) -> pd.DataFrame:
    """One row for each set, side and sample. A side that other sides cover is left out."""
    codes, names = labels(study.adata, study.selection.sample_key)
    frames = [pd.DataFrame({name: np.empty(0, dtype) for name, dtype in _COLUMNS.items()})]
    shown: dict[str, np.ndarray] = {}
    units = []
    for side in (0, 1):
        for prepared, sets in (item for item in found if side < len(item[0].groups)):
            group, rows = prepared.comparison.sides[side]
            for name in sets:
                shown.setdefault(name, np.zeros(len(codes), bool))
            if not (new := {n: own for n, own in sets.items() if not shown[n][rows].all()}):
                continue
            samples, first, sizes = np.unique(codes[rows], return_index=True, return_counts=True)
            units.append((rows, rows[first][np.searchsorted(samples, codes[rows])]))
            values = by_sample(prepared.groups[side], codes[rows], list(new.values()))
            shared = {"sample": np.array(names, object)[samples], "by": prepared.comparison.key.by}
            shared |= {"group": group, "n_obs": sizes, "row": rows[first]}
            for name, (corr, se) in zip(new, values.transpose(1, 2, 0), strict=True):
                shown[name][rows] = True
                frames.append(pd.DataFrame({"gene_set": name, "corr": corr, "se": se, **shared}))
    table = pd.concat(frames[1:] or frames, ignore_index=True)[list(_COLUMNS)]
    if len(table) and table["n_obs"].max() < MIN_OBS:
        raise ValueError(
            f"No sample has the {MIN_OBS} observations in a group that a correlation needs. With "
            "one observation for each sample, `dc.tl.score` gives what each adds to it."
        )
    rows = table.pop("row").to_numpy()
    table = table.drop(columns=["by"] * (study.selection.by is None))
    return table.assign(**_annotations(study, units, rows, list(table.columns)))


def _annotations(
    study: Study, units: list[tuple[np.ndarray, np.ndarray]], rows: np.ndarray, taken: list[str]
) -> dict[str, pd.Series]:
    """At ``rows``, the columns in which each observation equals the first of its unit."""
    selection, found = study.selection, {}
    own = {"group": selection.groupby, "sample": selection.sample_key, "by": selection.by}
    for name in study.adata.obs.columns if units else []:
        if not isinstance(name, str) or own.get(name) == name:
            continue
        values = column(study.adata.obs, name)
        try:
            codes = pd.factorize(values)[0]
        except TypeError:  # Lists and the like.
            continue
        if all(np.array_equal(codes[every], codes[first]) for every, first in units):
            kept = values.iloc[rows].reset_index(drop=True)
            if isinstance(kept.dtype, pd.CategoricalDtype):
                kept = kept.cat.remove_unused_categories()
            found[f"{name}_obs" if name in taken else name] = kept
    return found
