from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import Seed
from .._docs import shared_docs
from .._gene_sets.forms import GeneSets
from .._messages import counted, logger, some
from .._results.known_sets import KnownSet, any_source, chosen_sets, source_of_sets
from .._results.last_mine import filled_from
from .._results.storage import check_destination, store_scores
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask
from .._study.driver import large_enough
from .._study.pitfalls import warn_of_pitfalls
from .._study.selection import Correlation, Covariates, Selection
from .._study.study import Study
from .._tools.score import activity_scores, coupling_scores, neighbour_graph, score_columns


@takes_accessors
@shared_docs
def score(
    adata: AnnData,
    gene_sets: GeneSets | None = None,
    *,
    groupby: str | None = None,
    use: Use = None,
    mask: AnyMask = None,
    layer: str | None = None,
    use_raw: bool = False,
    gene_symbols: str | None = None,
    mask_var: Mask = None,
    mask_obs: Mask = None,
    sample_key: str | None = None,
    covariates: Covariates = None,
    correlation: Correlation = "pearson",
    counts: bool = False,
    size_key: str | None = None,
    by: str | None = None,
    max_missing: float = 0.3,
    rng: Seed = 0,
    neighbors_key: str | None = None,
    key: str | None = None,
    n_jobs: int | None = None,
    key_added: str = "dc",
    copy: bool = False,
) -> AnnData | None:
    r"""Score how high each clique is in each observation, and how tightly its genes move together.

    *Activity* is the mean z-score of the set's genes over all selected observations, and shows a
    change of level. *Coupling* shows a change of wiring. With :math:`u` an observation's values of
    the :math:`k` genes, standardised within its group, it is

    .. math:: \frac{1}{k (k - 1)} \sum_{i \ne j} u_i u_j,

    so its mean over a group is the set's mean correlation there. Members with a negative sign are
    turned over in both. With `by`, a clique is scored in every level. See :doc:`/methods/cliques`.

    Parameters
    ----------
    {known_sets}
    groupby
        The column of `.obs` that names the groups. With it, no stored result's settings are used.
        Without it, the arguments up to `rng` replace those of the result; if there is no result,
        all observations are one group.
    {matrix}
    {mask_var}
    {mask_obs}
    sample_key, covariates, correlation, counts, size_key, by
        As in :func:`~diffcorr.tl.mine`.
    {max_missing}
    {rng}
    neighbors_key
        The neighbour graph to smooth the coupling over: `"neighbors"` for that of
        `scanpy.pp.neighbors`. Smoothing stays within a group, and keeps the group's mean.
    n_jobs
        The number of threads; by default, all cores the process may use. It changes no result.
    key_added
        The start of the names of the two results.
    {copy}

    Returns
    -------
    `None`, or with `copy=True` the changed copy. Two data frames are written, with a column for
    each set; a slash in its name becomes `_`. Scores of cliques are removed when `mine` is run
    again.

    `.obsm["dc_activity"]`
        NaN for observations that the result left out.
    `.obsm["dc_coupling"]`
        Also NaN where a group is too small, or under two of the set's genes pass the filter.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> dc.tl.score(adata)
    >>> coupling = adata.obsm["dc_coupling"]["clique_1"]
    >>> round(float(coupling[adata.obs["group"] == "case"].mean()), 1)
    0.5
    """
    selection = Selection.of(locals())
    check_destination(adata, key_added, copy)
    result = source_of_sets(adata, key) if gene_sets is None else any_source(adata, key)
    if result is not None and groupby is None:
        selection = filled_from(result.selection(adata), selection)
    graph = None if neighbors_key is None else neighbour_graph(adata, neighbors_key)
    study = Study.of(adata, selection, n_jobs)
    if result is None or groupby is not None:
        warn_of_pitfalls(study, large_enough(study))
    sets = _once_each(chosen_sets(result, study, gene_sets))
    columns = pd.Index(score_columns(sets, adata.n_obs), dtype=object)

    coupling = coupling_scores(study, sets, graph)
    activity = activity_scores(study, sets)
    if len(lost := columns[np.isnan(coupling).all(axis=0)]):
        logger.warning("No coupling, as under two genes pass the filter: %s.", some(lost))
    frames = {
        f"{key_added}_{name}": pd.DataFrame(values, adata.obs_names, columns)
        for name, values in (("activity", activity), ("coupling", coupling))
    }
    logger.info("Scored %s in `.obsm`: %s.", counted(len(sets), "set"), some(frames))
    of_cliques = result and "cliques" in result and any(own.home is not None for own in sets)
    return store_scores(adata, frames, result.key if result and of_cliques else None, copy=copy)


def _once_each(sets: list[KnownSet]) -> list[KnownSet]:
    """A set that was tested in several comparisons as one, with its genes of any."""
    merged: dict[str, KnownSet] = {}
    for own in sets:
        if (other := merged.setdefault(own.name, own)).home != own.home:
            merged[own.name] = KnownSet(own.name, other.genes | own.genes)
    return list(merged.values())
