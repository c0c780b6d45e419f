"""The table that ``test_equality`` stores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core.cliques.coupling import complete_coherence, pair_correlations
from .._core.cliques.members import Members
from .._core.comparison import TwoGroups
from .._core.equality.sets import SetResult
from .._core.stats.pvalues import westfall_young
from .._results.tables import Columns, adjusted_over_levels, member_table, stacked
from .._study.comparisons import Comparison
from .._study.driver import families
from .._study.study import Study


@dataclass(frozen=True)
class TestedSets:
    """One comparison's gene sets, as positions in ``names``, and their results."""

    __test__ = False

    members: dict[str, np.ndarray]
    names: np.ndarray
    results: list[SetResult]
    #: Whether the null assumes an independence that the data contradict.
    dependent: bool


def over_complete_pairs(result: SetResult, data: TwoGroups, genes: np.ndarray) -> SetResult:
    """``result`` with its correlations free of the weakening by missing values."""
    old, sides = result.description, (data.group, data.reference)
    means = [complete_coherence(side, Members(genes, np.ones(len(genes))))[0] for side in sides]
    top = [pair_correlations(side, np.array(old.top_pair)[:, None])[0] for side in sides]
    values = np.array([*top, old.top_values[2]])
    return replace(
        result, description=replace(old, mean_correlations=np.array(means), top_values=values)
    )


def equality_tables(
    study: Study, done: Sequence[tuple[Comparison, TestedSets]], statistics: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """The tables ``equality`` and ``members``."""
    suffixes = ["", *(f"_{name}" for name in statistics)]
    sets = adjusted_over_levels([(c, _set_columns(own, statistics)) for c, own in done], suffixes)
    if study.selection.by is not None and study.samples is not None:
        sets = [part for family in families(sets) for part in _jointly_adjusted(family)]
    members = [(c, {name: own.names[at] for name, at in own.members.items()}) for c, own in done]
    return {
        "equality": stacked(study, sets, _column_types(statistics)),
        "members": member_table(study, members),
    }


def _set_columns(tested: TestedSets, statistics: Sequence[str]) -> Columns:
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
    scores = [results[i].scores for i in order]
    return {**columns, "scores": None if scores[0] is None else np.array(scores)}


def _jointly_adjusted(family: list[tuple[Comparison, Columns]]) -> list[tuple[Comparison, Columns]]:
    """Westfall and Young's ``pval_adj``, where the levels share every labelling of few samples.

    Their p-values are then too coarse for an adjustment that multiplies by the number of tests.
    """
    scores = [columns["scores"] for _, columns in family]
    if len(family) == 1 or any(own is None for own in scores):
        return family
    parts = np.split(westfall_young(np.vstack(scores)), np.cumsum(list(map(len, scores))))
    return [
        (comparison, {**columns, "pval_adj": np.maximum(own, columns["pval"])})
        for (comparison, columns), own in zip(family, parts, strict=False)
    ]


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
