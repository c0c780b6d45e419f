"""What the model of coherence tests, and the study in which that term makes no other difference.

Observations are prepared, and counts are matched, in parts: the groups or a trait's bins, each
within the levels of an interaction.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from anndata import AnnData

from ..._core.coherence.model import Terms
from ..._core.stats.bins import curves
from ..._core.stats.design import Design
from ..._messages import counted, logger, some
from ..._study.annotations import labels, mask, stored_as
from ..._study.comparisons import Comparison, Split
from ..._study.selection import Selection
from ..._study.study import Study
from ..._study.traits import bins_of, is_numeric, numbers_of

_MOST_BINS, _OBS_PER_BIN = 4, 30
_FEW_VALUES = 5


@dataclass(frozen=True)
class Term:
    """Arrays over all observations."""

    trait: np.ndarray | None
    #: Whether the trait counts as the mean of its bin, since only the bins are matched in depth.
    binned: bool
    #: The column and levels of an interaction, and whether an observation is in the second.
    interaction: str | None
    levels: list[str]
    second: np.ndarray | None

    @property
    def options(self) -> dict[str, object]:
        """What a result stores of it."""
        return {"interaction": self.interaction, "interaction_levels": self.levels}

    def of_units(self, comparison: Comparison, design: Design) -> Terms:
        rows, sizes = comparison.rows, np.bincount(design.unit)

        def means(values: np.ndarray) -> np.ndarray:
            return np.bincount(design.unit, values[rows]) / sizes

        second = None if self.second is None else means(self.second)
        if self.trait is None:
            return Terms.of(np.isin(rows, comparison.group_rows)[_first(design)] * 1.0, second)
        values = means(self.trait)
        values = (values - values.mean()) / (values.std(ddof=1) or 1)
        if self.binned:
            values = (np.bincount(design.level, values) / np.bincount(design.level))[design.level]
        return Terms.of(values + 0.5, second)


def _first(design: Design) -> np.ndarray:
    return np.unique(design.unit, return_index=True)[1]


def with_trait(adata: AnnData, selection: Selection) -> Selection:
    """``selection``, marked if its ``groupby`` is continuous and no groups are picked from it."""
    name = selection.groupby
    if name is None or selection.groups or selection.reference or not is_numeric(adata, name):
        return selection
    values = numbers_of(adata, name)[mask(adata.obs, selection.mask_obs, "obs")]
    if (count := len(np.unique(values[np.isfinite(values)]))) <= 2:
        return selection
    if count <= _FEW_VALUES:
        logger.warning(
            "%r is taken as a continuous trait. If its %d values name groups, make it a category.",
            *(name, count),
        )
    return replace(selection, trait=True, levels=None)


def term_study(
    adata: AnnData,
    selection: Selection,
    interaction: str | None,
    n_jobs: int | None,
    levels: Sequence[str] | None = None,
) -> tuple[Study, Term]:
    """``levels`` are those of the ``interaction``, if they are fixed already."""
    for role, name in (("groupby", selection.groupby), ("interaction", interaction)):
        if name in selection.covariates:
            raise ValueError(
                f"{name!r} is the `{role}`, so as a covariate it coincides with the tested term. "
                "Leave it out of `covariates`."
            )
    second, names = None, list[str]()
    if interaction is None:
        study = Study.of(adata, selection, n_jobs)
    else:
        selected = mask(adata.obs, selection.mask_obs, "obs")
        codes, names = _two_levels(adata, selection, interaction, selected, levels)
        study = Study.of(adata, replace(selection, mask_obs=selected & (codes >= 0)), n_jobs)
        given = replace(study.selection, mask_obs=stored_as(selection.mask_obs, selected))
        lacking = {interaction: count} if (count := int((selected & (codes < 0)).sum())) else {}
        study = replace(study, selection=given, unlabelled=study.unlabelled | lacking)
        second = codes == 1
    trait = numbers_of(adata, selection.groupby) if selection.trait else None
    term = Term(trait, selection.counts and not study.is_bulk, interaction, names, second)
    if trait is None and second is None:
        return study, term
    found = [_in_parts(study, comparison, term) for comparison in study.comparisons]
    columns = None
    if trait is not None:
        columns = np.zeros((adata.n_obs, 3))
        for rows in (rows for own in found for _, rows in own.sides if len(rows)):
            columns[rows] = curves(trait[rows], np.zeros(len(rows), int))
    return replace(study, comparisons=found, curves=columns), term


def _two_levels(
    adata: AnnData,
    selection: Selection,
    name: str,
    selected: np.ndarray,
    known: Sequence[str] | None,
) -> tuple[np.ndarray, list[str]]:
    if selection.groupby is None:
        raise ValueError("`interaction` needs a `groupby`, whose effect it compares.")
    if name in (selection.groupby, selection.by):
        raise ValueError(f"{name!r} is the `interaction`, so it cannot be `groupby` or `by` too.")
    codes, levels = labels(adata, name, known)
    present = np.unique(codes[selected & (codes >= 0)])
    names = [levels[code] for code in present]
    if len(present) != 2:
        wanted = "two levels" if known is None else f"the levels {some(known)}"
        raise ValueError(
            f"`interaction={name!r}` needs {wanted}, but has {counted(len(names), 'level')} among "
            f"the selected observations: {some(names) or 'none'}. Pick two with `mask_obs`."
        )
    return np.where(np.isin(codes, present), codes == present[1], -1), names


def _in_parts(study: Study, comparison: Comparison, term: Term) -> Comparison:
    if comparison.too_small:
        return comparison
    parts = comparison.sides
    if term.trait is not None:
        rows = np.sort(comparison.rows)
        count = min(_MOST_BINS, len(rows) // _OBS_PER_BIN)
        if count > 2 and not term.levels:
            bins = bins_of(term.trait[rows], study.samples_of(rows), count)
            parts = [
                (f"{study.selection.groupby} from {term.trait[own].min():.3g}", own)
                for own in (rows[bins == number] for number in np.unique(bins))
            ]
    if term.second is not None:
        parts = [
            (f"{name}, {level}", rows[term.second[rows] == bool(number)])
            for name, rows in parts
            for number, level in enumerate(term.levels)
        ]
    return Split(comparison.key, comparison.group_rows, comparison.reference_rows, parts)
