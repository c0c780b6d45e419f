"""Further runs of the nulls of ``counts_mine`` and ``donor_designs`` that came out high."""

from __future__ import annotations

from collections.abc import Iterator

from ..common import table
from . import counts_mine, donor_designs
from ._counts_nulls import RUNS, rates
from ._real_cells import Cells

DONOR_RUNS = 200
_DESIGNS = (
    "nested, 8 donors of 100 cells against 8 of 15",
    "mixed, 6 paired and 3 + 3 nested, very unequal",
)


def run() -> Iterator[str]:
    yield "### Further runs of the highest rates"
    yield f"The two donor designs with the highest rates, in {DONOR_RUNS} further runs each."
    first = donor_designs.NULL_RUNS + donor_designs.POWER_RUNS
    seeds = range(first, first + DONOR_RUNS)
    yield table({"design": name} | donor_designs.size(name, seeds) for name in _DESIGNS)
    cells = Cells.of("astrocytes", n_genes=counts_mine.N_GENES)
    (share,) = rates(counts_mine.finds, cells, {}, 0, range(RUNS, 2 * RUNS)).values()
    yield f"In {RUNS} further runs of the astrocytes as they are, `mine` has a rate of {share:.3g}."
