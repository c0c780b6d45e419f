"""How often ``test_equality`` rejects in raw counts of real cells where no condition differs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from anndata import AnnData

import diffcorr as dc

from ._counts import EQUALITY_DRAWS
from ._counts_nulls import MOST_CELLS, RUNS, sizes
from ._real_cells import MODULE_SIZE, N_GENES, Cells


def run() -> Iterator[str]:
    yield "### Raw counts of real cells: gene sets"
    yield (
        f"The share of {RUNS} runs with a finding at a nominal 0.05, with `counts=True` and "
        "`sample_key`. Half of the donors are drawn as the group: of 23 for the astrocytes "
        "(Velmeshev et al. 2019), and of 8 for the unstimulated monocytes (Kang et al. 2018), "
        f"whose 35 splits make the exact level 0.029. A run has up to {MOST_CELLS:,} cells and the "
        f"{N_GENES} most detected genes. `test_equality` ({EQUALITY_DRAWS} draws) tests the most "
        f"correlated real module of {MODULE_SIZE} genes, which is the one whose level falls, and "
        "as many random genes. At a true rate of 0.05, 95% of such shares are at most 0.07."
    )
    yield sizes(rejects)


def rejects(adata: AnnData, cells: Cells, **arguments: Any) -> dict[str, bool]:
    random = arguments["rng"].choice(cells.genes, MODULE_SIZE, replace=False)
    sets = {"the module": adata.var_names[cells.module], "the random set": random}
    dc.tl.test_equality(adata, sets, "group", n_perms=EQUALITY_DRAWS, **arguments)
    found = dc.get.equality(adata)
    any_adjusted = {"any `pval_adj`": bool((found["pval_adj"] <= 0.05).any())}
    if arguments["by"] is not None:
        return any_adjusted
    rejected = set(found.query("pval <= 0.05")["gene_set"])
    return {name: name in rejected for name in sets} | any_adjusted
