from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Literal

import numpy as np
from anndata import AnnData

from .._arguments import Seed, generator
from .._core.mining.mine import mine_cliques
from .._core.mining.settings import MiningSettings
from .._core.parallel import child_seeds
from .._core.preparation import Group
from .._docs import shared_docs
from .._messages import counted, logger
from .._results.storage import check_destination, name_in, store
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask
from .._study.comparisons import ComparisonKey
from .._study.driver import Outcome, families, tested, walk
from .._study.prepared import Prepared
from .._study.selection import Correlation, Covariates, Groups, Selection
from .._study.study import Study
from .._tools.mine.cautions import diagnosed, of_candidates
from .._tools.mine.mixtures import warn_of_mixtures
from .._tools.mine.options import (
    check_genes,
    check_settings,
    settings_for,
    start_mask,
    stored_options,
)
from .._tools.mine.residual_layer import residual_layer
from .._tools.mine.tables import (
    MinedComparison,
    clique_tables,
    findings,
    first_clique,
    log_weak_over_groups,
    log_weak_over_levels,
    named,
    over_levels,
    search_tables,
)

_TOP_GENES_OF_COUNTS = 2000


@takes_accessors
@shared_docs
def mine(
    adata: AnnData,
    groupby: str | None,
    *,
    groups: Groups = "all",
    reference: Groups = "rest",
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
    n_top_genes: int | None = None,
    random_effects: bool = True,
    max_missing: float = 0.3,
    direction: Literal["both", "up", "down"] = "both",
    search: Literal["both", "dcm", "scan"] = "both",
    anticorrelated: bool = False,
    init: Iterable[str] | None = None,
    init_size: int = 30,
    n_starts: int = 10,
    min_size: int = 5,
    max_cliques: int = 10,
    max_iter: int = 50,
    alpha: float = 0.05,
    fdr: Literal["by", "bh", "paper"] = "by",
    test: Literal["moment", "elliptical", "classic"] = "moment",
    calibration: Literal["auto", "permutation", "split", "none"] = "auto",
    n_perms: int | None = None,
    max_pval: float = 0.05,
    max_obs: int = 5000,
    residualize: bool = True,
    rng: Seed = 0,
    n_jobs: int | None = None,
    key_added: str = "dc_mine",
    copy: bool = False,
) -> AnnData | None:
    r"""Find gene sets (cliques) that are more correlated in one group than in another.

    From each start, a set is replaced by the genes whose mean correlation :math:`\bar r` with it
    differs between the groups, until it no longer changes:

    .. math:: z_i = \frac{\bar r_i^{(1)} - \bar r_i^{(2)}}
              {\sqrt{v_i^{(1)} / (n_1 - 3) + v_i^{(2)} / (n_2 - 3)}}

    A second search, the scan, grows many small sets at once and scores each as a whole, which
    finds modules too weak for that update. Both find sets in noise too, so each clique gets a
    p-value that allows for all that was tried. The best clique's factor is then removed and the
    search repeated. See :doc:`/methods/mine`.

    Parameters
    ----------
    {adata}
    groupby
        The column of `.obs` that names the groups. `None` finds correlated sets in one group.
    {selection}
    direction
        `"up"` for cliques more correlated in the group, `"down"` in the reference, or `"both"`.
    search
        `"dcm"` is the update above, `"scan"` the second search. With `init`, one group or
        `calibration="none"`, `"both"` runs the first alone.
    anticorrelated
        Whether a gene may enter with a negative sign, for modules with an up and a down arm.
    init
        Genes to start from, in place of the automatic starts. The p-value holds only if they were
        chosen without these data's group labels.
    init_size
        The number of genes in an automatic start.
    n_starts
        The number of greedy starts in each direction. Six more come from eigenvectors.
    min_size
        The fewest genes in a clique.
    max_cliques
        The most cliques in each comparison.
    max_iter
        The most updates of one start.
    alpha
        The false discovery rate at which an update admits genes.
    fdr
        Benjamini–Yekutieli (`"by"`), Benjamini–Hochberg (`"bh"`) or the paper's printed rule.
    test
        How a gene is tested against a set: `"moment"` assumes no distribution, `"elliptical"`
        assumes normal data, and `"classic"` takes the largest Fisher difference.
    calibration
        `"permutation"` repeats the search on relabelled data. `"split"` searches half of the
        observations and tests on the other half. `"auto"` splits where there is no `sample_key`
        and both groups have 1,000 observations. `"none"` gives no p-values and often reports
        cliques where there are none.
    n_perms
        The number of permutations; they stop early once nothing can be significant. By default a
        design with up to 512 labellings is enumerated, and otherwise a clique gets 99 to 511
        permutations: more while its p-value is close to `max_pval`.
    max_pval
        The largest p-value of a reported clique; it is family-wise within each comparison.
    max_obs
        The most observations of a group that the search holds in memory; a larger group is
        subsampled for it. Reported correlations always come from all observations.
    residualize
        Whether to write the residual layer. The search is the same either way.
    {rng}
    {run}

    Returns
    -------
    `None`, or with `copy=True` the changed copy. The fields written are:

    `.uns[key_added]`
        The parameters and tables; read them with :func:`diffcorr.get.cliques`,
        :func:`~diffcorr.get.clique_genes` and :func:`~diffcorr.get.gene_sets`.
    `.var[key_added]`
        Each gene's first clique.
    `.layers[key_added + "_residual"]`
        The input with each clique's factor removed from its genes, within each group. With
        `counts`, it is on the scale of log(1 + matched counts per 10,000), or per million in bulk.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    >>> dc.tl.mine(adata, "group")
    >>> dc.get.cliques(adata)[["clique", "higher_in", "n_genes", "pval"]]
         clique higher_in  n_genes  pval
    0  clique_1      case       20  0.01
    """
    selection = Selection.of(locals())
    check_destination(adata, key_added, copy)
    if residualize and layer == name_in("layers", key_added):
        raise ValueError(
            f"The result would overwrite its input, {layer!r}. Give another `key_added`."
        )
    study = Study.of(adata, selection, n_jobs)
    settings = MiningSettings(
        direction=direction,
        init=start_mask(study, init),
        init_size=init_size,
        n_starts=n_starts,
        min_size=min_size,
        max_cliques=max_cliques,
        max_iter=max_iter,
        alpha=alpha,
        fdr=fdr,
        test=test,
        calibration=calibration,
        n_perms=n_perms,
        max_pval=max_pval,
        max_obs=max_obs,
        search=search,
        anticorrelated=anticorrelated,
    )
    check_settings(settings, study)
    random = generator(rng)
    *drawn, layer_seed = child_seeds(random, len(study.comparisons) + 1)
    seeds = {c.key: seed for c, seed in zip(study.comparisons, drawn, strict=True)}

    visits = walk(
        study,
        partial(_mine_comparison, study, settings, seeds),
        random,
        always=None if settings.init is None else np.flatnonzero(settings.init),
        n_top_genes=_TOP_GENES_OF_COUNTS if counts else None,
        level=max_pval,
        permutes=lambda c: settings_for(c, settings, study).calibration == "permutation",
    )
    done = tested(visits)
    if groupby is not None and not any(own.cliques for _, own in done):
        logger.warning("dc.tl.power(adata) tells how large a change these data could show.")
    residual = None
    if residualize:
        cliques = [(comparison, own.cliques) for comparison, own in done]
        residual = residual_layer(study, cliques, 2 * max_obs, np.random.default_rng(layer_seed))

    found = named(over_levels(done))
    log_weak_over_levels(found, by, max_pval)
    log_weak_over_groups(found, len(families(done)), max_pval)
    warn_of_mixtures(
        [(name, f.mixture_of) for name, f in found.items() if f.mixture_of is not None]
    )
    tables = clique_tables(study, found)
    tables["cliques"] = diagnosed(study, [own.prepared for _, own in done], tables, max_pval)
    start = None if settings.init is None else study.genes[settings.init]
    return store(
        adata,
        key_added,
        tool="mine",
        selection=study.selection,
        options=stored_options(settings) | {"init": start, "residualize": residualize, "rng": rng},
        tables=tables | search_tables(study, visits),
        slots={"var": first_clique(tables, study.expression), "layers": residual},
        copy=copy,
    )


def _mine_comparison(
    study: Study, settings: MiningSettings, seeds: Mapping[ComparisonKey, int], prepared: Prepared
) -> Outcome[MinedComparison]:
    settings = settings_for(prepared.comparison, settings, study).for_genes(prepared.genes)
    check_genes(prepared, settings)
    rng = np.random.default_rng(seeds[prepared.comparison.key])

    def rethinned(number: int, genes: np.ndarray) -> list[Group]:
        return study.rethinned(number).prepare(prepared.comparison, prepared.genes[genes]).groups

    # Thinning adds little noise to bulk counts, and one group is not thinned.
    noisy = study.selection.counts and not study.is_bulk and prepared.design is not None
    mined = mine_cliques(
        prepared.groups, prepared.design, settings, rng, study.n_jobs, rethinned if noisy else None
    )
    found = findings(study, prepared, mined)
    value = MinedComparison(mined, prepared.genes, found, of_candidates(prepared, mined))
    if value.cliques:
        status = f"found {counted(len(value.cliques), 'clique')}"
    elif found:
        best = min(finding.candidate.pval for finding in found)
        status = f"no clique, as the best candidate has p = {best:.3g}"
    else:
        status = "no clique, as no start led to a candidate"
    return Outcome(value, status, not value.cliques, mined.permutations, settings.calibration)
