from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import Seed, check_integer, generator
from .._core.coherence.model import permuted
from .._core.coherence.units import UnitStatistics
from .._core.stats.design import MAX_PERMS
from .._core.stats.pvalues import permutation_pval
from .._docs import shared_docs
from .._gene_sets.matching import matched_sets
from .._messages import counted, logger
from .._results.known_sets import KnownSet, located, stored_sets, usable_members
from .._results.reading import CLIQUE_TOOLS, load
from .._results.storage import attach, check_destination
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask
from .._study.comparisons import Comparison
from .._study.driver import Outcome, tested, walk
from .._study.prepared import Prepared
from .._study.selection import Correlation, Covariates, Groups, Label
from .._study.study import Study
from .._tools.coherence.estimates import estimated
from .._tools.coherence.tables import effect_columns
from .._tools.coherence.terms import Term, term_study
from .._tools.replicate.overlap import check_same_genes, warn_of_overlap
from .._tools.replicate.second_study import counterpart, counterparts, design_for
from .._tools.replicate.tables import (
    Replica,
    directions,
    log_replication,
    replication_table,
)


@takes_accessors
@shared_docs
def replicate(
    adata: AnnData,
    other: AnnData,
    *,
    groupby: str | None = None,
    groups: Groups | Mapping[Label, Label] | None = None,
    reference: Groups | None = None,
    interaction: str | None = None,
    sample_key: str | Literal[False] | None = None,
    covariates: Covariates = None,
    by: str | Literal[False] | None = None,
    mask_obs: Mask | Literal[False] = None,
    use: Use = None,
    mask: AnyMask = None,
    layer: str | Literal[False] | None = None,
    use_raw: bool | None = None,
    gene_symbols: str | Literal[False] | None = None,
    correlation: Correlation | None = None,
    counts: bool | None = None,
    size_key: str | Literal[False] | None = None,
    random_effects: bool = True,
    max_missing: float | None = None,
    n_perms: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    key: str = "dc_mine",
    copy: bool = False,
) -> AnnData | None:
    """Test cliques or modules in a second study, one-sided in the direction that was found.

    Each clique's genes and signs are fixed, and the difference in their mean correlation gets a
    95% interval and a p-value from the model of :func:`test_coherence`. Genes that `other` lacks,
    or that fail the filter there, are left out and counted.

    The arguments from `groupby` to `size_key` describe `other`, and mean what they do in
    :func:`~diffcorr.tl.mine`. One that is not given takes the first study's value, and `False`
    turns it off. Bulk data may lack that column or layer; for single cells that is an error.

    Parameters
    ----------
    adata
        The AnnData that holds the cliques.
    other
        The second study, which is not changed. Its samples must be new: there is a warning where
        it holds observations that were mined, but other cells of the same donors go unnoticed.
    groupby
        The column of `other.obs` that names the groups.
    groups
        What `other` calls the group that was mined, if not the same. For several, a mapping from
        the names in `adata` to those in `other`.
    reference
        What `other` calls the reference, if not the same.
    interaction
        What `other` calls the column of the modules' interaction, if not the same.
    sample_key
        The column that names the donors or patients of `other`.
    covariates
        The columns to adjust for; `[]` for none.
    by
        The column that holds the levels in which the cliques were found. Each is tested in its own.
    mask_obs
        The observations of `other` to use. Only a column's name is taken from `mine`.
    {accessors}
    layer, use_raw, gene_symbols
        The matrix of `other`, and the names of its genes.
    correlation
        `"pearson"` or `"spearman"`.
    counts, size_key
        Whether the matrix holds raw counts, and the column of their totals. By default it does, if
        counts were mined and it looks like counts.
    random_effects
        Where samples hold many observations, whether to compare them under a random-effects model.
        `False` pools their observations.
    {max_missing}
    n_perms
        If given, such samples are permuted so often, as with `n_perms=9999`, and the p-value is
        counted. It then needs no model, but few samples cannot make it small.
    {rng}
    n_jobs
        The number of threads; by default, all cores the process may use. It changes no result.
    key
        The `key_added` that `mine` or `modules` was run with.
    {copy}

    Returns
    -------
    `None`, or with `copy=True` the changed copy of `adata`. The table that
    :func:`diffcorr.get.replication` returns is added to `.uns[key]`, with its settings as
    `replication_params`. It replaces that of an earlier call, and goes with the cliques.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> dc.tl.replicate(adata, dc.datasets.planted_cliques(n_genes=100, size=20, rng=1))
    >>> dc.get.replication(adata).query("pval_adj < 0.05")["clique"].tolist()
    ['clique_1']
    """
    given = {name: value for name, value in locals().items() if name != "groups"}
    check_destination(adata, key, copy)
    if not isinstance(other, AnnData):
        raise TypeError(f"`other` must be an AnnData, not {type(other).__name__}.")
    random, result = generator(rng), load(adata, key, *CLIQUE_TOOLS)
    first, cliques = result.selection(adata), result.table("cliques").query("reported")
    if first.groupby is None:
        raise ValueError(f"{key!r} was mined in one group, so it has no difference to replicate.")
    if by and first.by is None:
        raise ValueError(f"{key!r} was mined without `by`. Pick a level with `mask_obs`.")
    tested_by = result.option("interaction") if result.tool == "modules" else None
    if interaction is not None and tested_by is None:
        raise ValueError(f"{key!r} was not tested with an `interaction`.")
    if n_perms is not None:
        check_integer("n_perms", n_perms, 1, MAX_PERMS)
        if first.trait or tested_by:
            raise ValueError("A trait or an interaction is not permuted. Leave out `n_perms`.")
    selection = design_for(adata, other, first, given)
    if not (sets := stored_sets(result)):
        logger.warning("%r holds no clique, so the replication is empty.", key)
        return attach(adata, key, {"replication": replication_table(cliques, {}, {})}, copy=copy)

    keys = [result.key_of(row) for row in result.table("comparisons").to_dict("records")]
    selection, names = counterparts(other, selection, first, keys, groups)
    levels = tested_by and result.option("interaction_levels")
    study, term = term_study(other, selection, interaction or tested_by, n_jobs, levels)
    members = {own.name: list(own.genes) for own in sets}
    check_same_genes(adata, first, study, members)
    matched_sets(members, study.genes, study.expression.all_genes, 2, len(study.genes))
    places = {s.name: c for s in sets if s.home and (c := counterpart(study, s.home, names))}
    if not places:
        raise ValueError(
            "`other` holds none of the comparisons in which cliques were found: "
            f"{'; '.join(dict.fromkeys(str(own.home) for own in sets))}. Rename its levels, or "
            "select one with `mask_obs` and pass `by=False`."
        )
    study = replace(study, comparisons=list(dict.fromkeys(places.values())))
    with suppress(ValueError):  # The first study's data need not be there any more.
        as_given = replace(first, counts=False, size_key=None, fingerprint=None)
        warn_of_overlap(Study.of(adata, as_given, n_jobs), study)

    method = partial(_test_cliques, study, term, sets, places, directions(cliques), n_perms, random)
    genes = located(study.genes, sets)[0]
    done = tested(walk(study, method, random, genes=genes, modelled=n_perms is None))
    replicas = {name: replica for _, own in done for name, replica in own.items()}
    table = replication_table(cliques, places, replicas)
    log_replication(table, list(replicas))
    params = study.selection.stored(other) | term.options | {"n_perms": n_perms, "rng": rng}
    return attach(adata, key, {"replication": table, "replication_params": params}, copy=copy)


def _test_cliques(
    study: Study,
    term: Term,
    sets: Sequence[KnownSet],
    places: Mapping[str, Comparison],
    signs: Mapping[str, int],
    n_perms: int | None,
    rng: np.random.Generator,
    prepared: Prepared,
) -> Outcome[dict[str, Replica]]:
    key = prepared.comparison.key
    here = [own for own in sets if own.name in places and places[own.name].key == key]
    prepared, members = usable_members(prepared, here)
    replicas: dict[str, Replica] = {
        own.name: {"n_genes": len(members.get(own.name, ()))} for own in here
    }
    status, draws = f"tested {counted(len(members), 'clique')}", None
    if not members:
        return Outcome(replicas, status)
    listed, direction = list(members.values()), np.array([signs[name] for name in members])
    found, design = estimated(study, term, prepared, listed), prepared.compared
    columns = {
        **effect_columns(study, term, prepared, members, found),
        "pval": found.pvals(direction),
    }
    if n_perms is not None and design.random_effects:
        draws = replace(design, joint=None).permutations(n_perms, rng, two_sided=False)
        labellings = np.vstack([design.in_group, draws.in_group])
        z = direction * permuted(
            UnitStatistics.of(prepared.groups, design, listed), design, labellings
        )
        columns |= {"pval": permutation_pval(z[0], z[1:]), "min_pval": draws.smallest_pval}
    rows = pd.DataFrame(columns).set_index("gene_set").to_dict("index")
    return Outcome(replicas | rows, status, permutations=draws)
