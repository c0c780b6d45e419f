"""What ``power`` costs, in runs of ``mine``."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import diffcorr as dc

from ..common import table
from ..validation.power import backgrounds, halved, options_for, planted, strength_for

N_GENES = 500


def run() -> Iterator[str]:
    yield (
        f"**`power`** with its defaults on {N_GENES} genes, beside a default `mine` that finds one "
        "planted module and one that finds nothing and so stops early. CPU seconds on one thread, "
        "each timed once."
    )
    rows = []
    for name, adata in list(backgrounds(N_GENES))[::3]:
        rng, options = np.random.default_rng(0), options_for(adata)
        plain = halved(adata, rng)
        found, _ = planted(
            adata, strength_for(adata, 0.15 if "counts" in options else 0.5, 30), 30, rng
        )
        dc.tl.power(plain, "group", n_top_genes=60, effects=0.01, n_runs=1, **options)
        dc.tl.mine(found, "group", n_perms=20, **options)
        seconds = {
            "`power`": _seconds(dc.tl.power, plain, "group", **options),
            "`mine`, a clique": _seconds(dc.tl.mine, found, "group", **options),
            "`mine`, nothing": _seconds(dc.tl.mine, plain, "group", **options),
        }
        rows.append({"data": name} | seconds)
    yield table(rows)


def _seconds(tool: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    start = time.process_time()
    tool(*arguments, **options)
    return time.process_time() - start
