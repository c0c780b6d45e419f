"""The table that ``test_equality`` stores."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.stats import false_discovery_control

from .._core.equality.sets import SetResult


def set_columns(
    sets: dict[str, np.ndarray],
    results: list[SetResult],
    names: np.ndarray,
    statistics: Sequence[str],
) -> dict[str, np.ndarray]:
    """A comparison's table, best set first, without the comparison's names."""
    rows = []
    for (name, genes), result in zip(sets.items(), results, strict=True):
        description = result.description
        row = [name, len(genes), *description.mean_correlations, result.pval]
        row += [
            value for pair in zip(result.statistics, result.pvals, strict=True) for value in pair
        ]
        row += [result.threshold, result.extremal_index, *names[list(description.top_pair)]]
        rows.append([*row, *description.top_values])
    types = column_types(statistics)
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


def column_types(statistics: Sequence[str]) -> dict[str, type]:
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
