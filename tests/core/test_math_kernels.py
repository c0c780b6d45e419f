import numpy as np

from diffcorr._core.math_kernels import log32


def test_log32_matches_numpy():
    values = np.concatenate([np.geomspace(1e-30, 1e30, 2001), np.linspace(0.5, 2, 2001)])
    values = values.astype(np.float32)
    np.testing.assert_allclose([log32(x) for x in values], np.log(values.astype(float)), rtol=3e-7)
