import numpy as np
import pytest
from mined import mean_correlation

from diffcorr._core.stats.coherence import left_out


@pytest.mark.parametrize("size", [1, 4])
def test_left_out_is_the_mean_correlation_without_each_sample(size):
    rng = np.random.default_rng(0)
    values, samples = rng.normal(size=(6, 22)) + rng.normal(size=22), np.arange(22) // size
    values[0, 1:] = 0.3  # It varies only in the first sample.
    expected = [mean_correlation(values[int(s == 0) :, samples != s].T) for s in set(samples)]
    np.testing.assert_allclose(left_out(values, samples), expected)
