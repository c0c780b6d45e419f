"""The arguments that the tools share: given by a call, stored with its result, and restored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import as_list, check_integer, check_option, check_probability, generator
from .annotations import Mask, label_text

Label: TypeAlias = str | int | float | bool
Groups: TypeAlias = Label | Sequence[Label]
Covariates: TypeAlias = str | Sequence[str] | None
Correlation: TypeAlias = Literal["pearson", "spearman"]

_SWITCHES = ("use_raw", "counts", "random_effects", "trait")


@dataclass(frozen=True, eq=False)
class Selection:
    """Which data are compared, and how they are prepared. The defaults are those of the tools."""

    groupby: str | None = None
    #: The levels to compare; ``None`` for all.
    groups: tuple[str, ...] | None = None
    #: The levels that are pooled as the reference; ``None`` for all others.
    reference: tuple[str, ...] | None = None
    layer: str | None = None
    use_raw: bool = False
    gene_symbols: str | None = None
    mask_var: Mask = None
    mask_obs: Mask = None
    sample_key: str | None = None
    covariates: tuple[str, ...] = ()
    correlation: str = "pearson"
    counts: bool = False
    size_key: str | None = None
    by: str | None = None
    n_top_genes: int | None = None
    random_effects: bool = True
    max_missing: float = 0.3
    #: Whether ``groupby`` is continuous. Its groups are then its upper and its lower half.
    trait: bool = False
    #: With ``counts``, drawn from the call's ``rng``, so that they can be thinned alike again.
    thinning_seed: int | None = None
    #: The levels of ``groupby`` that took part, in their order. It is ``None`` until the data have
    #: been read, and then keeps the comparisons as they are whatever happens to the column's type.
    levels: tuple[str, ...] | None = None
    #: Likewise: the features that are no part of a library's size, and what the matrix is known by.
    uncounted: tuple[str, ...] | None = None
    fingerprint: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Selection:
        """From a call's arguments, of which those that are not shared are ignored."""
        given = {f.name: arguments[f.name] for f in fields(cls) if f.name in arguments}
        lists = {"groups": "all", "reference": "rest", "levels": None, "uncounted": None}
        for name, everything in lists.items():
            value = given.get(name, everything)
            is_default = isinstance(value, type(everything)) and value == everything
            given[name] = None if is_default else tuple(map(label_text, as_list(value)))
        covariates = given.get("covariates")
        given["covariates"] = () if covariates is None else tuple(as_list(covariates))
        if isinstance(given.get("counts"), str):
            raise TypeError(
                f"`counts` is True or False. To name a layer, add `layer={given['counts']!r}`."
            )
        given |= {name: bool(given[name]) for name in _SWITCHES if name in given}
        if given.get("counts") and "thinning_seed" not in given:
            given["thinning_seed"] = int(generator(arguments.get("rng", 0)).integers(2**62))
        if "max_missing" in given:
            check_probability("max_missing", given["max_missing"], or_zero=True)
            given["max_missing"] = float(given["max_missing"])
        selection = cls(**given)
        check_option("correlation", selection.correlation, ("pearson", "spearman"))
        if selection.n_top_genes is not None:
            check_integer("n_top_genes", selection.n_top_genes, 2)
        return selection

    def arguments(self) -> dict[str, Any]:
        """The inverse of :meth:`of`."""
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        values = {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}
        reference = self.reference or "rest"
        if len(reference) == 1 and reference != ("rest",):
            reference = reference[0]
        return values | {"groups": values["groups"] or "all", "reference": reference}

    def stored(self, adata: AnnData) -> dict[str, Any]:
        """:meth:`arguments`, with each mask as names, which survive subsetting and sorting."""
        return self.arguments() | {
            name: _stored_mask(getattr(self, name), index)
            for name, index in self._mask_axes(adata).items()
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any], adata: AnnData) -> Selection:
        """The inverse of :meth:`stored`, over the observations and genes of today."""
        selection = cls.of(stored)
        masks: dict[str, Any] = {
            name: _restored_mask(stored[name], index)
            for name, index in selection._mask_axes(adata).items()
        }
        return replace(selection, **masks)

    def _mask_axes(self, adata: AnnData) -> dict[str, pd.Index]:
        genes = adata.raw.var_names if self.use_raw and adata.raw is not None else adata.var_names
        return {"mask_obs": adata.obs_names, "mask_var": genes}


def _stored_mask(chosen: Mask, names: pd.Index) -> Any:
    if chosen is None or isinstance(chosen, str):
        return chosen
    return np.asarray(_text(names)[chosen], object) if names.is_unique else chosen


def _restored_mask(stored: Any, names: pd.Index) -> Mask:
    if stored is None or isinstance(stored, str):
        return stored
    return np.asarray(stored) if np.asarray(stored).dtype == bool else _text(names).isin(stored)


def _text(names: pd.Index) -> pd.Index:
    return pd.Index(np.asarray(names, object)).astype(str)
