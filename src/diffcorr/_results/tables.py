"""Tables over all comparisons of a call, and the choice of one comparison from them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.stats.pvalues import benjamini_hochberg
from .._messages import UnknownNameError, unknown
from .._study.annotations import find_level, label_text
from .._study.comparisons import Comparison
from .._study.designs import with_one_mix
from .._study.driver import Visit, families
from .._study.selection import Label
from .._study.study import Study
from .reading import Result

Columns = Mapping[str, Any]

_COMPARISONS: dict[str, type] = {
    **dict.fromkeys(["group", "reference"], object),
    **dict.fromkeys(["n_group", "n_reference", "n_samples", "n_genes"], int),
    **dict.fromkeys(["unit", "strata", "matched", "calibration"], object),
    "n_perms": int,
    "min_pval": float,
}


def stacked(
    study: Study, parts: Iterable[tuple[Comparison, Columns]], types: Mapping[str, type]
) -> pd.DataFrame:
    """Each comparison's columns and its names as one table, which has ``types`` even if empty.

    With ``by``, its column stands before ``group``, or else last.
    """
    if study.selection.by is not None:
        names = list(types)
        names.insert(names.index("group") if "group" in types else len(names), "by")
        types = {name: types.get(name, object) for name in names}
    frames = []
    for comparison, columns in parts:
        by, group, reference = comparison.key
        frame = {**columns, "by": by, "group": group, "reference": reference or ""}
        frames.append(pd.DataFrame({name: frame[name] for name in types}).astype(types))
    empty = pd.DataFrame({name: np.empty(0, dtype) for name, dtype in types.items()})
    return pd.concat([frame for frame in frames if len(frame)] or [empty], ignore_index=True)


def member_table(
    study: Study, parts: Iterable[tuple[Comparison, Mapping[str, np.ndarray]]]
) -> pd.DataFrame:
    """The table ``members`` of tested sets, from each one's genes."""
    rows = []
    for comparison, sets in parts:
        owners = np.repeat(np.array(list(sets), object), list(map(len, sets.values())))
        rows.append((comparison, {"gene_set": owners, "gene": np.hstack(list(sets.values()))}))
    return stacked(study, rows, dict.fromkeys(["gene_set", "group", "reference", "gene"], object))


def common_tables(
    study: Study, visits: Sequence[Visit[Any]], **counts: Sequence[int]
) -> dict[str, pd.DataFrame]:
    """``excluded``, and ``comparisons`` with any further ``counts`` for each of ``visits``."""
    parts = []
    for number, visit in enumerate(visits):
        comparison, outcome, draws = visit.comparison, visit.outcome, visit.outcome.permutations
        samples = comparison.rows if study.samples is None else study.samples[comparison.rows]
        row = {
            "n_group": len(comparison.group_rows),
            "n_reference": len(comparison.reference_rows),
            "n_samples": len(np.unique(samples)),
            "n_genes": len(visit.genes),
            "unit": "samples" if visit.design and visit.design.random_effects else "observations",
            "strata": ", ".join(visit.design.stratified_by) if visit.design else "",
            "matched": ", ".join(visit.matched),
            "calibration": outcome.calibration,
            "n_perms": 0 if draws is None else len(draws),
            "min_pval": np.nan if draws is None else draws.smallest_pval,
            **{name: values[number] for name, values in counts.items()},
        }
        parts.append((comparison, row | {"status": [outcome.status]}))
    types = _COMPARISONS | dict.fromkeys(counts, int) | {"status": object}
    return {"comparisons": stacked(study, parts, types), "excluded": study.exclusions.report()}


def as_tested(result: Result, study: Study, comparison: Comparison) -> Comparison:
    """``comparison`` cut to one mix of the covariates, if it was so for ``result``."""
    for row in result.table("comparisons").query("matched != ''").to_dict("records"):
        if result.key_of(row) == comparison.key and not comparison.too_small:
            how = {"stratify": bool(row["strata"]), "modelled": row["calibration"] == "model"}
            return with_one_mix(comparison, study.layout(comparison), study.adata.obs_names, **how)[
                0
            ]
    return comparison


def rows_of(
    result: Result, name: str, group: Label | None = None, by: Label | None = None
) -> pd.DataFrame:
    """One of a result's tables, or its rows of one ``group`` and one level of ``by``."""
    table = result.table(name)
    for column, label in (("group", group), ("by", by)):
        if label is None:
            continue
        known = result.table("comparisons")
        if column not in known:
            raise UnknownNameError(
                f"There is no level {label!r}, as {result.key!r} was run without `by`."
            )
        levels = list(known[column].unique())
        if (level := find_level(label_text(label), levels)) is None:
            raise unknown("group" if column == "group" else "level of `by`", label, levels)
        table = table[table[column] == level].reset_index(drop=True)
    return table


def adjusted_over_levels(
    parts: Sequence[tuple[Comparison, Columns]], suffixes: Sequence[str] = ("",)
) -> list[tuple[Comparison, Columns]]:
    """``parts`` with ``pval_adj<suffix>``: Benjamini–Hochberg over all levels of ``by``."""
    adjusted: list[tuple[Comparison, Columns]] = []
    for family in families(parts):
        tables = [dict(columns) for _, columns in family]
        for suffix in suffixes:
            pvals = [table[f"pval{suffix}"] for table in tables]
            values = benjamini_hochberg(pooled := np.concatenate(pvals), np.ones(len(pooled)))
            for table, own in zip(
                tables, np.split(values, np.cumsum(list(map(len, pvals)))), strict=False
            ):
                table[f"pval_adj{suffix}"] = own
        adjusted += [
            (comparison, table) for (comparison, _), table in zip(family, tables, strict=True)
        ]
    return adjusted
