"""Further runs of the null of ``counts_mine`` that came out above 0.065."""

from __future__ import annotations

from collections.abc import Iterator

from ._counts_nulls import RUNS, rates
from ._real_cells import Cells
from .counts_mine import N_GENES, finds


def run() -> Iterator[str]:
    cells = Cells.of("astrocytes", n_genes=N_GENES)
    (share,) = rates(finds, cells, {}, 0, range(RUNS, 2 * RUNS)).values()
    yield (
        f"On the astrocytes as they are, `mine` reports a clique in {share:.3g} of {RUNS} further "
        "runs."
    )
