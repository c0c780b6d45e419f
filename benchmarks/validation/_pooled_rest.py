"""One level against the pooled rest, where levels differ in each gene's mean and scale alone."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from anndata import AnnData

from ..common import read_data, table

RUNS = 400
N_GENES = 30
DESCRIPTION = (
    f"Four levels over {N_GENES} genes, in each of which every gene has a mean and a scale of its "
    "own (log SD 0.5): simulated, with 50 observations a level and all correlations 0.6; and real, "
    "with 113 breast tumors dealt into levels at random, over a random gene and those most "
    "correlated with it."
)

#: ``tool(adata, **arguments)``: whether each of its named tests finds something.
Tool = Callable[..., dict[str, bool]]


def sizes(tool: Tool) -> str:
    """The table of both kinds of data and of correlation."""
    return table(_rows(tool))


def _rows(tool: Tool) -> Iterator[dict[str, object]]:
    breast = read_data("tcga_brca_paired")
    tumors = np.asarray(breast[breast.obs["condition"] == "tumor"].X)
    tumors = tumors[:, (tumors > tumors.min()).all(axis=0)]
    correlations = np.corrcoef(tumors.T)

    def simulated(rng: np.random.Generator) -> np.ndarray:
        return 0.6**0.5 * rng.normal(size=(200, 1)) + 0.4**0.5 * rng.normal(size=(200, N_GENES))

    def real(rng: np.random.Generator) -> np.ndarray:
        return rng.permutation(tumors[:, np.argsort(-rng.choice(correlations))[:N_GENES]])

    for number, (make, correlation) in enumerate(
        product((simulated, real), ("pearson", "spearman"))
    ):
        found = []
        for seed in range(RUNS):
            values = make(rng := np.random.default_rng([number, seed]))
            level = np.arange(len(values)) % 4
            scales, means = rng.lognormal(0, 0.5, (4, N_GENES)), rng.normal(0, 2, (4, N_GENES))
            adata = AnnData(
                (values - values.mean(axis=0)) * scales[level] + means[level], obs={"level": level}
            )
            found.append(
                tool(adata, groupby="level", groups=0, correlation=correlation, rng=rng, n_jobs=1)
            )
        shares = {test: np.mean([run[test] for run in found]) for test in found[0]}
        print(make.__name__, correlation, shares, file=sys.stderr, flush=True)
        yield {"data": make.__name__, "correlation": correlation.title()} | shares
