"""The layouts of stored results. An older one is upgraded here, and nowhere else, as it is read."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .encoding import plain_table

#: The version of today's layout. Raising it needs a step in ``_UPGRADES`` and a file in the tests.
FORMAT = 3

Entry = dict[str, Any]

_MAIN_TABLES = {"test_equality": "equality", "test_pairs": "pairs", "test_genes": "genes"}


def upgraded(entry: Entry) -> Entry:
    """``entry``, whose parameters are plain, in today's layout. Stored tables are not changed."""
    for version in range(entry["format"], FORMAT):
        entry = _UPGRADES[version](entry)
    return entry


def _from_format_1(entry: Entry) -> Entry:
    tool, params = entry["tool"], entry["params"]
    if tool == "tau_path":
        two_groups = {"groupby": None, "groups": "all", "reference": "rest", "mask_var": None}
        params = two_groups | {"sample_key": None, "correlation": "pearson"} | params
        return entry | {"params": _ADDED_IN_2 | params, "wrote": ["obs"] * ("paths" in entry)}
    comparisons = _comparisons_of_format_1(entry)
    params = _ADDED_IN_2 | params
    sides = comparisons[["reference", "group"]].to_numpy()
    if params["groupby"] is not None and len(sides) == 1 and params["groups"] == "all":
        params["levels"] = None if sides[0, 0] == "rest" else list(sides[0])
    wrote = []
    if tool == "mine":
        wrote = ["var", *["layers"] * params["residualize"]]
        params |= {"search": "dcm", "anticorrelated": False}
        cliques, draws = plain_table(entry["cliques"]), comparisons.set_index("group")["n_draws"]
        n_perms = draws[cliques["group"]].to_numpy()
        cliques = cliques.assign(pval_adj=cliques["pval"], n_perms=n_perms, found_by="dcm")
        unchecked = dict.fromkeys(["n_carriers", "n_samples", "n_samples_agree"], np.nan)
        entry = entry | {
            "cliques": cliques.assign(**unchecked, caution="not checked"),
            "members": plain_table(entry["members"]).assign(sign=1),
        }
    return entry | {"params": params, "comparisons": comparisons, "wrote": wrote}


def _from_format_2(entry: Entry) -> Entry:
    if "comparisons" in entry:
        done = {"unit": "not recorded", "strata": "", "matched": ""}
        entry = entry | {"comparisons": plain_table(entry["comparisons"]).assign(**done)}
    added = {"max_missing": 0.0, "uncounted": [], "fingerprint": None, "trait": False}
    return entry | {"params": added | entry["params"]}


def _comparisons_of_format_1(entry: Entry) -> pd.DataFrame:
    """What was not recorded is missing."""
    if entry["tool"] == "mine":
        table = plain_table(entry["comparisons"])
        reported = plain_table(entry["cliques"]).query("reported")["group"]
        table["n_cliques"] = [int((reported == group).sum()) for group in table["group"]]
        table["n_perms"] = table["n_draws"]
    else:
        table = plain_table(entry[_MAIN_TABLES[entry["tool"]]])[["group", "reference"]]
        table = table.drop_duplicates(ignore_index=True).assign(calibration="not recorded")
    numbers = ("n_group", "n_reference", "n_samples", "n_genes", "n_perms", "min_pval", "n_cliques")
    return table.assign(**{name: np.nan for name in numbers if name not in table}, status="tested")


_ADDED_IN_2: dict[str, Any] = {
    **dict.fromkeys(["gene_symbols", "levels", "size_key", "by", "n_top_genes", "thinning_seed"]),
    **dict.fromkeys(["counts", "random_effects"], False),
}

_UPGRADES: dict[int, Callable[[Entry], Entry]] = {1: _from_format_1, 2: _from_format_2}
