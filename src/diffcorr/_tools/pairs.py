"""The table that ``test_pairs`` stores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from .._core.equality.pairs import TopPairs, adjusted_pvals
from .._results.tables import Columns, stacked
from .._study.comparisons import Comparison
from .._study.driver import families
from .._study.study import Study

_COLUMNS = {
    **dict.fromkeys(["gene_a", "gene_b", "group", "reference"], object),
    **dict.fromkeys(["corr_group", "corr_reference", "z", "pval", "pval_adj"], float),
    "change": object,
}
_CHANGES = np.array([[f"{a}/{b}" for b in "-0+"] for a in "-0+"], object)


@dataclass(frozen=True)
class TestedPairs:
    """One comparison's best pairs, as positions in ``names``."""

    __test__ = False

    top: TopPairs
    names: np.ndarray
    #: The sample sizes of the group and the reference.
    sizes: tuple[int, int]
    #: Whether the test counted the observations of one sample as independent.
    ignores_samples: bool


def pair_table(study: Study, done: Sequence[tuple[Comparison, TestedPairs]]) -> pd.DataFrame:
    """The table ``pairs``."""
    parts = [
        (comparison, {**_columns(own), "pval_adj": adjusted})
        for family in families(done)
        for (comparison, own), adjusted in zip(
            family, adjusted_pvals([own.top for _, own in family]), strict=True
        )
    ]
    return stacked(study, parts, _COLUMNS)


def _columns(tested: TestedPairs) -> Columns:
    top, (n_group, n_reference) = tested.top, tested.sizes
    in_group, in_reference, z = top.values.astype(float)
    return {
        "gene_a": tested.names[top.genes[0]],
        "gene_b": tested.names[top.genes[1]],
        "corr_group": in_group,
        "corr_reference": in_reference,
        "z": z,
        "pval": top.pval,
        "change": _CHANGES[1 + _sign(in_group, n_group), 1 + _sign(in_reference, n_reference)],
    }


def _sign(correlations: np.ndarray, n: int) -> np.ndarray:
    """Each correlation's sign, or 0 where a t test at 0.05 cannot tell it from zero."""
    t = special.stdtrit(n - 2, 0.975)
    return (np.sign(correlations) * (np.abs(correlations) > t / np.sqrt(n - 2 + t**2))).astype(int)
