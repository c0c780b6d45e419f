"""Cliques tested in a second study, as the table that is stored with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from ..._messages import counted, logger, significant, some
from ..._study.comparisons import Comparison

_COLUMNS: dict[str, type] = {
    **dict.fromkeys(["clique", "by", "group", "reference", "higher_in"], object),
    **dict.fromkeys(["n_genes", "n_missing"], int),
    **dict.fromkeys(["corr_group", "corr_reference", "difference", "ci_low", "ci_high"], float),
    **dict.fromkeys(["pval", "pval_adj", "min_pval", "difference_found"], float),
}


#: One clique's values in the second study, by column. Those that it lacks are NaN.
Replica: TypeAlias = Mapping[str, Any]


def directions(cliques: pd.DataFrame) -> dict[str, int]:
    """+1 for each clique that is more correlated in its group, and -1 in its reference."""
    signs = np.where(cliques["higher_in"] == cliques["group"], 1, -1)
    return dict(zip(cliques["clique"], map(int, signs), strict=True))


def replication_table(
    cliques: pd.DataFrame, places: Mapping[str, Comparison], replicas: Mapping[str, Replica]
) -> pd.DataFrame:
    """One row for each of ``cliques``, with the groups as the second study names them."""
    rows, signs = [], directions(cliques)
    for clique in cliques.to_dict("records"):
        name, own = clique["clique"], replicas.get(clique["clique"], {"n_genes": 0})
        sides = places[name].key[1:] if name in places else (clique["group"], clique["reference"])
        found = clique.get("difference", clique["corr_group"] - clique["corr_reference"])
        row = {
            "clique": name,
            "by": clique.get("by"),
            "group": sides[0],
            "reference": sides[1],
            "higher_in": sides[signs[name] < 0],
            "n_missing": clique["n_genes"] - own["n_genes"],
            "difference_found": found,
        }
        rows.append({**own, **row})
    types = {name: kind for name, kind in _COLUMNS.items() if name != "by" or name in cliques}
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    if (tested := table["pval"].notna()).any():
        table.loc[tested, "pval_adj"] = false_discovery_control(table.loc[tested, "pval"])
    return table


def log_replication(table: pd.DataFrame, placed: Sequence[str]) -> None:
    """Say which cliques could not be tested, or only in part, and how many of the others hold."""
    untested, has_place = table["pval"].isna(), table["clique"].isin(placed)
    for rows, message in (
        (~has_place, "Not tested, as `other` has too few samples of the comparison"),
        (untested & has_place, "Not tested, as under two genes are usable in `other`"),
        (~untested & (table["n_missing"] > table["n_genes"]), "Tested on under half of the genes"),
    ):
        if rows.any():
            logger.warning("%s: %s.", message, some(table.loc[rows, "clique"]))
    logger.info(
        "In `other`, %s; %s missing or filtered there.",
        significant(int((table["pval_adj"] <= 0.05).sum()), int((~untested).sum()), "clique"),
        counted(int(table.loc[~untested, "n_missing"].sum()), "member"),
    )
