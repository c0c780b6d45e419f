from __future__ import annotations

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from anndata import AnnData

from .._arguments import Seed, as_list, check_integer, check_probability, generator
from .._core.mining.settings import MiningSettings
from .._core.parallel import sole_progress_bar
from .._docs import shared_docs
from .._messages import warn
from .._results.last_mine import inherited
from .._results.reading import load, stored_keys
from .._results.storage import check_destination, store
from .._results.tables import common_tables
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask
from .._study.driver import Outcome, tested, walk
from .._study.prepared import Prepared
from .._study.selection import Correlation, Covariates, Groups, Selection
from .._study.study import Study
from .._tools.power.backgrounds import Background
from .._tools.power.plantings import power_curves
from .._tools.power.subsets import subset
from .._tools.power.tables import Designs, power_table, summary
from ._mine import _TOP_GENES_OF_COUNTS, mine

_EFFECTS = (0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7)


@dataclass(frozen=True)
class _Plan:
    size: int
    effects: np.ndarray
    n_obs: list[int | None]
    n_samples: list[int | None]
    n_runs: int


@takes_accessors
@shared_docs
def power(
    adata: AnnData,
    groupby: str | None = None,
    *,
    size: int = 30,
    effects: float | Sequence[float] | None = None,
    n_obs: int | Sequence[int] | None = None,
    n_samples: int | Sequence[int] | None = None,
    n_runs: int = 20,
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
    rng: Seed = 0,
    n_jobs: int | None = None,
    key_added: str = "dc_power",
    copy: bool = False,
) -> AnnData | None:
    """Measure how large a change in correlation these data can show.

    Each run shuffles the labels under the design, and gives random genes a shared factor in one
    group. The result is how often :func:`~diffcorr.tl.mine`, with its default options, finds that
    module, and how often :func:`~diffcorr.tl.test_equality` rejects it as a known set, both at
    p ≤ 0.05. See :doc:`/methods/power`.

    Parameters
    ----------
    {adata}
    groupby
        The column of `.obs` that holds the groups. Without it, the comparison is that of the last
        :func:`~diffcorr.tl.mine`, and so is each shared argument that is left at its default.
    size
        The number of genes in the module.
    effects
        By how much the module's mean correlation is higher in the group. With `counts` that is
        the correlation of the normalised counts, as the tools report it. By default, those of
        twelve values from 0.01 to 0.7 that the data can reach.
    n_obs
        One or more numbers of observations to draw, both groups together; by default all. More
        than the data have is an error.
    n_samples
        The same for the samples of `sample_key`. Each is combined with each of `n_obs`.
    n_runs
        The number of modules planted in each design.
    {selection}
    {rng}
    {run}

    Returns
    -------
    `None`, or the changed copy if `copy=True`. Sets this field:

    `adata.uns[key_added]`
        The parameters, and the table that :func:`diffcorr.get.power` returns. The smallest effect
        found with 80% power is logged, and is the `status` in :func:`diffcorr.get.comparisons`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> adata = dc.datasets.planted_cliques(n_genes=60, size=10, n_cliques=0)
    >>> dc.tl.power(adata, "group", size=15, effects=[0.01, 0.5], n_runs=5)
    >>> dc.get.power(adata)[["effect", "power"]]
       effect  power
    0    0.01    0.0
    1    0.50    1.0
    """
    selection = Selection.of(locals())
    check_destination(adata, key_added, copy)
    settings = _defaults_of_mine()
    check_integer("size", size, settings.min_size)
    check_integer("n_runs", n_runs, 1)
    plan = _Plan(
        size, _effects(effects), _sizes("n_obs", n_obs), _sizes("n_samples", n_samples), n_runs
    )
    random = generator(rng)
    study = Study.of(adata, _inherited(adata, selection), n_jobs)
    if n_samples is not None and study.samples is None:
        raise ValueError("`n_samples` needs a `sample_key`. Without one, use `n_obs`.")

    visits = walk(
        study,
        partial(_measure, study, plan, settings, random),
        random,
        n_top_genes=_TOP_GENES_OF_COUNTS if study.selection.counts else None,
    )
    done = tested(visits)
    reached = min(len(curves.effects) for _, designs in done for _, curves in designs)
    if reached < (1 if effects is None else len(plan.effects)):
        warn(
            f"The counts are too low for an effect of {plan.effects[reached]:g} or more, which is "
            "left out: counting noise limits their correlations. Use smaller `effects`, or fewer "
            "and so better detected genes with `n_top_genes`."
        )

    options = {
        "size": size,
        "effects": plan.effects.tolist(),
        "n_obs": None if n_obs is None else plan.n_obs,
        "n_samples": None if n_samples is None else plan.n_samples,
        "n_runs": n_runs,
        "rng": rng,
    }
    return store(
        adata,
        key_added,
        tool="power",
        selection=study.selection,
        options=options,
        tables={"power": power_table(study, done)} | common_tables(study, visits),
        copy=copy,
    )


def _measure(
    study: Study,
    plan: _Plan,
    settings: MiningSettings,
    rng: np.random.Generator,
    prepared: Prepared,
) -> Outcome[Designs]:
    seed = int(rng.integers(2**63))
    parts = [  # With one seed, a larger subset holds the smaller ones.
        subset(prepared.comparison, study.samples, n_obs, n_samples, np.random.default_rng(seed))
        for n_samples, n_obs in product(plan.n_samples, plan.n_obs)
    ]
    designs: Designs = []
    with sole_progress_bar(len(parts) * plan.n_runs, "Planting modules") as bar:
        for part in {own.rows.tobytes(): own for own in parts}.values():
            background = Background.of(study, part, prepared.genes, rng)
            curves = power_curves(
                background, plan.effects, plan.size, plan.n_runs, settings, rng, bar.update
            )
            designs.append((part, curves))
    draws = designs[-1][1].permutations
    calibration = "split" if draws is None else "permutation"
    return Outcome(designs, summary(study, designs), permutations=draws, calibration=calibration)


def _inherited(adata: AnnData, given: Selection) -> Selection:
    """With the genes of `mine` too, since their number decides its power."""
    selection = inherited(adata, given)
    if given.groupby is not None or given.mask_var is not None:
        return selection
    mined = load(adata, stored_keys(adata, "mine")[-1]).selection(adata)
    return replace(selection, mask_var=mined.mask_var)


def _defaults_of_mine() -> MiningSettings:
    parameters = inspect.signature(mine).parameters
    names = [field.name for field in fields(MiningSettings) if field.name in parameters]
    return MiningSettings(**{name: parameters[name].default for name in names})


def _effects(effects: Any) -> np.ndarray:
    listed = as_list(_EFFECTS if effects is None else effects)
    if not listed:
        raise ValueError("`effects` is empty.")
    for effect in listed:
        check_probability("effects", effect)
    return np.unique(np.array(listed, float))


def _sizes(name: str, sizes: Any) -> list[int | None]:
    if sizes is None:
        return [None]
    if not (listed := as_list(sizes)):
        raise ValueError(f"`{name}` is empty.")
    for count in listed:
        check_integer(name, count, 2)
    return [*sorted(set(map(int, listed)))]
