import numpy as np
import pytest
from scipy import stats

import diffcorr as dc


@pytest.mark.parametrize(("distribution", "margin"), [("normal", "norm"), ("t", "cauchy")])
def test_each_subpopulation_has_its_correlation_and_margins(distribution, margin):
    adata = dc.datasets.mixture(3000, 4000, 5000, distribution=distribution)
    for name, size, corr in (
        ("positive", 3000, 0.9),
        ("negative", 4000, -0.6),
        ("uncorrelated", 5000, 0),
    ):
        x, y = adata.X[adata.obs["subpopulation"] == name].T
        assert len(x) == size
        # Every elliptical distribution has this Kendall's tau.
        expected = 2 / np.pi * np.arcsin(corr)
        assert stats.kendalltau(x, y).statistic == pytest.approx(expected, abs=0.04)
        assert stats.kstest(y, margin).pvalue > 0.001
    shared_scale = stats.kendalltau(np.abs(x), np.abs(y)).statistic > 0.1
    assert shared_scale == (distribution == "t")


@pytest.mark.parametrize(
    "options", [{"n_positive": -1}, {"corr_negative": 0.5}, {"distribution": "cauchy"}]
)
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        dc.datasets.mixture(**options)
