"""What may be exchanged among the levels of a gradient, within the limits of time and memory."""

from __future__ import annotations

from ..._core.homogeneity.by_sample import MAX_UNITS
from ..._core.homogeneity.sets import MAX_VALUES
from ..._core.stats.design import Design
from ..._study.comparisons import UntestableError
from ..._study.study import Study
from .gradients import Gradient


def level_design(study: Study, gradient: Gradient, most_genes: int) -> tuple[Design, bool]:
    """The design, and whether samples are the units of evidence, for sets of ``most_genes``."""
    if len(gradient.levels) < 2:
        raise UntestableError(
            f"There is only one of {gradient}, and so nothing to compare. A bin needs 10 "
            "observations, and two samples if the value is that of whole samples."
        )
    rows = gradient.rows
    if most_genes * len(rows) > MAX_VALUES:
        raise ValueError(
            f"A set of {most_genes:,} genes in {len(rows):,} observations is past the limit of "
            f"{MAX_VALUES:,} values. Lower `max_genes`, or select observations with `mask_obs`."
        )
    design = study.layout(gradient).design
    by_sample = study.selection.random_effects and design.sample[-1] + 1 < len(rows)
    if by_sample and len(design.level) > MAX_UNITS:
        raise ValueError(
            f"There are {len(design.level):,} combinations of a sample and a level, past the limit "
            f"of {MAX_UNITS:,}. Use fewer levels or samples, or `random_effects=False`."
        )
    return design, bool(by_sample)
