"""Results in ``adata.uns``: written all at once, and read back the same from memory or disk."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, ImplicitModificationWarning

from .._messages import UnknownNameError, some

#: The version of the stored layout. Raising it needs a migration in :func:`load`.
FORMAT = 1

_HEADER = ("format", "tool", "serial")


@dataclass(frozen=True)
class Result:
    """One tool's stored result."""

    key: str
    tool: str
    params: dict[str, Any]
    _entry: Mapping[str, Any]

    def table(self, name: str) -> pd.DataFrame:
        """A copy of one of its tables."""
        return _plain_table(self._entry[name])


def check_destination(adata: AnnData, key_added: object, copy: bool = False) -> None:
    """Refuse, before any work, a result that could not be stored."""
    if not isinstance(adata, AnnData):
        raise TypeError(f"`adata` must be an AnnData, not {type(adata).__name__}.")
    if (
        not isinstance(key_added, str)
        or key_added in ("", ".", "..")
        or set(key_added) & set("/\\")
    ):
        raise ValueError(
            f"`key_added` must be a name without slashes, which files nest on; got {key_added!r}."
        )
    if adata.isbacked and (copy or adata.is_view):
        raise ValueError(
            "A backed AnnData cannot be copied, nor a view of one written to. Pass the whole "
            "object with `copy=False`, and select with `mask_obs` and `mask_var`."
        )


def store(
    adata: AnnData,
    key: str,
    *,
    tool: str,
    params: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    obs: Mapping[str, Any] | None = None,
    var: Mapping[str, Any] | None = None,
    layers: Mapping[str, Any] | None = None,
    copy: bool,
) -> AnnData | None:
    """Write a finished result, and return what the tool returns.

    A value of ``None`` in ``obs``, ``var`` or ``layers`` removes what an earlier run left there.
    """
    earlier = [entry["serial"] for name, entry in _entries(adata).items() if name != key]
    entry = {
        "format": FORMAT,
        "tool": tool,
        "serial": int(max(earlier, default=0)) + 1,
        "params": {name: _storable(value) for name, value in params.items()},
        **{name: _storable_table(table) for name, table in tables.items()},
    }
    target = adata.copy() if copy else adata
    write(target, layers=layers or {}, obs=obs or {}, var=var or {}, uns={key: entry})
    return target if copy else None


def write(adata: AnnData, **slots: Mapping[str, Any]) -> None:
    """Set entries of the named slots, all or none. A view becomes an AnnData of its own."""
    before: list[tuple[str, str, Any]] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ImplicitModificationWarning)
        try:
            for slot, entries in slots.items():
                for name, value in entries.items():
                    held = getattr(adata, slot)
                    before.append((slot, name, held[name] if name in held else None))  # noqa: SIM401
                    _set(adata, slot, name, value)
        except BaseException:
            for slot, name, value in reversed(before):
                _set(adata, slot, name, value)
            raise


def load(adata: AnnData, key: str, tool: str | None = None) -> Result:
    """The result under ``key``, which must be of ``tool`` if one is named."""
    entries = _entries(adata)
    keys = [name for name, entry in entries.items() if tool in (None, entry["tool"])]
    if key not in keys:
        if key in entries:
            hint = f"It is that of `dc.tl.{entries[key]['tool']}`."
        elif keys:
            hint = f"Pass `key=` one of {some(keys)}."
        else:
            hint = f"Run `dc.tl.{tool}` first." if tool else "Run a tool of `dc.tl` first."
        owner = f"`dc.tl.{tool}`" if tool else "diffcorr"
        raise UnknownNameError(f"`adata.uns[{key!r}]` holds no result of {owner}. {hint}")
    entry = entries[key]
    if entry["format"] > FORMAT:
        raise ValueError(
            f"`adata.uns[{key!r}]` has format {entry['format']}, from a newer diffcorr; this one "
            f"reads up to {FORMAT}. Upgrade the package."
        )
    params = {name: _plain(value) for name, value in entry["params"].items()}
    return Result(key, str(entry["tool"]), params, entry)


def stored_keys(adata: AnnData, *tools: str) -> list[str]:
    """The keys of the results of ``tools`` (of all tools by default), oldest first."""
    entries = _entries(adata)
    keys = [name for name, entry in entries.items() if not tools or entry["tool"] in tools]
    return sorted(keys, key=lambda name: entries[name]["serial"])


def _entries(adata: AnnData) -> dict[str, Mapping[str, Any]]:
    return {
        name: {**entry, **{field: _plain(entry[field]) for field in _HEADER}}
        for name, entry in adata.uns.items()
        if isinstance(entry, Mapping) and {"params", *_HEADER} <= set(entry)
    }


def _set(adata: AnnData, slot: str, name: str, value: Any) -> None:
    if value is not None:
        getattr(adata, slot)[name] = value
    elif name in getattr(adata, slot):
        del getattr(adata, slot)[name]


def _storable(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Integral) and abs(int(value)) >= 2**63:
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {name: _storable(item) for name, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        array = np.asarray(value)
        return array.astype(str).astype(object) if array.dtype.kind in "OUT" else array
    return type(value).__name__  # A generator or seed sequence: its state is not kept.


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _storable_table(table: pd.DataFrame) -> pd.DataFrame:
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


def _plain_table(table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        table = table.to_memory()
    columns = {
        name: np.array(values)
        if pd.api.types.is_numeric_dtype(values)
        else values.astype(str).array
        for name, values in table.items()
    }
    return pd.DataFrame(columns)
