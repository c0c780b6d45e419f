"""What ``test_equality`` takes from an earlier ``mine``, and what it must say of its cliques."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData

from .._messages import logger, some
from .._study.study import Study, stored_arguments
from .._study.tested_genes import required_groupby
from .storage import load, stored_keys

# Arguments that are taken from `mine` together, unless one of them is off these defaults.
_INHERITED: tuple[dict[str, Any], ...] = (
    {"groups": "all", "reference": "rest"},
    {"layer": None, "use_raw": False},
    {"mask_obs": None},
    {"sample_key": None},
    {"covariates": None},
    {"correlation": "pearson"},
)


def from_last_mine(adata: AnnData, given: dict[str, Any]) -> dict[str, Any]:
    """The last `mine`'s ``groupby``, and its values of what is ``given`` at the defaults."""
    keys = stored_keys(adata, "mine")
    mined = stored_arguments(adata, load(adata, keys[-1]).params) if keys else {"groupby": None}
    cause = "the last `dc.tl.mine` mined one group" if keys else "`dc.tl.mine` has not been run"
    taken: dict[str, Any] = {
        "groupby": required_groupby(adata, mined["groupby"], f", since {cause}")
    }
    for defaults in _INHERITED:
        if all(_is_default(given[name], value) for name, value in defaults.items()):
            taken |= {
                name: mined[name]
                for name, value in defaults.items()
                if not _is_default(mined[name], value) and not _is_default(mined[name], [])
            }
    shown = (
        f"{name}={'<array>' if isinstance(value, np.ndarray) else repr(value)}"
        for name, value in taken.items()
    )
    logger.warning("Using the comparison of %r: %s.", keys[-1], ", ".join(shown))
    return taken


def log_if_mined(adata: AnnData, sets: dict[str, list[str]], study: Study) -> None:
    """Say so where a set is a clique mined with this ``groupby`` from these observations."""
    for key in stored_keys(adata, "mine"):
        mined = load(adata, key)
        if mined.params["groupby"] != study.params["groupby"] or not np.array_equal(
            mined.params["mask_obs"], study.params["mask_obs"]
        ):
            continue
        cliques = {
            frozenset(genes) for _, genes in mined.table("members").groupby("clique")["gene"]
        }
        if names := [name for name, genes in sets.items() if frozenset(genes) in cliques]:
            logger.warning(
                "%s came from %r. On the observations they were mined from, their p-values here "
                "are far too small: use those of `dc.get.cliques`, or test a second cohort.",
                some(names, 3),
                key,
            )
            return


def _is_default(value: object, default: object) -> bool:
    return isinstance(value, type(default)) and value == default
