import numpy as np
import pytest

from diffcorr._core.mining.correlations import GroupData
from diffcorr._core.mining.settings import MiningSettings


@pytest.fixture
def skewed_group():
    """Makes a group of skewed, heavy-tailed genes that load on one factor, the first ones most."""

    def make(n_obs, n_genes, seed, strength=1.0):
        rng = np.random.default_rng(seed)
        loadings = strength * np.linspace(1, -0.3, n_genes)[:, None]
        values = loadings * rng.exponential(size=n_obs) + rng.gamma(2, 0.7, (n_genes, n_obs))
        return GroupData.of(values.astype(np.float32), n_obs)

    return make


@pytest.fixture
def settings():
    return MiningSettings(
        "both", None, 30, 10, 5, 10, 50, 0.05, "by", "moment", "none", 99, 0.05, 5000
    )
