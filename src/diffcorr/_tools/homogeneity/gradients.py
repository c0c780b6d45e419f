"""A study whose comparisons hold all levels of a column at once, or its bins if it is numeric."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from anndata import AnnData

from ..._core.homogeneity.sets import MAX_LEVELS
from ..._core.preparation import MIN_OBS
from ..._core.stats.bins import curves
from ..._messages import counted, logger, some, unknown, warn
from ..._study.annotations import column, find_level, labels, mask, stored_as
from ..._study.comparisons import ComparisonKey, Split
from ..._study.selection import Selection
from ..._study.study import Study
from ..._study.traits import bins_of, is_numeric, numbers_of


@dataclass(frozen=True, eq=False)
class Gradient(Split):
    """Levels compared with one another. ``group_rows`` holds all their rows, level by level."""

    #: The sizes of the levels that are too small to take part.
    left_out: dict[str, int]
    #: Where the levels lie: a bin's mean, or else a level's number.
    positions: np.ndarray
    ordered: bool

    def __str__(self) -> str:
        within = "" if self.key.by is None else f" in {self.key.by!r}"
        return f"the {self.key.group}{within}"

    @property
    def too_small(self) -> dict[str, int]:
        return self.left_out if len(self.levels) < 2 else {}


def gradient_study(adata: AnnData, selection: Selection, n_bins: int, n_jobs: int | None) -> Study:
    """One comparison, or one for each level of ``by``. ``groups`` picks among the levels."""
    name = str(selection.groupby)
    values, selected = (
        column(adata.obs, selection.groupby),
        mask(adata.obs, selection.mask_obs, "obs"),
    )
    if name in (selection.by, *selection.covariates):
        raise ValueError(f"{name!r} is the `groupby`, so it cannot be `by` or a covariate too.")
    numeric = is_numeric(adata, name)
    if numeric:
        if selection.groups is not None:
            raise ValueError(f"{name!r} is numeric and has no `groups`; select with `mask_obs`.")
        numbers = numbers_of(adata, name)
        known = chosen = np.isfinite(numbers)
    else:
        numbers, names = labels(adata, name)
        known, chosen = numbers >= 0, np.isin(numbers, _chosen(selection, names))
    _check_levels(name, numbers[selected & chosen], numeric)
    plain = replace(selection, groupby=None, groups=None, mask_obs=selected & chosen, levels=None)
    study = Study.of(adata, plain, n_jobs)
    ordered = numeric or bool(getattr(values.dtype, "ordered", False))
    codes, found, columns = np.full(adata.n_obs, -1), [], np.zeros((adata.n_obs, 3 * numeric))
    for whole in study.comparisons:
        rows = whole.rows
        if numeric:
            codes[rows] = bins_of(numbers[rows], study.samples_of(rows), n_bins)
            columns[rows] = curves(numbers[rows], codes[rows])
        else:
            codes[rows] = numbers[rows]
        parts = [rows[codes[rows] == code] for code in np.unique(codes[rows])]
        titles = _ranges(numbers, parts) if numeric else [names[codes[own[0]]] for own in parts]
        key = whole.key._replace(group=f"{'bins' if numeric else 'levels'} of {name}")
        found.append(_gradient(key, dict(zip(titles, parts, strict=True)), numbers, ordered))
    _report(found, name, n_bins if numeric else 0)
    if n_missing := int((selected & ~known).sum()):
        what = "finite value" if numeric else "label"
        logger.warning(
            "Left out %s with no %s in %r.", counted(n_missing, "observation"), what, name
        )
    complete = replace(
        study.selection,
        groupby=selection.groupby,
        groups=selection.groups,
        mask_obs=stored_as(selection.mask_obs, selected),
        levels=None,
    )
    return replace(study, selection=complete, comparisons=[*found], levels=codes, curves=columns)


def _chosen(selection: Selection, names: list[str]) -> list[int]:
    for name in selection.groups or ():
        if find_level(name, names) is None:
            raise unknown(f"group of `{selection.groupby}`", name, names)
    wanted = names if selection.groups is None else selection.groups
    return [names.index(str(find_level(name, names))) for name in wanted]


def _check_levels(name: str, numbers: np.ndarray, numeric: bool) -> None:
    count = len(np.unique(numbers))
    if count < 2:
        raise ValueError(
            f"`{name}` needs at least two values among the selected observations, but has {count}."
        )
    if count > MAX_LEVELS and not numeric:
        raise ValueError(
            f"`{name}` has {count:,} levels, past the limit of {MAX_LEVELS}. If it holds numbers, "
            "convert it; otherwise pick levels with `groups`."
        )


def _ranges(numbers: np.ndarray, parts: list[np.ndarray]) -> list[str]:
    """The bins' names, with as many digits as tell them apart."""
    for digits in range(3, 18):
        ends = [[f"{end(numbers[own]):.{digits}g}" for end in (np.min, np.max)] for own in parts]
        names = [" to ".join(dict.fromkeys(own)) for own in ends]
        if len(set(names)) == len(names) and (digits > 5 or "e+" not in "".join(names)):
            break
    return names


def _gradient(
    key: ComparisonKey, parts: dict[str, np.ndarray], numbers: np.ndarray, ordered: bool
) -> Gradient:
    levels = [(name, rows) for name, rows in parts.items() if len(rows) >= MIN_OBS]
    left_out = {name: len(rows) for name, rows in parts.items() if len(rows) < MIN_OBS}
    none = np.empty(0, int)
    every = np.concatenate([none, *(rows for _, rows in levels)])
    positions = np.array([numbers[rows].mean() for _, rows in levels])
    return Gradient(key, every, none, levels, left_out, positions, ordered)


def _report(found: list[Gradient], name: str, n_bins: int) -> None:
    tested = [own for own in found if len(own.levels) > 1]
    if small := [
        f"{level}{'' if own.key.by is None else f' in {own.key.by}'} ({size})"
        for own in tested
        for level, size in own.left_out.items()
    ]:
        listed = some(small, 8).replace("'", "")
        warn(f"Levels of `{name}` with under {MIN_OBS} observations are skipped: {listed}.")
    for own in [own for own in tested if len(own.levels) < n_bins][:1]:
        logger.info(
            "%r makes %d bins%s, not %d: it has ties, or few observations or samples.",
            name,
            len(own.levels),
            "" if own.key.by is None else f" in {own.key.by!r}",
            n_bins,
        )
