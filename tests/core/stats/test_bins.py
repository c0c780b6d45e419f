import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from diffcorr._core.stats.bins import quantile_bins


@pytest.mark.parametrize(
    ("values", "sizes"),
    [
        (np.arange(100), [20] * 5),
        (np.maximum(np.arange(200), 119), [120, 20, 20, 20, 20]),
        (np.minimum(np.arange(200), 80), [20, 20, 20, 20, 120]),
        (np.repeat([0, 1], [97, 3]), [100]),
        (np.arange(36), [12] * 3),
    ],
)
def test_bins_are_as_even_as_ties_allow(values, sizes):
    assert np.bincount(quantile_bins(values, 5, 10)).tolist() == sizes


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.integers(1, 80), min_size=10, max_size=25), st.integers(2, 9))
def test_no_bin_is_small_and_no_tie_is_cut(ties, n_bins):
    values = np.random.default_rng(0).permutation(np.repeat(np.arange(len(ties)), ties))
    bins = quantile_bins(values, n_bins, 10)
    assert bins.max() < n_bins
    assert np.bincount(bins).min() >= 10
    assert (np.diff(bins[np.argsort(values)]) >= 0).all()
    assert len(set(zip(values, bins, strict=True))) == len(ties)
