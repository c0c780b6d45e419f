"""Cases beside the sweep that are known to give too many false findings."""

from __future__ import annotations

from collections.abc import Iterator

from ..common import table
from ..nulls.cases import Case
from .nulls import FURTHER, counted, described

_LOGS = {"counts": False, "random_effects": False}
CASES = [
    Case("test_homogeneity", "bulk pairs", "batch", samples="pairs", by=True, **_LOGS),
    Case("test_equality", "bulk pairs", "batch", samples="pairs", by=True, **_LOGS),
    Case("test_equality", "bulk counts", "detection limit", "1 : 3", **_LOGS),
]


def run() -> Iterator[str]:
    yield (
        "These cases lie outside the sweep, and are the worst that we know. In the first two, the "
        "batch is kidney tumor against normal tissue, with some 36 heavy-tailed samples a group."
    )
    yield table(
        {"case": described(case), "runs": runs, "with a finding": f"{found / runs:.2f}"}
        for case, found, runs in counted(CASES, range(FURTHER)).itertuples(index=False)
    )
