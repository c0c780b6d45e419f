"""From which difference in depth the tools give false findings, and so should warn."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from diffcorr._core.counts.depth import SERIOUS_SCORE, DepthGap

from ..common import table
from ._counts import cliques, monocytes, normalised, rejected, thinned_halves

RUNS = 20
_SETS_PER_RUN = 6

# For each group size, shares kept that give scores of about 1, 1.5 and 2.5.
_KEPT = {100: (0.75, 0.65, 0.5), 400: (0.88, 0.82, 0.72)}


def run() -> Iterator[str]:
    adata, sets = monocytes()
    rows = []
    for n_cells, keep in ((n, keep) for n, shares in _KEPT.items() for keep in shares):
        runs = []
        for seed in range(RUNS):
            rng = np.random.default_rng([n_cells, round(100 * keep), seed])
            data = normalised(thinned_halves(adata, n_cells, keep, rng))
            values = data.X.toarray()
            gap = DepthGap.of(values[:n_cells], values[n_cells:], n_cells, n_cells)
            tested = {str(i): sets[i] for i in rng.permutation(len(sets))[:_SETS_PER_RUN]}
            equality = np.mean(list(rejected(data, tested, seed).values()))
            runs.append([gap.score, gap.matters, bool(cliques(data, seed, n_perms=19)), equality])
        names = ["mean score", "warned", "`mine`", "`test_equality`"]
        rows.append(
            {"cells in a group": n_cells, "counts kept": keep}
            | dict(zip(names, np.mean(runs, axis=0), strict=True))
        )
    yield "## When a difference in depth matters"
    yield (
        f"Two random groups of unstimulated monocytes, one of them thinned: the share of {RUNS} "
        f"runs in which `mine` (19 permutations) reports a clique, and of {_SETS_PER_RUN * RUNS} "
        "tests of Hallmark sets that reject at 0.05. All these findings are false. The tools warn "
        f"from a score of {SERIOUS_SCORE:g}."
    )
    yield table(rows)
