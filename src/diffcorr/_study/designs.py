"""What may be exchanged in a comparison, alone or together with the other levels of ``by``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.nuisance import Nuisance
from .._core.preparation import MIN_OBS
from .._core.stats.design import Design, JointDraws
from .._core.stats.size_matching import first_of_each, matched_sizes
from .annotations import name_keys
from .comparisons import Comparison

# Samples are the unit of evidence where this share of the observations is in samples large enough
# to have a correlation, and there are enough samples to tell how much they differ.
_MOST, _LEAST_UNITS = 0.8, 4


def design_of(
    comparison: Comparison,
    removed: Sequence[Nuisance],
    samples: np.ndarray | None,
    random_effects: bool,
) -> Design:
    """The design of a comparison. ``samples`` numbers every observation of the AnnData."""
    design = Design.of(
        removed[0], removed[1], None if samples is None else samples[comparison.rows]
    )
    sizes = np.bincount(design.unit)
    large = len(sizes) >= _LEAST_UNITS and sizes[sizes >= MIN_OBS].sum() >= _MOST * sizes.sum()
    return replace(design, random_effects=bool(random_effects and large))


def joint_draws(
    comparison: Comparison, family: Sequence[Comparison], samples: np.ndarray, seed: int
) -> JointDraws:
    """One relabelling of the samples for all of ``family``, the same comparison in each level."""

    def units(of: Comparison) -> np.ndarray:
        return np.union1d(2 * samples[of.group_rows], 2 * samples[of.reference_rows] + 1)

    every = np.unique(np.concatenate([units(member) for member in family]))
    whole = Design.of_samples(*np.divmod(every, 2))
    return JointDraws(whole, seed, np.searchsorted(every, units(comparison)))


def with_matched_sizes(comparison: Comparison, design: Design, obs_names: pd.Index) -> Comparison:
    """The comparison with its samples cut to matching sizes; itself where there is no need."""
    if not design.random_effects:
        return comparison
    sizes = np.bincount(design.unit)
    counts = matched_sizes(sizes, design.in_group)
    if np.array_equal(counts, sizes):
        return comparison
    kept = first_of_each(design.unit, counts, name_keys(obs_names[comparison.rows]))
    in_group, in_reference = np.split(kept, [len(comparison.group_rows)])
    return Comparison(
        comparison.key, comparison.group_rows[in_group], comparison.reference_rows[in_reference]
    )
