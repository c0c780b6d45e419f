import numpy as np
import pytest
from support import make_adata

import diffcorr as dc


@pytest.mark.parametrize(("background", "common"), [("uncorrelated", 0), ("positive", 0.1)])
def test_correlations_are_as_stated(background, common):
    adata = dc.datasets.planted_cliques(
        n_obs=20_000,
        n_genes=14,
        size=6,
        n_cliques=2,
        overlap=2,
        rho=0.3,
        rho_reference=0.15,
        background=background,
    )
    planted = adata.var[["planted_1", "planted_2"]].to_numpy(int)
    for group, rho in (("case", 0.3), ("control", 0.15)):
        expected = common + rho * planted @ planted.T
        np.fill_diagonal(expected, 1)
        found = np.corrcoef(adata[adata.obs["group"] == group].X.T)
        np.testing.assert_allclose(found, expected, atol=4.5 / np.sqrt(20_000))


def test_a_real_background_keeps_its_correlations_outside_the_clique():
    rng = np.random.default_rng(0)
    real = make_adata(rng.normal(size=(4000, 1)) + rng.normal(size=(4000, 12)))
    adata = dc.datasets.planted_cliques(n_obs=2000, n_genes=10, size=3, background=real)
    case = np.corrcoef(adata.X[:2000].T)
    assert case[0, 1] == pytest.approx(0.75, abs=0.05)
    assert case[8, 9] == pytest.approx(0.5, abs=0.07)
    with pytest.raises(ValueError, match="12 varying genes, but 1000"):
        dc.datasets.planted_cliques(background=real)


def test_impossible_correlations_are_refused():
    with pytest.raises(ValueError, match="add up to at most 1"):
        dc.datasets.planted_cliques(n_cliques=2, overlap=10, rho=0.6)
