"""The cases of the sweep. Each pair of values that can occur together occurs in at least one."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

CELLS = ("few cells a donor", "many donors", "many cells a donor", "sparse genes")
BULK = ("bulk counts", "bulk logs", "bulk pairs")
MISSING = ("missing at random", "missing by batch", "detection limit", "blurred limit")
#: The group has half of the depth, or a real module at a third of its level.
THINNED = ("depth", "expression")


class Case(NamedTuple):
    """A tool, a kind of study, and the arguments of the call."""

    tool: str
    data: str
    #: What the labels go with.
    null: str = "nothing"
    groups: str = "equal"
    samples: str = "donors"
    counts: bool = True
    #: Those that are named besides the one that the labels go with.
    covariates: str = "none"
    by: bool = False
    correlation: str = "pearson"
    random_effects: bool = True
    genes: str = "size_key"
    pooled_reference: bool = False
    default_perms: bool = False


VALUES: dict[str, tuple[object, ...]] = {
    "tool": (
        "mine",
        "test_equality",
        "test_coherence",
        "test_coherence, trait",
        "modules",
        "modules, interaction",
        "test_homogeneity",
        "test_homogeneity, trend",
        "test_pairs",
        "test_genes",
        "replicate",
        "tau_path",
    ),
    "data": CELLS + BULK,
    "null": (
        "nothing",
        "batch",
        "age",
        "level size",
        "cell types",
        *THINNED,
        "sample size",
        *MISSING,
    ),
    "groups": ("equal", "1 : 3"),
    "samples": ("donors", "pairs", "none"),
    "counts": (True, False),
    "covariates": ("none", "type", "age", "depth", "all"),
    "by": (False, True),
    "correlation": ("pearson", "spearman"),
    "random_effects": (True, False),
    "genes": ("size_key", "mask_var", "n_top_genes"),
    "pooled_reference": (False, True),
    "default_perms": (False, True),
}

#: Combinations that have given false findings.
KNOWN = [
    Case("mine", "few cells a donor", covariates="type"),
    Case("mine", "few cells a donor", covariates="type", counts=False),
    Case("mine", "bulk logs", "batch", samples="none", counts=False),
    Case("test_equality", "bulk logs", "batch", samples="none", counts=False),
    Case("mine", "many donors", "batch"),
    Case("test_equality", "many donors", "batch"),
    Case("mine", "many cells a donor", "cell types"),
    Case("test_equality", "many cells a donor", "cell types"),
    Case("mine", "bulk logs", "level size", counts=False, by=True),
    Case("test_equality", "bulk logs", "level size", counts=False, by=True),
    Case("test_genes", "sparse genes", "cell types", samples="none", correlation="spearman"),
    Case("test_pairs", "bulk counts", "level size", "1 : 3", by=True, correlation="spearman"),
    Case("test_equality", "bulk pairs", "age", samples="pairs", counts=False),
    Case("test_genes", "bulk pairs", "missing by batch", samples="pairs", counts=False),
    Case("tau_path", "bulk counts", samples="none", covariates="all"),
]
_LOGS = ("bulk logs", "bulk pairs")
_TRIES = 20_000


def is_possible(case: Case) -> bool:
    """Whether such a study exists, and the tool takes those arguments."""
    logs, paired = case.data in _LOGS, case.samples == "pairs"
    return not (
        (logs and case.counts)
        or (case.data in BULK and paired != (case.data == "bulk pairs"))
        or (paired and (case.groups != "equal" or case.null == "level size"))
        or (case.null in THINNED and not case.counts)
        or (case.null == "sample size" and (case.samples == "none" or case.data in BULK))
        or (case.null in MISSING and (case.counts or case.data in CELLS))
        or (case.null == "level size" and not case.by)
        or (case.null == "cell types" and (case.by or case.data in BULK))
        or (case.tool == "replicate" and case.genes == "n_top_genes")
    )


def cases() -> list[Case]:
    """:data:`KNOWN`, and then greedily the case that adds the most combinations."""
    pool, numbers = [*KNOWN, *possible_cases(np.random.default_rng(0))], {}
    held = np.array(
        [[numbers.setdefault(c, len(numbers)) for c in combined(case)] for case in pool]
    )
    chosen, left = list(KNOWN), np.ones(len(numbers), bool)
    left[held[: len(KNOWN)]] = False
    while left.any():
        best = left[held].sum(axis=1).argmax()
        chosen.append(pool[best])
        left[held[best]] = False
    return chosen


def possible_cases(rng: np.random.Generator) -> list[Case]:
    """Many random ones."""
    columns = [[own[i] for i in rng.integers(len(own), size=_TRIES)] for own in VALUES.values()]
    return list(dict.fromkeys(filter(is_possible, map(_fitted, map(Case, *columns)))))


def combined(case: Case) -> list[tuple[object, ...]]:
    """Its pairs of values, and its tool with its null in cells or in bulk."""
    pairs = combinations(zip(case._fields, case, strict=True), 2)
    return [*pairs, (case.tool, case.null, case.data in CELLS)]


def _fitted(case: Case) -> Case:
    """``tau_path`` has no groups, and refuses covariates of sparse genes."""
    if case.tool != "tau_path":
        return case
    return Case(
        case.tool,
        case.data,
        samples="pairs" if case.data == "bulk pairs" else "none",
        counts=case.data not in _LOGS,
        covariates=case.covariates if case.data in BULK else "none",
        default_perms=case.default_perms,
    )
