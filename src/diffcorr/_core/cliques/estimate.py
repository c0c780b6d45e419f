"""A difference in mean correlation, with its interval and its one-sided p-value."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Estimate:
    """What cannot be estimated is NaN."""

    corr_group: float = np.nan
    corr_reference: float = np.nan
    #: The 95% interval of ``corr_group − corr_reference``.
    ci_low: float = np.nan
    ci_high: float = np.nan
    pval: float = np.nan


def reach(dof: float) -> float:
    """How many standard errors a 95% interval reaches to each side."""
    return float(special.stdtrit(dof, 0.975))


def satterthwaite(variances: np.ndarray, dofs: np.ndarray) -> float:
    """The degrees of freedom of a sum of independent estimates of variance."""
    return float(variances.sum() ** 2 / max((variances**2 / dofs).sum(), np.finfo(float).tiny))
