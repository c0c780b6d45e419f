"""A comparison's design, and the parts of it in which the groups are alike but for their labels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core.preparation import MIN_OBS
from .._core.stats.design import Design, are_large
from .._core.stats.size_matching import first_of_each, matched_sizes
from .._core.stats.strata import confounders, is_of_units, one_mix, overlap_weights, stratified
from .._messages import some
from .annotations import name_keys
from .comparisons import Comparison, UntestableError


@dataclass(frozen=True)
class Layout:
    """How the samples and covariates of one comparison lie across its groups."""

    #: With no strata, and with them.
    plain: Design
    design: Design
    #: Each observation's stratum.
    strata: np.ndarray
    #: By name, observations × columns: those that are constant within units, and the others.
    of_units: dict[str, np.ndarray]
    within_units: dict[str, np.ndarray]

    @classmethod
    def of(
        cls, plain: Design, covariates: Mapping[str, np.ndarray], *, random_effects: bool
    ) -> Layout:
        of_units = {name: own for name, own in covariates.items() if is_of_units(plain, own)}
        within = {name: own for name, own in covariates.items() if name not in of_units}
        design, strata = stratified(plain, of_units)
        if random_effects:
            plain, design = plain.between_samples(), design.between_samples()
        return cls(plain, design, strata, of_units, within)

    @property
    def unit_covariates(self) -> dict[str, np.ndarray]:
        """:attr:`of_units`, as units of :attr:`plain` × columns."""
        first = np.unique(self.plain.unit, return_index=True)[1]
        return {name: own[first] for name, own in self.of_units.items()}

    @property
    def modelled(self) -> Design:
        """For a model that holds the units' covariates, and so needs no strata."""
        columns = list(self.unit_covariates.values())
        return replace(self.plain, covariates=np.hstack(columns) if columns else None)

    @property
    def weights(self) -> list[np.ndarray] | None:
        """For each group, those of its observations that give all groups one mix of strata."""
        if not self.design.stratified_by:
            return None
        levels = self.design.level[self.design.unit]
        return np.split(overlap_weights(levels, self.strata), np.bincount(levels).cumsum()[:-1])


def with_one_mix(
    comparison: Comparison, layout: Layout, obs_names: pd.Index, *, stratify: bool, modelled: bool
) -> tuple[Comparison, list[str]]:
    """The comparison cut to one mix of the covariates that neither strata nor a model serve.

    Also returns their names.
    """
    design = layout.design if stratify else layout.plain
    others = {} if stratify or modelled else layout.of_units
    chosen = confounders(design, layout.within_units | others)
    if not chosen:
        return comparison, []
    kept = one_mix(design, np.hstack(list(chosen.values())), name_keys(obs_names[comparison.rows]))
    cut = comparison.take(kept)
    if min(len(rows) for _, rows in cut.sides) < MIN_OBS:
        raise coinciding(list(chosen), comparison)
    return cut, list(chosen)


def with_matched_sizes(comparison: Comparison, design: Design, obs_names: pd.Index) -> Comparison:
    """The comparison with its samples cut to matching sizes; itself where there is no need."""
    sizes = np.bincount(design.unit)
    if not are_large(sizes) or design.n_levels > 2:
        return comparison
    counts = matched_sizes(sizes, design.in_group)
    return comparison.take(
        first_of_each(design.unit, counts, name_keys(obs_names[comparison.rows]))
    )


def coinciding(names: list[str], comparison: Comparison) -> UntestableError:
    """The error for covariates that leave nothing alike to compare."""
    subject = f"Covariate {some(names)} coincides"
    if len(names) > 1:
        subject = f"Together, the covariates {some(names)} coincide"
    return UntestableError(
        f"{subject} with the groups of {comparison}, so a difference in correlation could come "
        "from either. Pass a covariate that names donors or samples as `sample_key` instead. With "
        "fewer `covariates` the test runs, and its findings may be due to those left out."
    )
