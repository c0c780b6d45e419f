"""The record of genes and sets that a tool left out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from .._core.preparation import Group, least_detected
from .._messages import counted, logger


class Exclusions:
    """Collects what is left out and why, over all comparisons of one call."""

    def __init__(self) -> None:
        self._reasons: dict[tuple[str, str], dict[str, None]] = {}
        self._rare: set[str] = set()
        self._missing: set[str] = set()

    def add(self, kind: str, names: Iterable[str], reason: str) -> None:
        """Record that ``names``, each a ``"gene"``, ``"gene set"`` or the like, are left out."""
        for name in names:
            self._reasons.setdefault((kind, name), {})[reason] = None

    def add_sets(self, reasons: Mapping[str, str]) -> None:
        """Record gene sets, each with its reason."""
        for name, reason in reasons.items():
            self.add("gene set", [name], reason)

    def add_filtered(self, genes: np.ndarray, group: Group, name: str, by: str | None) -> None:
        """Record the genes that fail the filter in the group called ``name``, in level ``by``."""
        least = int(np.ceil(least_detected(group.n_obs)))
        varying = group.finite & ~group.constant
        missing = np.isnan(group.minimum)
        self._missing.update(genes[missing])
        self._rare.update(genes[group.finite & group.rare])
        for failed, reason in (
            (missing, "missing more often than `max_missing` allows"),
            (~group.finite & ~missing, "infinite"),
            (group.finite & group.constant, "constant"),
            (varying & group.rare, f"off its minimum in fewer than {least} observations"),
        ):
            self.add(
                "gene", genes[failed], f"{reason} in {name!r}{'' if by is None else f' of {by!r}'}"
            )

    def missing(self, start: str) -> str:
        """How many genes lack too many values, after ``start``; nothing if none do."""
        genes = counted(len(self._missing), "gene")
        return f"{start}{genes} that lack too many values (see `max_missing`)" * bool(self._missing)

    def report(self) -> pd.DataFrame:
        """Log one summary line, and return the table to store."""
        table = pd.DataFrame(
            [(name, "; ".join(reasons), kind) for (kind, name), reasons in self._reasons.items()],
            columns=["name", "reason", "kind"],
        )
        if len(table):
            counts = table["kind"].value_counts().sort_index()
            left_out = " and ".join(counted(count, kind) for kind, count in counts.items())
            rare = f", {len(self._rare):,} of the genes" if len(self._rare) < len(table) else ","
            logger.warning(
                "Left out %s%s; dc.get.excluded(adata) gives the reasons.",
                left_out,
                f"{rare} as too rarely detected" * bool(self._rare) + self.missing(", among them "),
            )
        return table
