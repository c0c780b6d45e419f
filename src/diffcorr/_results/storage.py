"""Writing a result into an AnnData: all at once, and over nothing of the user's unseen."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd
from anndata import AnnData, ImplicitModificationWarning

from .._messages import warn
from .._study.selection import Selection
from .encoding import plain, storable, storable_table
from .formats import FORMAT
from .reading import load, next_serial, stored_keys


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


def name_in(slot: str, key: str) -> str:
    """The name under which the result ``key`` writes into a slot of the AnnData."""
    return f"{key}_residual" if slot == "layers" else key


def store(
    adata: AnnData,
    key: str,
    *,
    tool: str,
    selection: Selection,
    options: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    slots: Mapping[str, Any] | None = None,
    copy: bool,
) -> AnnData | None:
    """Write a finished result, and return what the tool returns.

    ``slots`` holds a value for any of ``obs``, ``var`` and ``layers``. What an earlier result under
    ``key`` left in the others is removed, unless it is this call's input.
    """
    values = {slot: value for slot, value in (slots or {}).items() if value is not None}
    entry = {
        "format": FORMAT,
        "tool": tool,
        "serial": next_serial(adata, key),
        "params": storable(selection.stored(adata) | dict(options)),
        "wrote": storable(["uns", *values]),
        **{name: storable_table(table) for name, table in tables.items()},
    }
    own = _written_before(adata, key)
    warn_of_overwriting(adata, {s: name_in(s, key) for s in ("uns", *values) if s not in own})
    if selection.layer == name_in("layers", key):
        own.discard("layers")
    changes = dict.fromkeys(sorted(own - {"uns"})) | values | {"uns": entry}
    target = adata.copy() if copy else adata
    entries = {slot: {name_in(slot, key): value} for slot, value in changes.items()}
    write(target, **entries, obsm=dict.fromkeys(_scores_of(adata, key)))
    return target if copy else None


def attach(adata: AnnData, key: str, tables: Mapping[str, Any], *, copy: bool) -> AnnData | None:
    """Add tables and settings to the result ``key``. They are replaced along with it."""
    target = adata.copy() if copy else adata
    added = {
        name: storable_table(own) if isinstance(own, pd.DataFrame) else storable(own)
        for name, own in tables.items()
    }
    write(target, uns={key: {**target.uns[key], **added}})
    return target if copy else None


def store_scores(
    adata: AnnData, scores: Mapping[str, pd.DataFrame], key: str | None, *, copy: bool
) -> AnnData | None:
    """Write into ``.obsm``. Scores of the sets of a result ``key`` are removed along with it."""
    target, entries = adata.copy() if copy else adata, {}
    for name in stored_keys(adata):
        before = _scores_of(adata, name)
        after = [other for other in before if other not in scores] + [*scores] * (name == key)
        if after != before:
            entries[name] = {part: v for part, v in target.uns[name].items() if part != "scores"}
            entries[name] |= {"scores": storable(after)} if after else {}
    write(target, obsm=scores, uns=entries)
    return target if copy else None


def _scores_of(adata: AnnData, key: str) -> list[str]:
    return list(plain(adata.uns[key].get("scores", []))) if key in stored_keys(adata) else []


def warn_of_overwriting(adata: AnnData, names: Mapping[str, str]) -> None:
    """Warn, once, of those ``names``, each in its slot, that exist."""
    taken = [f"`.{s}[{name!r}]`" for s, name in names.items() if name in getattr(adata, s)]
    if taken:
        warn(
            f"The result overwrites {' and '.join(taken)}, which no earlier run under this key "
            "wrote. Give another `key_added` to keep both."
        )


def _written_before(adata: AnnData, key: str) -> set[str]:
    if key not in stored_keys(adata):
        return set()
    with suppress(ValueError):  # An incomplete result, or one of a newer format.
        return {"uns", *load(adata, key).wrote}
    return {"uns"}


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


def _set(adata: AnnData, slot: str, name: str, value: Any) -> None:
    if value is not None:
        getattr(adata, slot)[name] = value
    elif name in getattr(adata, slot):
        del getattr(adata, slot)[name]
