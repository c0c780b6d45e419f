import numpy as np
import pytest
from scipy import stats

from diffcorr._core.power.curves import least_found, power_curve


@pytest.mark.parametrize("earlier", [[], [0], [3, 4, 6], [7]])
@pytest.mark.parametrize("least", range(8))
def test_the_least_effect_is_found_from_any_start(least, earlier):
    tried = []
    assert least_found(lambda effect: tried.append(effect) or effect >= least, 7, earlier) == least
    assert len(tried) == len(set(tried))
    assert set(tried) <= set(range(7))


def test_the_curve_has_wilson_intervals():
    share, *ends = power_curve([1, 1, 2, 3, 3], 4)
    assert share.tolist() == [0, 0.4, 0.6, 1]
    expected = [stats.binomtest(k, 5).proportion_ci(method="wilson") for k in (0, 2, 3, 5)]
    np.testing.assert_allclose(np.transpose(ends), expected, atol=1e-12)
