"""What the import and the first call cost."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from ..common import table

_TIMED = """
import time
import anndata, numpy
{before}
start = time.perf_counter()
{timed}
print(time.perf_counter() - start)
"""
_DATA = (
    "import diffcorr as dc; dc.tl.mine; adata = dc.datasets.planted_cliques(n_genes=100, size=20)"
)
_TOOLS = {
    "mine": 'dc.tl.mine(adata, "group", n_perms=19)',
    "test_equality": 'dc.tl.test_equality(adata, list(adata.var_names[:20]), "group")',
    "tau_path": 'dc.tl.tau_path(adata, ("gene_0", "gene_1"), n_perms=100)',
}


def _seconds(timed: str, before: str = "", **environment: str) -> float:
    program = _TIMED.format(before=before, timed=timed)
    return float(
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | environment)
    )


def run() -> Iterator[str]:
    yield "### Start-up"
    yield (
        "In a new process that has imported anndata. Imports are medians of five. Compilation is "
        "a first call with an empty Numba cache, less the same with the cache filled; it is paid "
        "once for each install."
    )
    rows = [
        {"work": f"`{code}`", "seconds": statistics.median(_seconds(code) for _ in range(5))}
        for code in ("import diffcorr", "from diffcorr.tl import mine")
    ]
    for tool, call in _TOOLS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (_seconds(call, _DATA, NUMBA_CACHE_DIR=cache) for _ in range(2))
        rows.append({"work": f"compiling `{tool}`", "seconds": cold - warm})
    yield table(rows)
