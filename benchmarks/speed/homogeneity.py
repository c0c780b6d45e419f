"""``test_homogeneity`` on a real trajectory, and as observations and bins grow."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from anndata import AnnData

import diffcorr as dc

from ..common import data_path, read_data, table
from ._measure import cpu_seconds


def run() -> Iterator[str]:
    yield (
        "**`test_homogeneity`** with 1,000 permutations, in CPU seconds on one thread. The first "
        "row is the Hallmark sets along the erythroid branch of Paul et al.'s cells, with "
        "`counts=True`; the others are four simulated sets of 50 genes."
    )
    adata = read_data("paul15_myeloid")
    adata = adata[adata.obs["weight_2"] > 0.9].copy()
    adata.var_names = adata.var_names.str.upper()
    hallmark = dc.read_gmt(data_path("h.all.v7.0.symbols.gmt"))
    call = partial(dc.tl.test_homogeneity, adata, hallmark, "pseudotime_2", counts=True, n_jobs=1)
    rows = [
        {"data": "Hallmark", "observations": adata.n_obs, "bins": 5, "seconds": cpu_seconds(call)}
    ]
    for n_obs, n_bins in ((1000, 5), (10_000, 5), (100_000, 5), (10_000, 10), (10_000, 20)):
        rng = np.random.default_rng(0)
        adata = AnnData(rng.standard_normal((n_obs, 200), np.float32))
        adata.obs["t"] = rng.random(n_obs)
        sets = dict(zip("abcd", np.split(adata.var_names, 4), strict=True))
        call = partial(dc.tl.test_homogeneity, adata, sets, "t", n_bins=n_bins, n_jobs=1)
        rows.append(
            {
                "data": "simulated",
                "observations": n_obs,
                "bins": n_bins,
                "seconds": cpu_seconds(call),
            }
        )
    yield table(rows)
