"""The accessors of ``anndata.acc``, and scanpy's ``use`` and ``mask``, as plain arguments.

Results store the plain names, so they open where anndata has no accessors.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, Protocol, TypeAlias, TypeVar, cast

from .annotations import Mask

F = TypeVar("F", bound=Callable[..., Any])


class Accessor(Protocol):
    """Anything from ``anndata.acc.A``, which older releases of anndata lack."""


Use: TypeAlias = Accessor | str | None
AnyMask: TypeAlias = Accessor | Mask

#: The part of the AnnData in which each argument names something.
_PARTS = dict.fromkeys(("groupby", "sample_key", "by", "size_key", "covariates", "mask_obs"), "obs")
_PARTS |= {"mask_var": "var", "gene_symbols": "var", "layer": "layers"}


def takes_accessors(tool: F) -> F:
    """Call ``tool`` with names in place of accessors, and with neither ``use`` nor ``mask``."""
    signature = inspect.signature(tool)

    @wraps(tool)
    def with_names(*positional: Any, **named: Any) -> Any:
        try:
            given = signature.bind(*positional, **named).arguments
        except TypeError as error:
            raise TypeError(f"{tool.__name__}() {error}") from None
        if (use := given.pop("use", None)) is not None:
            _set(given, "use", "layer", _layer(use), "use_raw")
            if given["layer"] is None and "other" in given:
                given["layer"] = False  # For a second study, `None` is the first study's layer.
        if (mask := given.pop("mask", None)) is not None:
            _set(given, "mask", *_mask(mask, "mask_var" in signature.parameters))
        adata = given.get("other", given["adata"])
        return tool(**given | {n: plain_name(adata, n, given[n]) for n in _PARTS if n in given})

    return cast("F", with_names)


def _set(given: dict[str, Any], new: str, old: str, value: Any, *others: str) -> None:
    for name in (old, *others):
        if given.get(name) is not None and given[name] is not False:
            raise ValueError(f"Give either `{new}` or `{name}`, not both.")
    given[old] = value


def _place(value: object) -> tuple[str, str | None] | None:
    """The part and name that an accessor stands for; ``None`` if it is no accessor."""
    if (acc := sys.modules.get("anndata.acc")) is None:
        return None
    holder = getattr(value, "acc", None) if isinstance(value, acc.AdRef) else value
    if getattr(holder, "scope", None) is not None:  # In an AnnData that is nested in this one.
        return "other", None
    if isinstance(value, acc.LayerAcc):
        return "layers", value.k
    if isinstance(value, acc.AdRef) and isinstance(value.acc, acc.MetaAcc) and value.idx:
        return value.acc.dim, value.idx
    return ("other", None) if type(value).__module__.startswith(acc.__name__) else None


def _written_place(value: object) -> tuple[str, str | None] | None:
    """As :func:`_place`, also for text such as ``"layers.counts"``."""
    if not isinstance(value, str):
        return _place(value)
    part, _, name = value.partition(".")
    return ("layers", None) if value == "X" else (part if name else "other", name)


def _layer(use: object) -> str | None:
    part, name = _written_place(use) or ("other", None)
    if part != "layers":
        raise ValueError(
            f"`use` must be `A.X` or `A.layers[name]`, or the text 'X' or 'layers.name', not "
            f"{use!r}. `layer` takes a plain name."
        )
    return name


def _mask(mask: object, has_genes: bool) -> tuple[str, object]:
    """The argument that ``mask`` stands for, and its value."""
    parts = ["var", "obs"] if has_genes else ["obs"]
    part, value = _written_place(mask) or (parts[0], mask)
    if part not in parts:
        forms = " or ".join(f"`A.{own}[name]`, '{own}.name'" for own in parts)
        raise ValueError(f"`mask` must be a boolean array, {forms}, not {mask!r}.")
    return f"mask_{part}", value


def plain_name(adata: object, argument: str, value: Any) -> Any:
    """The name in an accessor or in text such as ``"obs.group"``, unless that text is a name."""
    if argument == "covariates" and isinstance(value, list | tuple):
        return [plain_name(adata, argument, each) for each in value]
    if isinstance(value, str):
        held = getattr(adata, _PARTS[argument], ())
        known = list(getattr(held, "columns", held))
        bare = value.removeprefix(f"{_PARTS[argument]}.")
        return bare if value not in known and bare in known else value
    part, name = _place(value) or (_PARTS[argument], value)
    if part != _PARTS[argument]:
        raise ValueError(f"`{argument}` must be in `A.{_PARTS[argument]}`, which {value!r} is not.")
    return name
