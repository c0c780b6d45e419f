"""A second study, in which the comparisons of a first are made again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData

from ..._arguments import as_list
from ..._core.counts.depth import look_unlogged
from ..._core.counts.normalisation import is_bulk
from ..._core.matrix import Matrix
from ..._messages import logger, some
from ..._study.annotations import find_level, label_text, labels, required_groupby
from ..._study.comparisons import Comparison, ComparisonKey
from ..._study.expression import source
from ..._study.selection import Selection
from ..._study.study import Study
from ..._study.traits import half_names, is_numeric

_ROWS_CHECKED, _SELDOM_DETECTED = 200, 0.6
# The arguments that name a part of the AnnData, and that `False` turns off.
_NAMES = ("sample_key", "by", "mask_obs", "covariates", "layer", "gene_symbols", "size_key")


def design_for(
    adata: AnnData, other: AnnData, first: Selection, given: Mapping[str, Any]
) -> Selection:
    """The shared arguments ``given``; for one that is ``None``, the first study's if it fits."""
    chosen = {name: value for name, value in given.items() if value is not None}
    taken: dict[str, Any] = {"trait": True} if first.trait else {}
    lacking = []
    for name in ("groupby", "sample_key", "by", "mask_obs"):
        if name not in chosen and isinstance(value := getattr(first, name), str):
            if value in other.obs.columns:
                taken[name] = value
            else:
                lacking.append((name, value))
    if "covariates" not in chosen and first.covariates:
        taken["covariates"] = [name for name in first.covariates if name in other.obs.columns]
        lacking += [("covariates", c) for c in first.covariates if c not in other.obs.columns]
    cause = f", since `other` has no column {first.groupby!r}"
    required_groupby(other, (taken | chosen).get("groupby"), cause)
    taken |= {n: getattr(first, n) for n in ("correlation", "max_missing") if n not in chosen}
    matrix, of_cells = _matrix_for(other, first, chosen)
    if first.counts and not (matrix | chosen)["counts"] and not {"counts", "layer"} & set(chosen):
        lacking.append(("layer", first.layer or "X"))
    for name, value in lacking:
        _check_needless(adata, other, name, value, of_cells=of_cells)
    if listed := ", ".join(f"`{name}={value!r}`" for name, value in lacking if name != "layer"):
        logger.warning("`other` has no column for %s, so it is tested without.", listed)
    taken |= matrix
    logger.info("As in the first study: %s.", ", ".join(f"{k}={v!r}" for k, v in taken.items()))
    wanted = {name: v for name, v in chosen.items() if v is not False or name not in _NAMES}
    return Selection.of(taken | wanted)


def _check_needless(
    adata: AnnData, other: AnnData, name: str, value: str, *, of_cells: bool
) -> None:
    """Refuse to go on without the first study's argument ``name``, where that is a wrong result."""
    start = f"The first study had `{name}` {value!r}, and `other` has no such column"
    if name in ("by", "covariates") and value in adata.obs.columns and not is_numeric(adata, value):
        levels = set(labels(adata, value)[1])
        for column in (c for c in other.obs.columns if not is_numeric(other, c)):
            if len(levels.intersection(labels(other, column)[1])) > max(1, len(levels) / 2):
                raise ValueError(f"{start}, but {column!r} has its levels. Give that as `{name}`.")
    if of_cells and name == "layer":
        raise ValueError(
            "The first study matched raw counts in depth, and the matrix of `other` is of single "
            "cells but holds no counts. Name their `layer`, or pass `counts=False`."
        )
    if of_cells and name in ("sample_key", "by"):
        harm = "count as independent" if name == "sample_key" else "be pooled over all levels"
        raise ValueError(
            f"{start}. Its cells would {harm}: name its column with `{name}=`, or pass "
            f"`{name}=False` if it needs none."
        )


def _matrix_for(
    other: AnnData, first: Selection, chosen: Mapping[str, Any]
) -> tuple[dict[str, Any], bool]:
    """The first study's arguments that fit, and whether the matrix is as sparse as cells are."""
    taken: dict[str, Any] = {}
    if not {"layer", "use_raw"} & set(chosen):
        if first.layer is not None and first.layer in other.layers:
            taken["layer"] = first.layer
        if first.use_raw and other.raw is not None:
            taken["use_raw"] = True
    now = taken | dict(chosen)
    values = Matrix.whole(source(other, now.get("layer") or None, bool(now.get("use_raw"))))
    columns = [*other.var.columns, *(other.raw.var.columns if now.get("use_raw") else [])]
    if "gene_symbols" not in chosen and first.gene_symbols in columns:
        taken["gene_symbols"] = first.gene_symbols
    seen = values.take(np.arange(0, other.n_obs, -(-other.n_obs // _ROWS_CHECKED))).load()
    seen = np.where(np.isfinite(seen), seen, 0)
    if "counts" not in chosen and first.counts:
        taken["counts"] = look_unlogged(seen)
    counts = chosen.get("counts", taken.get("counts"))
    if counts and "size_key" not in chosen and first.size_key in other.obs.columns:
        taken["size_key"] = first.size_key
    if look_unlogged(seen):
        return taken, not is_bulk(seen.sum(), int(np.count_nonzero(seen)))
    # Genes that bulk data lack are lacking throughout, and those of cells come and go.
    detected = (seen > seen.min(axis=0)).mean(axis=0)
    return taken, bool(detected.any() and np.median(detected[detected > 0]) < _SELDOM_DETECTED)


def counterparts(
    other: AnnData,
    selection: Selection,
    first: Selection,
    keys: Sequence[ComparisonKey],
    groups: Any,
) -> tuple[Selection, dict[str, str]]:
    """``selection`` with its sides, and its name for each group of the first study that it has.

    ``keys`` are the first study's comparisons, and ``groups`` is as the user gave it.
    """
    if first.trait:
        if not is_numeric(other, selection.groupby):
            raise ValueError(
                f"{first.groupby!r} is a trait, but {selection.groupby!r} is not numeric."
            )
        return selection, {half_names(first.groupby)[1]: half_names(selection.groupby)[1]}
    codes, every = labels(other, selection.groupby)
    levels = [every[code] for code in np.unique(codes[codes >= 0])]
    found = list(dict.fromkeys(key.group for key in keys))
    reference = selection.reference
    if groups is None:
        names = {name: level for name in found if (level := find_level(name, levels)) is not None}
        left = [level for level in levels if level not in (reference or levels)]
        if not names and len(found) == len(left) == 1:
            names = {found[0]: left[0]}
    else:
        names = _named(groups, found)
    if reference is None:
        rest = [level for level in first.levels or () if level not in found]
        before = first.reference or (rest if len(found) == len(rest) == 1 else [])
        there = [level for name in before if (level := find_level(name, levels)) is not None]
        reference = tuple(level for level in there if level not in names.values()) or None
        if before and reference is None and len(levels) > 2:
            raise ValueError(
                f"The cliques were found against {some(before)}, but `{selection.groupby}` of "
                f"`other` has {some(levels, 10)}. Name their counterpart with `reference`."
            )
    if not names:
        raise ValueError(
            f"The cliques were found in {some(found)}, but `{selection.groupby}` of `other` has "
            f"{some(levels, 10)}. Name their counterpart with `groups`."
        )
    names = {name: find_level(level, levels) or level for name, level in names.items()}
    return replace(selection, groups=tuple(names.values()), reference=reference), names


def _named(groups: Any, found: list[str]) -> dict[str, str]:
    if isinstance(groups, Mapping):
        names = {label_text(name): label_text(level) for name, level in groups.items()}
        return {name: names[name] for name in found if name in names}
    if len(levels := as_list(groups)) != len(found):
        raise ValueError(
            f"`groups` must give one level of `other` for each group mined, {some(found)}; "
            "a mapping may give some. The level to compare with goes in `reference`."
        )
    return dict(zip(found, map(label_text, levels), strict=True))


def counterpart(study: Study, key: ComparisonKey, names: Mapping[str, str]) -> Comparison | None:
    """The second study's comparison that stands for ``key``, if it has one."""
    for comparison in study.comparisons:
        by, group, _ = comparison.key
        if group == names.get(key.group) and (by is None or find_level(str(key.by), [by])):
            return comparison
    return None
