"""What a later tool takes from an earlier ``mine``, and what it must say of its cliques."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData

from .._messages import logger, some
from .._study.annotations import required_groupby
from .._study.selection import Selection
from .reading import IncompleteResultError, load, stored_keys

# Every shared argument is inherited on its own, except these: together, or not at all.
_TOGETHER = (
    ("groups", "reference", "levels", "trait"),
    ("layer", "use_raw"),
    ("counts", "thinning_seed"),
)
_NOT_INHERITED = ("mask_var",)
_NOT_ARGUMENTS = ("levels", "thinning_seed", "uncounted", "trait")


def inherited(adata: AnnData, given: Selection, *tools: str) -> Selection:
    """``given`` if it has a ``groupby``; else filled from the last of `mine` and ``tools``."""
    if given.groupby is not None:
        return given
    keys = stored_keys(adata, "mine", *tools)
    mined = load(adata, keys[-1]).selection(adata) if keys else Selection()
    cause = "`dc.tl.mine` has not been run"
    if keys:
        cause = f"the last `dc.tl.{load(adata, keys[-1]).tool}` mined one group"
    required_groupby(adata, mined.groupby, f", since {cause}")
    selection = replace(filled_from(mined, given), fingerprint=None)
    shown = (
        f"{name}={'<array>' if isinstance(value, np.ndarray) else repr(value)}"
        for name, value in selection.arguments().items()
        if name in _off_default(selection).keys() - _off_default(given) - set(_NOT_ARGUMENTS)
    )
    logger.warning("Using the comparison of %r: %s.", keys[-1], ", ".join(shown))
    return selection


def filled_from(stored: Selection, given: Selection) -> Selection:
    """``given``, with the values of ``stored`` for all that it leaves at their defaults."""
    blocked = {*_NOT_INHERITED, *_off_default(given)}
    blocked.update(*(names for names in _TOGETHER if blocked.intersection(names)))
    if "layer" in blocked:  # Another matrix need not hold counts.
        blocked.update(("counts", "thinning_seed", "size_key", "fingerprint"))
    if blocked & {"size_key", "gene_symbols"} or given.mask_var is not None:
        blocked.add("uncounted")
    return replace(given, **{k: v for k, v in _off_default(stored).items() if k not in blocked})


def log_if_mined(adata: AnnData, sets: dict[str, list[str]], selection: Selection) -> None:
    """Say so where a set is a clique mined with this ``groupby`` from these observations."""
    for key in stored_keys(adata, "mine"):
        try:
            result = load(adata, key)
            mined, members = result.selection(adata), result.table("members")
        except IncompleteResultError:
            continue
        masks: list[Any] = [mined.mask_obs, selection.mask_obs]
        if mined.groupby != selection.groupby or not np.array_equal(*masks):
            continue
        cliques = {frozenset(genes) for _, genes in members.groupby("clique")["gene"]}
        if names := [name for name, genes in sets.items() if frozenset(genes) in cliques]:
            logger.warning(
                "%s came from %r. On the observations they were mined from, their p-values here "
                "are far too small: use those of `dc.get.cliques`, or test a second cohort.",
                some(names, 3),
                key,
            )
            return


def _off_default(selection: Selection) -> dict[str, Any]:
    defaults = vars(Selection())
    return {
        name: value
        for name, value in vars(selection).items()
        if not (isinstance(value, type(defaults[name])) and value == defaults[name])
    }
