"""Pairs of names, in each form that the tools take."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from .names import as_text

Pairs: TypeAlias = Iterable[str] | Iterable[Iterable[str]] | pd.DataFrame

_FORMS = "Give two names, a list of pairs of names, or a table with two columns."
_RESULT_COLUMNS = ["gene_a", "gene_b"]


def pair_names(pairs: Pairs) -> np.ndarray:
    """One row of two strings for each pair, in the order given, as an array of objects.

    A wider table is read by its columns ``gene_a`` and ``gene_b``, so a result can be passed on.
    """
    names = _two_columns(pairs)
    if pd.isna(names).any():
        raise ValueError(f"A pair lacks a name: {tuple(names[pd.isna(names).any(axis=1)][0])}.")
    if pd.api.types.infer_dtype(names.ravel()) != "string":
        names = np.frompyfunc(as_text, 1, 1)(names)
    for name in names[names[:, 0] == names[:, 1], 0][:1]:
        raise ValueError(f"{str(name)!r} is paired with itself. A pair needs two different names.")
    return names


def _two_columns(pairs: Pairs) -> np.ndarray:
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        raise TypeError(f"{pairs!r} is not a pair. {_FORMS}")
    if isinstance(pairs, pd.DataFrame):
        named = set(_RESULT_COLUMNS) <= set(pairs.columns)
        names = (pairs[_RESULT_COLUMNS] if named else pairs).to_numpy(object)
    elif isinstance(pairs, np.ndarray) and pairs.ndim == 2:
        names = pairs.astype(object)
    else:
        listed = sorted(pairs, key=str) if isinstance(pairs, set | frozenset) else list(pairs)
        names = np.array(listed, object)
    if len(names) == 0:
        raise ValueError(f"There are no pairs. {_FORMS}")
    if names.ndim == 1:
        if any(isinstance(item, Iterable) and not isinstance(item, str) for item in names):
            raise ValueError(f"Each pair must be a tuple or list of exactly two names. {_FORMS}")
        names = names[None]
    if names.shape[1:] != (2,):
        raise ValueError(f"A pair has two names, not {names[0].size}. {_FORMS}")
    return names
