"""The table that ``test_equality`` stores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from .._core.equality.sets import SetResult
from .._study.comparisons import Comparison
from .._study.study import Study
from .tables import Columns, stacked

_MEMBERS: dict[str, type] = dict.fromkeys(["gene_set", "group", "reference", "gene"], object)


@dataclass(frozen=True)
class TestedSets:
    """One comparison's gene sets, as positions in ``names``, and their results."""

    __test__ = False

    members: dict[str, np.ndarray]
    names: np.ndarray
    results: list[SetResult]
    #: Whether the null assumes an independence that the data contradict.
    dependent: bool


def equality_tables(
    study: Study, done: Sequence[tuple[Comparison, TestedSets]], statistics: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """The tables ``equality`` and ``members``."""
    sets = [(comparison, _set_columns(own, statistics)) for comparison, own in done]
    members = [(comparison, _member_columns(own)) for comparison, own in done]
    return {
        "equality": stacked(study, sets, _column_types(statistics)),
        "members": stacked(study, members, _MEMBERS),
    }


def _member_columns(tested: TestedSets) -> Columns:
    genes = list(tested.members.values())
    owners = np.repeat(np.array(list(tested.members), object), list(map(len, genes)))
    return {"gene_set": owners, "gene": tested.names[np.hstack(genes)]}


def _set_columns(tested: TestedSets, statistics: Sequence[str]) -> dict[str, np.ndarray]:
    """A comparison's table, best set first, without the comparison's names."""
    sets, names, results = tested.members, tested.names, tested.results
    rows = []
    for (name, genes), result in zip(sets.items(), results, strict=True):
        description = result.description
        row = [name, len(genes), *description.mean_correlations, result.pval]
        row += [
            value for pair in zip(result.statistics, result.pvals, strict=True) for value in pair
        ]
        row += [result.threshold, result.extremal_index, *names[list(description.top_pair)]]
        rows.append([*row, *description.top_values])
    types = _column_types(statistics)
    computed = [
        n for n in types if n not in ("group", "reference") and not n.startswith("pval_adj")
    ]
    order = np.lexsort(np.transpose([(-result.strength, result.pval) for result in results]))
    columns: dict[str, np.ndarray] = {
        name: np.array(values, types[name])[order]
        for name, values in zip(computed, zip(*rows, strict=True), strict=True)
    }
    for suffix in ["", *(f"_{name}" for name in statistics)]:
        columns[f"pval_adj{suffix}"] = false_discovery_control(columns[f"pval{suffix}"])
    return columns


def _column_types(statistics: Sequence[str]) -> dict[str, type]:
    """The columns in their order."""
    own = [f"{kind}_{name}" for name in statistics for kind in ("stat", "pval", "pval_adj")]
    return {
        **dict.fromkeys(["gene_set", "group", "reference"], object),
        "n_genes": int,
        **dict.fromkeys(["corr_group", "corr_reference", "pval", "pval_adj", *own], float),
        **dict.fromkeys(["threshold", "extremal_index"], float),
        **dict.fromkeys(["top_gene_a", "top_gene_b"], object),
        **dict.fromkeys(["top_corr_group", "top_corr_reference", "top_z"], float),
    }
