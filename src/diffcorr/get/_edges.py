from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.cliques.coupling import correlation_matrix
from .._core.cliques.members import Members
from .._core.math_kernels import MAX_CORRELATION
from .._docs import shared_docs
from .._gene_sets.forms import GeneSets
from .._results.known_sets import chosen_sets, in_comparisons, in_order_of, source_of_sets
from .._results.tables import Columns, stacked
from .._study.prepared import Prepared
from .._study.selection import Label
from .._study.study import Study

_MAX_EDGES = 10_000_000
_COLUMNS: dict[str, type] = {
    **dict.fromkeys(["source", "target"], object),
    **dict.fromkeys(["corr_group", "corr_reference", "z"], float),
    "sign": int,
    **dict.fromkeys(["gene_set", "group", "reference"], object),
}


@shared_docs
def edges(
    adata: AnnData,
    gene_sets: GeneSets | None = None,
    *,
    key: str | None = None,
    by: Label | None = None,
) -> pd.DataFrame:
    """The gene pairs of cliques or sets, as a table of edges.

    `networkx.from_pandas_edgelist(table, edge_attr=True)` takes it as it is, and Cytoscape imports
    the file of `table.to_csv(path, index=False)`.

    Parameters
    ----------
    {known_sets}
    {level}

    Returns
    -------
    One row for each pair of a set, with the largest `z` in size first:

    `source`, `target`
        The two genes. An edge has no direction.
    `corr_group`, `corr_reference`
        Their correlation in each group, prepared as the tool prepared it.
    `z`
        The difference of the two Fisher z, over its standard error for independent observations.
        It ranks the edges; :func:`~diffcorr.tl.test_pairs` tests them.
    `sign`
        The product of the two members' signs. A clique's mean correlation is the mean of `sign`
        times the correlation.
    `gene_set`, `group`, `reference`
        The set and the comparison: a clique's own, and every one for a set that was given.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> len(dc.get.edges(adata, "clique_1"))
    190
    """
    result = source_of_sets(adata, key)
    study = Study.of(adata, replace(result.selection(adata), mask_var=None))
    chosen = chosen_sets(result, study, gene_sets, by)
    found = in_comparisons(result, study, chosen, by)
    n_edges = sum(len(own) * (len(own) - 1) // 2 for _, sets in found for own in sets.values())
    if n_edges > _MAX_EDGES:
        raise ValueError(
            f"The table is limited to {_MAX_EDGES:,} edges, and these sets have {n_edges:,}. Name "
            "fewer `gene_sets`, or find the most changed pairs with `dc.tl.test_pairs`."
        )
    parts = [
        (prepared.comparison, {"gene_set": name, **_edges(prepared, members)})
        for prepared, sets in found
        for name, members in sets.items()
    ]
    return in_order_of(chosen, stacked(study, parts, _COLUMNS))


def _edges(prepared: Prepared, members: Members) -> Columns:
    first, second = np.triu_indices(len(members), 1)
    groups = [group.take(genes=members.positions) for group in prepared.groups]
    values = [np.clip(correlation_matrix(group)[first, second], -1, 1) for group in groups]
    fisher = np.arctanh(np.clip(values, -MAX_CORRELATION, MAX_CORRELATION))
    z = (fisher[0] - fisher[1:].sum(axis=0)) / np.sqrt(sum(1 / (group.n - 3) for group in groups))
    names, order = prepared.names[members.positions], np.argsort(-np.abs(z), kind="stable")
    columns = {
        "source": names[first],
        "target": names[second],
        "corr_group": values[0],
        "corr_reference": [*values, np.full(len(z), np.nan)][1],
        "z": z,
        "sign": members.signs[first] * members.signs[second],
    }
    return {name: column[order] for name, column in columns.items()}
