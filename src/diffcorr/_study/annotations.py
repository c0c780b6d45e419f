"""Columns of ``.obs`` and ``.var`` as labels, masks and covariates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData

from .._messages import counted, some, unknown

Mask: TypeAlias = str | np.ndarray | pd.Series | Sequence[bool] | None

_MAX_COVARIATE_LEVELS = 200
_MOST_CODES = 30
_BATCH = re.compile(r"(?i)batch|(?<![a-z])(plate|lane|run|site|pool|chip|cohort|cluster)(?![a-z])")


def column(frame: Any, name: object, where: str = "obs") -> pd.Series:
    """A column of a data frame, in memory even where the frame is read lazily."""
    if not isinstance(name, str) or name not in frame.columns:
        raise unknown(f"column of `.{where}`", name, frame.columns)
    if isinstance(frame, pd.DataFrame):
        return frame[name]
    return frame[[name]].to_memory()[name]


def label_text(value: object) -> str:
    """A group's name: ``1``, ``1.0`` and ``"1"`` are the same group."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def find_level(name: str, levels: Sequence[str]) -> str | None:
    """The level called ``name``, also where a column of whole floats was cast to text since."""
    spellings = (name, f"{name}.0", name.removesuffix(".0"))
    return next((spelling for spelling in spellings if spelling in levels), None)


def labels(
    adata: AnnData, name: object, known: Sequence[str] | None = None
) -> tuple[np.ndarray, list[str]]:
    """Each observation's level number (-1 where it has none), and the levels in their order.

    If the levels are ``known``, they keep those numbers, and any other counts as no label.
    """
    values = pd.Categorical(column(adata.obs, name))
    merged, found = pd.factorize(np.array([label_text(c) for c in values.categories], object))
    levels = list(found)
    if known is not None:
        numbers = {find_level(level, levels): code for code, level in enumerate(known)}
        merged, levels = np.array([numbers.get(level, -1) for level in levels])[merged], list(known)
    return np.append(merged, -1)[values.codes], levels


def name_keys(names: pd.Index) -> np.ndarray:
    """A random-looking number made from each name, which sorting the data does not change."""
    text = pd.Series(np.asarray(names, object)).astype(str).astype(object)
    keys = pd.util.hash_array(text.to_numpy(), categorize=False)
    return keys if text.is_unique else keys + text.groupby(text).cumcount().to_numpy(np.uint64)


def mask(frame: Any, value: Mask, where: str) -> np.ndarray:
    """``mask_obs`` or ``mask_var`` as a boolean array over the rows of ``frame``."""
    if value is None:
        return np.ones(frame.shape[0], bool)
    name = f"mask_{where}"
    values = column(frame, value, where) if isinstance(value, str) else value
    if isinstance(values, pd.Series):
        names = frame.index
        if names.is_unique and len(values) == len(names) and names.isin(values.index).all():
            values = values.loc[names]
        if isinstance(values.dtype, pd.BooleanDtype):
            values = values.fillna(value=False).astype(bool)
    chosen = np.asarray(values)
    if chosen.dtype != bool:
        raise TypeError(
            f"`{name}` must be a boolean array or the name of a boolean column of `.{where}`, "
            f"but its values are of type {chosen.dtype}. For a list of names, pass "
            f"`adata.{where}_names.isin(names)`."
        )
    if chosen.shape != (frame.shape[0],):
        raise ValueError(
            f"`{name}` has shape {chosen.shape}, but must have {frame.shape[0]} values."
        )
    if not chosen.any():
        raise ValueError(f"`{name}` selects nothing.")
    return chosen


def stored_as(given: Mask, chosen: np.ndarray) -> Mask:
    """A mask as a selection keeps it: by its column's name, or else as a plain array."""
    return given if given is None or isinstance(given, str) else chosen


def covariate_matrix(adata: AnnData, names: Sequence[str], rows: np.ndarray) -> np.ndarray:
    """Covariates of ``rows``: a column for a numeric one, and for each level of any other."""
    parts = [np.empty((len(rows), 0))]
    for name in names:
        values = column(adata.obs, name).iloc[rows]
        numeric = pd.api.types.is_numeric_dtype(values)
        numbers = values.to_numpy(float, na_value=np.nan) if numeric else None
        missing = values.isna().to_numpy() if numbers is None else ~np.isfinite(numbers)
        if missing.any():
            raise ValueError(
                f"Covariate {name!r} is missing or infinite in "
                f"{counted(int(missing.sum()), 'observation')}. Fill it in, or leave those out "
                "with `mask_obs`."
            )
        parts.append(_indicators(name, values) if numbers is None else numbers[:, None])
    return np.hstack(parts)


def coded_covariates(adata: AnnData, names: Sequence[str], rows: np.ndarray) -> list[str]:
    """A warning for each numeric covariate that looks like the numbers of batches."""
    found = []
    for name in names:
        if pd.api.types.is_numeric_dtype(values := column(adata.obs, name)):
            codes = np.unique(values.iloc[rows].dropna().to_numpy(float))
            if not 2 < len(codes) <= len(rows) / 2 or (codes != codes.round()).any():
                continue
            numbered = codes[0] in (0, 1) and codes[-1] <= min(len(codes) + 2, _MOST_CODES)
            if numbered or _BATCH.search(name):
                found.append(
                    f"Covariate {name!r} has {len(codes)} whole values, and is fitted as a slope. "
                    "If they name batches, what differs among those is not removed: set "
                    f'`adata.obs[{name!r}] = adata.obs[{name!r}].astype("category")`.'
                )
    return found


def _indicators(name: str, values: pd.Series) -> np.ndarray:
    codes, levels = pd.factorize(values)
    if len(levels) > _MAX_COVARIATE_LEVELS:
        raise ValueError(
            f"Covariate {name!r} has {len(levels):,} levels, past the limit of "
            f"{_MAX_COVARIATE_LEVELS}. If it holds numbers, convert it; if it names donors or "
            "samples, pass it as `sample_key`."
        )
    return np.eye(len(levels))[codes]


def required_groupby(adata: AnnData, groupby: str | None, cause: str = "") -> str:
    """``groupby``, or an error that lists the columns of ``.obs`` which could serve."""
    if groupby is not None:
        return groupby
    most = min(50, adata.n_obs // 5)
    names = [name for name in adata.obs.columns if 2 <= column(adata.obs, name).nunique() <= most]
    raise ValueError(
        f"`groupby` is needed{cause}. Columns of `.obs` that could serve: "
        f"{some(names, 10) or 'none'}."
    )
