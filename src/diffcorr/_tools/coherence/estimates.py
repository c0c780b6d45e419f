"""The model of coherence applied to one comparison, for each tool that tests fixed sets with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.cliques.coupling import complete_coherence
from ..._core.cliques.members import Members
from ..._core.coherence.model import Effects, Terms, bare_fit, effects
from ..._core.coherence.units import UnitStatistics
from ..._core.stats.design import Design
from ..._messages import counted
from ..._study.comparisons import Comparison, UntestableError
from ..._study.designs import coinciding
from ..._study.prepared import Prepared
from ..._study.study import Study
from .terms import Term

# Counts are thinned up to so many times, until that makes so many cells. With more cells than
# that, the thinning's noise is small beside what the samples differ by.
_MOST_THINNINGS, _THINNED_CELLS = 4, 12_000
_VALUES_AT_ONCE = 2**21


def estimated(
    study: Study,
    term: Term,
    prepared: Prepared,
    sets: Sequence[Members],
    *,
    average: bool = True,
) -> Effects:
    """Of ``sets``, as positions among the genes of ``prepared``, which must all be usable.

    Sets that were chosen in one thinning must be tested in it, with no ``average`` over several:
    that would take back more of their chance correlation in the group that is thinned more.
    """
    comparison, design = prepared.comparison, prepared.compared
    terms = term.of_units(comparison, design)
    _check_model(study, comparison, design, terms)
    count = min(_MOST_THINNINGS, _THINNED_CELLS // len(design.unit))
    count = count if average and study.selection.counts and not study.is_bulk else 1
    thinnings = [prepared.groups]
    thinnings += [
        study.rethinned(n).prepare(comparison, prepared.genes).groups for n in range(1, count)
    ]
    step, parts = max(1, _VALUES_AT_ONCE // len(design.level)), []
    for start in range(0, len(sets), step):
        each = [UnitStatistics.of(own, design, sets[start : start + step]) for own in thinnings]
        values, variances = np.mean([(own.values, own.variances) for own in each], axis=0)
        parts.append(effects(replace(each[0], values=values, variances=variances), design, terms))
    found = Effects.joined(parts)
    if not prepared.incomplete:
        return found
    shares = [[complete_coherence(group, own)[1] for group in prepared.groups] for own in sets]
    return found.divided(np.nan_to_num(np.mean(shares, axis=1), nan=1))


def _check_model(study: Study, comparison: Comparison, design: Design, terms: Terms) -> None:
    unit = "sample" if study.samples is not None else "observation"
    if not design.random_effects:
        for (name, _), count in zip(comparison.sides, np.bincount(design.level), strict=True):
            if count < 2:
                raise UntestableError(
                    f"{name!r} has one sample, which leaves no residual degrees of freedom to "
                    "tell how much its samples differ. More samples are needed."
                )

    def is_estimable(*covariates: np.ndarray) -> bool:
        return bool(bare_fit(design, np.hstack([*covariates, terms.columns])).basis[-1].any())

    if not is_estimable():
        raise UntestableError(
            f"Too few samples of {comparison} have a correlation of their own to estimate the "
            "effect. `random_effects=False` pools their observations."
        )
    covariates = study.layout(comparison).unit_covariates
    if not is_estimable(*covariates.values()):
        alone = [name for name, own in covariates.items() if not is_estimable(own)]
        raise coinciding(alone[:1] or list(covariates), comparison)
    fit = bare_fit(design, np.hstack([*covariates.values(), terms.columns]))
    if fit.dof[0] < 1:
        raise UntestableError(
            f"The model of {comparison} has no residual degrees of freedom: it has as many terms "
            f"as there are {unit}s ({np.count_nonzero(fit.weights)}), with "
            f"{counted(len(covariates), 'covariate')}. Use fewer `covariates`, or more {unit}s."
        )
