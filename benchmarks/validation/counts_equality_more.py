"""Further runs of the nulls of ``counts_equality`` that came out above 0.065."""

from __future__ import annotations

from collections.abc import Iterator

from ..common import table
from ._counts_nulls import NULLS, RUNS, rates
from ._real_cells import Cells
from .counts_equality import rejects

MORE_RUNS = 800
_HIGH = ("nothing", "both, and a third of the cells")


def run() -> Iterator[str]:
    yield f"The two rows of astrocytes with a share above 0.065, in {MORE_RUNS} further runs each."
    cells, seeds = Cells.of("astrocytes"), range(RUNS, RUNS + MORE_RUNS)
    yield table(
        {"done to the group": name} | rates(rejects, cells, change, number, seeds)
        for number, (name, change) in enumerate(NULLS.items())
        if name in _HIGH
    )
