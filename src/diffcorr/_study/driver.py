"""Every tool's walk over its comparisons: prepare, filter, warn, compute, log."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .._core.preparation import MIN_OBS
from .._core.resampling import Relabellings
from .._messages import counted, logger, some, warn
from .comparisons import Comparison
from .pitfalls import warn_of_few_relabellings, warn_of_pitfalls
from .study import Prepared, Study

Value = TypeVar("Value")


class UntestableError(ValueError):
    """A method has nothing to test in one comparison. Among many, that one is skipped."""


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What a method made of one comparison."""

    #: ``None`` if there was nothing to test.
    value: Value | None
    #: One sentence without the comparison's name, for the log and for ``dc.get.comparisons``.
    status: str
    #: Whether the status is logged as a warning, since it explains an empty result.
    empty: bool = False
    relabellings: Relabellings | None = None
    calibration: str = "none"


@dataclass(frozen=True)
class Visit(Generic[Value]):
    """A comparison, tested or skipped."""

    comparison: Comparison
    outcome: Outcome[Value]
    n_genes: int = 0


def walk(
    study: Study,
    method: Callable[[Prepared], Outcome[Value]],
    genes: np.ndarray | None = None,
    level: float = 0.05,
) -> list[Visit[Value]]:
    """Apply ``method`` to each comparison over ``genes``. Its p-values should reach ``level``."""
    for key, n_missing in study.unlabelled.items():
        logger.warning("Left out %s with no label in %r.", counted(n_missing, "observation"), key)
    study.exclusions.add("gene", study.expression.nameless, "no name")
    testable = large_enough(study)
    warn_of_pitfalls(study, testable)
    visits: list[Visit[Value]] = []
    for comparison in study.comparisons:
        if comparison.too_small:
            status = f"skipped: a group has fewer than {MIN_OBS} observations"
            visits.append(Visit(comparison, Outcome(None, status)))
            continue
        prepared = study.prepare(comparison, genes)
        for (name, _), group in zip(comparison.sides, prepared.groups, strict=True):
            study.exclusions.add_filtered(prepared.names, group, name)
        try:
            outcome = method(prepared)
        except UntestableError as error:
            if len(testable) == 1:
                raise
            warn(str(error))
            outcome = Outcome(None, f"skipped: {error}")
        if outcome.relabellings is not None:
            warn_of_few_relabellings(outcome.relabellings, level, comparison)
        severity = logging.WARNING if outcome.empty else logging.INFO
        logger.log(severity, "%s: %s.", comparison, outcome.status)
        visits.append(Visit(comparison, outcome, int(prepared.usable.sum())))
    return visits


def tested(visits: list[Visit[Value]]) -> list[tuple[Comparison, Value]]:
    """The comparisons that were tested, each with its value."""
    return [(v.comparison, v.outcome.value) for v in visits if v.outcome.value is not None]


def large_enough(study: Study) -> list[Comparison]:
    """The comparisons whose groups have enough observations, with one warning for all others."""
    small = {name: size for c in study.comparisons for name, size in c.too_small.items()}
    kept = [comparison for comparison in study.comparisons if not comparison.too_small]
    sizes = some((f"{name} ({size})" for name, size in small.items()), 8).replace("'", "")
    where = "" if study.selection.groupby is None else f"of `{study.selection.groupby}`, "
    problem = f"A group needs at least {MIN_OBS} observations; {where}these have fewer: {sizes}."
    if not kept:
        raise ValueError(problem)
    if small:
        warn(f"{problem} They are skipped.")
    return kept
