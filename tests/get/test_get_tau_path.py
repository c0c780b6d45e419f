import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import make_adata

import diffcorr as dc

PAIRS = [("g2", "g3"), ("g0", "g1")]


@pytest.fixture
def adata():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 4))
    values[:25, 1], values[30, 0] = values[:25, 0], np.nan
    return make_adata(values, age=rng.normal(size=40))


def test_paths_name_the_observations_behind_each_tau(adata):
    dc.tl.tau_path(adata, ("g0", "g1"), n_perms=99, mask_obs=np.arange(40) > 2)
    paths = dc.get.tau_path(adata, paths=True)
    for direction, path in paths.groupby("direction"):
        values = adata[path["obs"].tolist(), :2].X
        np.testing.assert_array_equal(path[["value_a", "value_b"]], values)
        expected = [stats.kendalltau(*values[:k].T).statistic for k in range(2, 37)]
        np.testing.assert_allclose(path["tau"][1:], expected, atol=1e-12)
        members = adata.obs_names[adata.obs["dc_tau_path"].isin([direction, "both"])]
        assert set(path["obs"][path["in_subset"]]) == set(members)
    assert paths["in_subset"].any()


def test_a_screens_paths_are_those_of_the_pair_alone(adata, round_trip):
    options = {"covariates": "age", "top_k": 20, "n_perms": 99, "mask_obs": np.arange(40) > 2}
    dc.tl.tau_path(adata, PAIRS[1], key_added="alone", rng=np.random.default_rng(1), **options)
    dc.tl.tau_path(adata, PAIRS, rng=np.random.default_rng(1), **options)
    expected, stored = dc.get.tau_path(adata, paths=True, key="alone"), round_trip(adata)
    for arguments in ({"key": "alone"}, {}, {"pair": ("g1", "g0")}):
        pd.testing.assert_frame_equal(dc.get.tau_path(stored, paths=True, **arguments), expected)
    pd.testing.assert_frame_equal(dc.get.tau_path(stored), dc.get.tau_path(adata))


def test_unknown_pairs_and_changed_data_are_refused(adata):
    with pytest.raises(KeyError, match=r"Run `dc\.tl\.tau_path` first"):
        dc.get.tau_path(adata)
    dc.tl.tau_path(adata, PAIRS, n_perms=99)
    assert dc.get.tau_path(adata, ("g3", "g2"))["gene_a"].tolist() == ["g2"]
    with pytest.raises(KeyError, match="Unknown pair 'g0, g3'"):
        dc.get.tau_path(adata, ("g0", "g3"))
    with pytest.raises(ValueError, match="have changed since the screen"):
        dc.get.tau_path(adata[5:], paths=True)


def test_of_pairs_that_tie_at_the_smallest_p_value_the_strongest_is_the_default():
    rng = np.random.default_rng(0)
    adata = make_adata(rng.normal(size=(60, 1)) + rng.normal(size=(60, 4)) * [0, 0.5, 0.05, 0.5])
    dc.tl.tau_path(adata, [("g0", "g1"), ("g0", "g2"), ("g0", "g3")], n_perms=99)
    assert dc.get.tau_path(adata)["pval"].nunique() == 1
    expected = dc.get.tau_path(adata, ("g0", "g2"), paths=True)
    assert dc.get.tau_path(adata, paths=True).equals(expected)
