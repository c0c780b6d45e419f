from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import Seed, check_integer, check_option, generator
from .._docs import shared_docs


@shared_docs
def mixture(
    n_positive: int = 40,
    n_negative: int = 40,
    n_uncorrelated: int = 40,
    *,
    corr_positive: float = 0.9,
    corr_negative: float = -0.6,
    distribution: Literal["normal", "t"] = "normal",
    rng: Seed = 0,
) -> AnnData:
    """Simulate two variables that agree in one subpopulation and oppose each other in another.

    These are the mixtures of Zhang, Ding and Lin (2016), section 3.1; the defaults are their
    setting 12.

    Parameters
    ----------
    n_positive
        The number of observations with correlation `corr_positive`.
    n_negative
        The number of observations with correlation `corr_negative`.
    n_uncorrelated
        The number of observations with correlation 0.
    corr_positive
        From 0 to 1.
    corr_negative
        From -1 to 0.
    distribution
        The standard bivariate `"normal"`, or `"t"` with one degree of freedom. The two t variables
        share their scale, so they are dependent even where they are uncorrelated.
    {rng}

    Returns
    -------
    Observations × the variables `"x"` and `"y"`. `.obs["subpopulation"]` holds the truth:
    `"positive"`, `"negative"` or `"uncorrelated"`.

    Examples
    --------
    >>> import diffcorr as dc
    >>> dc.datasets.mixture(30, 10, 20).obs["subpopulation"].value_counts().to_dict()
    {'positive': 30, 'uncorrelated': 20, 'negative': 10}
    """
    sizes = {"positive": n_positive, "negative": n_negative, "uncorrelated": n_uncorrelated}
    for name, size in sizes.items():
        check_integer(f"n_{name}", size, 0)
    if not any(sizes.values()):
        raise ValueError("There must be at least one observation.")
    if not -1 <= corr_negative <= 0 <= corr_positive <= 1:
        raise ValueError(
            "`corr_positive` must be from 0 to 1 and `corr_negative` from -1 to 0, "
            f"not {corr_positive} and {corr_negative}."
        )
    check_option("distribution", distribution, ("normal", "t"))
    random = generator(rng)
    codes = np.repeat(range(3), list(sizes.values()))
    corr = np.array([corr_positive, corr_negative, 0])[codes]
    x, noise = random.standard_normal((2, len(codes)))
    values = np.column_stack([x, corr * x + np.sqrt(1 - corr**2) * noise])
    if distribution == "t":
        values /= np.abs(random.standard_normal((len(codes), 1)))
    obs = pd.DataFrame(
        {"subpopulation": pd.Categorical.from_codes(codes, pd.Index(list(sizes), dtype=object))},
        index=pd.Index([f"obs_{i}" for i in range(len(codes))], dtype=object),
    )
    return AnnData(values, obs=obs, var=pd.DataFrame(index=pd.Index(["x", "y"], dtype=object)))
