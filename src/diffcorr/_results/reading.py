"""Results in ``adata.uns``, read back the same from memory or disk."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd
from anndata import AnnData

from .._messages import UnknownNameError, some
from .._study.comparisons import ComparisonKey
from .._study.selection import Selection
from .encoding import plain, plain_table
from .formats import FORMAT, upgraded

#: The tools whose sets are stored as cliques, and those that store a table ``coherence``.
CLIQUE_TOOLS = ("mine", "modules")
COHERENCE_TOOLS = ("test_coherence", "modules")


class IncompleteResultError(ValueError):
    """A stored result lacks a part."""

    def __init__(self, key: str, tool: str, part: object) -> None:
        super().__init__(
            f"The result in `adata.uns[{key!r}]` is incomplete: it lacks {part!r}, as happens when "
            f"AnnData objects with different results are concatenated. Run `dc.tl.{tool}` again."
        )


@dataclass(frozen=True)
class Result:
    """One tool's stored result, in today's format."""

    key: str
    tool: str
    _entry: Mapping[str, Any]

    def __contains__(self, table: str) -> bool:
        return table in self._entry

    def table(self, name: str) -> pd.DataFrame:
        """A copy of one of its tables."""
        return plain_table(self._part(self._entry, name))

    def require(self, table: str, tool: str) -> None:
        """Refuse a result to which the later ``tool`` has not added its ``table``."""
        if table not in self:
            where = f", with `key={self.key!r}`" * (self.key != "dc_mine")
            raise UnknownNameError(
                f"The cliques of {self.key!r} have no {table}. Run `dc.tl.{tool}` after "
                f"`dc.tl.{self.tool}`{where}."
            )

    def option(self, name: str) -> Any:
        """One of the arguments that the tool was run with."""
        return self._part(self._entry["params"], name)

    def selection(self, adata: AnnData) -> Selection:
        """The shared arguments, over the observations and genes that ``adata`` has today."""
        return Selection.restored({f.name: self.option(f.name) for f in fields(Selection)}, adata)

    def key_of(self, row: Mapping[str, Any]) -> ComparisonKey:
        """The comparison that a row of one of its tables belongs to."""
        reference = None if self.option("groupby") is None else row["reference"]
        return ComparisonKey(row.get("by"), row["group"], reference)

    @property
    def wrote(self) -> list[str]:
        """The other slots of the AnnData in which the tool left something."""
        return list(plain(self._entry.get("wrote", [])))

    def _part(self, holder: Mapping[str, Any], name: str) -> Any:
        if name not in holder:
            raise IncompleteResultError(self.key, self.tool, name)
        return holder[name]


def latest(adata: AnnData, key: str | None, *tools: str) -> Result:
    """:func:`load`, by default of the last result of ``tools``."""
    keys = [f"dc_{tools[0]}", *stored_keys(adata, *tools)]
    return load(adata, keys[-1] if key is None else key, *tools)


def load(adata: AnnData, key: str, *tools: str) -> Result:
    """The result under ``key``, which must be of one of ``tools`` if any are named."""
    entries, keys = _entries(adata), stored_keys(adata, *tools)
    named = " or ".join(f"`dc.tl.{tool}`" for tool in tools)
    if key not in keys:
        if key in entries:
            hint = f"It is that of `dc.tl.{entries[key]['tool']}`."
        elif keys:
            hint = f"Pass `key=` one of {some(keys)}."
        else:
            hint = f"Run {named or 'a tool of `dc.tl`'} first."
        owner = named or "diffcorr"
        raise UnknownNameError(f"`adata.uns[{key!r}]` holds no result of {owner}. {hint}")
    entry = entries[key]
    if entry["format"] > FORMAT:
        raise ValueError(
            f"`adata.uns[{key!r}]` has format {entry['format']}, from a newer diffcorr; this one "
            f"reads up to {FORMAT}. Upgrade the package."
        )
    try:
        return Result(key, entry["tool"], upgraded(entry | {"params": plain(entry["params"])}))
    except KeyError as error:
        raise IncompleteResultError(key, entry["tool"], error.args[0]) from None


def stored_keys(adata: AnnData, *tools: str) -> list[str]:
    """The keys of the results of ``tools`` (of all tools by default), oldest first."""
    entries = _entries(adata)
    keys = [name for name, entry in entries.items() if not tools or entry["tool"] in tools]
    return sorted(keys, key=lambda name: entries[name]["serial"])


def next_serial(adata: AnnData, key: str) -> int:
    """The number of a result that is about to be stored under ``key``."""
    return 1 + max((e["serial"] for name, e in _entries(adata).items() if name != key), default=0)


def _entries(adata: AnnData) -> dict[str, dict[str, Any]]:
    return {
        name: {
            **entry,
            **{part: plain(entry.get(part, 0)) for part in ("format", "tool", "serial")},
        }
        for name, entry in adata.uns.items()
        if isinstance(entry, Mapping) and {"format", "tool", "params"} <= set(entry)
    }
