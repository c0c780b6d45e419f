"""Cliques tested in a second study, as the table that is stored with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from ..._core.cliques.coupling import complete_coherence
from ..._core.cliques.estimate import Estimate
from ..._core.cliques.members import Members
from ..._core.comparison import TwoGroups
from ..._messages import counted, logger, significant, some
from ..._study.comparisons import Comparison

_COLUMNS: dict[str, type] = {
    **dict.fromkeys(["clique", "by", "group", "reference", "higher_in"], object),
    **dict.fromkeys(["n_genes", "n_missing"], int),
    **dict.fromkeys(["corr_group", "corr_reference", "difference", "ci_low", "ci_high"], float),
    **dict.fromkeys(["pval", "pval_adj", "min_pval", "difference_found"], float),
}


@dataclass(frozen=True)
class Replica:
    """One clique in the second study."""

    n_genes: int = 0
    estimate: Estimate = field(default_factory=Estimate)
    #: The smallest p-value that the permutations allow, where there were any.
    min_pval: float = np.nan


def over_complete_pairs(estimate: Estimate, data: TwoGroups, members: Members) -> Estimate:
    """``estimate`` and its interval without the weakening by missing values."""
    sides = [complete_coherence(side, members) for side in (data.group, data.reference)]
    (first, second), shares = np.transpose(sides)
    ends = (
        np.array([estimate.ci_low, estimate.ci_high])
        - estimate.corr_group
        + estimate.corr_reference
    )
    low, high = first - second + ends / shares.mean()
    return Estimate(first, second, low, high, estimate.pval)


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
        name, own = clique["clique"], replicas.get(clique["clique"], Replica())
        sides = places[name].key[1:] if name in places else (clique["group"], clique["reference"])
        row = {
            "group": sides[0],
            "reference": sides[1],
            "higher_in": sides[signs[name] < 0],
            "n_genes": own.n_genes,
            "n_missing": clique["n_genes"] - own.n_genes,
            "difference": own.estimate.corr_group - own.estimate.corr_reference,
            "pval_adj": np.nan,
            "min_pval": own.min_pval,
            "difference_found": clique["corr_group"] - clique["corr_reference"],
        }
        rows.append(clique | row | asdict(own.estimate))
    types = {name: kind for name, kind in _COLUMNS.items() if name != "by" or name in cliques}
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    if (tested := table["pval"].notna()).any():
        table.loc[tested, "pval_adj"] = false_discovery_control(table.loc[tested, "pval"])
    return table


def log_replication(table: pd.DataFrame, placed: Sequence[str]) -> None:
    """Say which cliques could not be tested, or only in part, and how many of the others hold."""
    untested, has_place = table["pval"].isna(), table["clique"].isin(placed)
    few_genes = has_place & (table["n_genes"] < 2)
    for rows, message in (
        (~has_place, "Not tested, as `other` has too few observations of the comparison"),
        (few_genes, "Not tested, as under two genes are usable in `other`"),
        (untested & has_place & ~few_genes, "Not tested, as a group has under two samples"),
        (~untested & (table["n_missing"] > table["n_genes"]), "Tested on under half of the genes"),
    ):
        if rows.any():
            logger.warning("%s: %s.", message, some(table.loc[rows, "clique"]))
    logger.info(
        "In `other`, %s; %s missing or filtered there.",
        significant(int((table["pval_adj"] <= 0.05).sum()), int((~untested).sum()), "clique"),
        counted(int(table.loc[~untested, "n_missing"].sum()), "member"),
    )
