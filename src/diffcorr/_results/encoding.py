"""Parameters and tables in forms that survive h5ad and zarr, and back."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd


def storable(value: Any) -> Any:
    """A parameter as a number, text, array or mapping of those."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Integral) and abs(int(value)) >= 2**63:
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {name: storable(item) for name, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        array = np.asarray(value)
        return array.astype(str).astype(object) if array.dtype.kind in "OUT" else array
    return type(value).__name__  # A generator or seed sequence: its state is not kept.


def plain(value: Any) -> Any:
    """A stored parameter in Python's own types."""
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def storable_table(table: pd.DataFrame) -> pd.DataFrame:
    """Text as categories of plain strings, which every supported anndata writes, even empty."""
    columns = {}
    for name, values in table.items():
        if pd.api.types.is_numeric_dtype(values):
            columns[name] = values.to_numpy()
        else:
            codes, texts = pd.factorize(values.to_numpy(object))
            categories = pd.Index(list(texts) or [""], dtype=object)
            columns[name] = pd.Categorical.from_codes(codes, categories)
    return pd.DataFrame(columns)


def plain_table(table: Any) -> pd.DataFrame:
    """A copy of a stored table, in memory and with text as text."""
    if not isinstance(table, pd.DataFrame):
        table = table.to_memory()
    columns = {
        name: np.array(values)
        if pd.api.types.is_numeric_dtype(values)
        else values.astype(str).array
        for name, values in table.items()
    }
    return pd.DataFrame(columns)
