import numpy as np
import pytest

import diffcorr as dc


def correlations(adata):
    return [np.corrcoef(adata[adata.obs["group"] == name].X.T) for name in ("control", "case")]


def test_dense_change_cuts_off_the_changed_genes_and_nothing_else():
    adata = dc.datasets.dense_change(20_000, ridge=1)
    (control, case), changed = correlations(adata), adata.var["changed"].to_numpy()
    between = changed[:, None] != changed
    assert np.abs(case[between]).max() < 0.04 < np.abs(control[between]).mean()
    np.testing.assert_allclose(case[~between], control[~between], atol=0.05)
    np.testing.assert_allclose(adata.X.var(axis=0), 2, rtol=0.05)


def test_sparse_change_changes_two_clusters_and_pairs_half_of_the_genes():
    adata = dc.datasets.sparse_change(20_000)
    (control, case), changed = correlations(adata), adata.var["changed"].to_numpy()
    differs = np.abs(case - control) > 0.06
    assert (differs.any(axis=0) == changed).all()
    precision = np.linalg.inv(np.cov(np.hstack(np.split(adata.X, 2)).T))
    link = np.diag(precision[:70, 70:])
    assert (np.abs(link - 0.6) < 0.15).sum() == (np.abs(link) < 0.15).sum() == 35


@pytest.mark.parametrize("model", [dc.datasets.dense_change, dc.datasets.sparse_change])
@pytest.mark.simulation
def test_no_changed_genes_give_equal_groups(model):
    np.testing.assert_allclose(*correlations(model(20_000, n_changed=0)), atol=0.05)
    np.testing.assert_array_equal(model(rng=3).X, model(rng=3).X)
    with pytest.raises(ValueError, match="n_changed"):
        model(n_changed=1000)
