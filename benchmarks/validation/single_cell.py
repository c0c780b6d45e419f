"""Whether depth and donors cause findings, with and without their remedies."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from anndata import AnnData

from ..common import table
from ._counts import (
    EQUALITY_DRAWS,
    cliques,
    matched,
    monocytes,
    normalised,
    rejected,
    thinned_halves,
)

RUNS = 100


def run() -> Iterator[str]:
    adata, sets = monocytes()
    by_donor, donor = normalised(adata), adata.obs["donor"].cat.codes.to_numpy()
    found = defaultdict(list)
    for seed in range(RUNS):
        rng = np.random.default_rng([1, seed])
        halves = thinned_halves(adata, adata.n_obs // 2, 0.4, rng)
        by_donor.obs["group"] = rng.permutation(8)[donor] < 4
        tested = {"set": sets[rng.integers(len(sets))]}
        cases: dict[tuple[str, str], tuple[AnnData, dict[str, Any]]] = {
            ("one half thinned to 40%", "none"): (normalised(halves), {}),
            ("one half thinned to 40%", "`match_depth`"): (matched(halves, seed), {}),
            ("four donors against four", "none"): (by_donor, {}),
            ("four donors against four", "`sample_key`"): (by_donor, {"sample_key": "donor"}),
        }
        print(f"run {seed + 1} of {RUNS}", file=sys.stderr)
        for case, (data, options) in cases.items():
            mined = bool(cliques(data, seed, **options))
            found[case].append([mined, rejected(data, tested, seed, **options)["set"]])
    yield "### Depth and donors in real cells"
    yield (
        f"The share of {RUNS} runs with a finding at 0.05 among {adata.n_obs:,} unstimulated CD14+ "
        f"monocytes (Kang et al. 2018), where no condition differs. `test_equality` tests one of "
        f"{len(sets)} Hallmark sets at random, with {EQUALITY_DRAWS} draws. The target with the "
        "remedy is 0.05, at which 95% of such shares are at most 0.09. Eight donors split in 35 "
        "ways, so with `sample_key` the exact level is 1/35 = 0.029."
    )
    yield table(
        {"groups": groups, "remedy": remedy}
        | dict(zip(["`mine`", "`test_equality`"], np.mean(runs, axis=0), strict=True))
        for (groups, remedy), runs in found.items()
    )
