import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control
from support import assert_plots, make_adata

import diffcorr as dc

SETS = {"rising": [f"g{i}" for i in range(6)], "flat": [f"g{i}" for i in range(6, 12)]}


@pytest.fixture
def adata():
    rng = np.random.default_rng(0)
    t, values = rng.random(240), rng.normal(size=(240, 12))
    values[:, :6] += 2 * t[:, None] * rng.normal(size=(240, 1))
    stage = pd.cut(t, 3, labels=["early", "middle", "late"])
    return make_adata(values, t=t, stage=stage, kind=np.resize(["x", "y"], 240))


def run(adata, groupby="t", **options):
    dc.tl.test_homogeneity(adata, SETS, groupby, **{"n_perms": 100} | options)
    return dc.get.homogeneity(adata)


def test_every_array_type_gives_one_answer(adata, array_type):
    expected = run(adata, n_jobs=1)
    adata.X = array_type(adata.X)
    pd.testing.assert_frame_equal(run(adata, n_jobs=2), expected, rtol=1e-2)


def test_missing_and_infinite_values_are_left_out_and_counted(adata, caplog):
    expected = run(adata[3:].copy())
    adata.obs.loc[adata.obs_names[:3], "t"] = [np.nan, np.inf, -np.inf]
    pd.testing.assert_frame_equal(run(adata), expected)
    assert "Left out 3 observations with no finite value in 't'" in caplog.text


def test_ties_make_no_empty_bin_and_few_values_are_a_bin_each(adata):
    adata.obs["t"] = np.maximum(adata.obs["t"], adata.obs["t"].quantile(2 / 3, "lower"))
    run(adata)
    sizes = dc.get.homogeneity(adata, levels=True).query("gene_set == 'flat'")["n_obs"].tolist()
    assert (len(sizes), sizes[0]) == (5, 160)
    assert min(sizes) >= 10
    adata.obs["dose"] = pd.array(np.repeat([0, 10, 1000], [200, 34, 6]), "Int64")
    run(adata, "dose")
    assert dc.get.homogeneity(adata, levels=True)["level"][:3].tolist() == ["0", "10", "1000"]


def test_the_order_is_that_of_the_categories(adata):
    forward = run(adata, "stage")
    adata.obs["stage"] = adata.obs["stage"].cat.reorder_categories(["late", "middle", "early"])
    assert forward.loc[0, "slope"] > 0.1
    assert run(adata, "stage").loc[0, "slope"] == pytest.approx(-forward.loc[0, "slope"], 1e-4)
    assert run(adata, "stage", groups=["late", "early"]).loc[0, "n_levels"] == 2


def test_a_small_level_is_skipped(adata):
    adata.obs["stage"] = ["rare"] * 3 + list(adata.obs["stage"][3:])
    with pytest.warns(UserWarning, match=r"skipped: rare \(3\)"):
        assert run(adata, "stage").loc[0, "n_levels"] == 3


def test_by_bins_each_level_on_its_own_and_adjusts_over_all(adata):
    alone = run(adata, mask_obs=adata.obs["kind"] == "y")
    table = run(adata, by="kind")
    np.testing.assert_allclose(dc.get.homogeneity(adata, by="y")["stat"], alone["stat"], 1e-5)
    np.testing.assert_allclose(
        table["pval_adj_trend"], false_discovery_control(table["pval_trend"])
    )
    adata.obs.loc[adata.obs["kind"] == "x", "t"] = 0
    with pytest.warns(UserWarning, match="Skipped the bins of t in 'x'"):
        assert set(run(adata, by="kind")["by"]) == {"y"}


def test_the_levels_of_mine_are_inherited(adata):
    dc.tl.mine(adata, "stage", groups="late", reference="early", calibration="none", by="kind")
    assert run(adata, None)[["n_levels", "by"]].to_numpy().tolist()[::2] == [[2, "x"], [2, "y"]]


def test_one_sample_a_level_can_show_nothing(adata):
    adata.obs["own"] = adata.obs["stage"]
    with pytest.warns(UserWarning, match="More samples are needed"):
        assert (run(adata, "stage", sample_key="own")[["pval", "pval_trend"]] > 0.3).all(axis=None)


def test_depth_along_the_column_is_warned_of():
    rng = np.random.default_rng(0)
    t = rng.random(600)
    adata = make_adata(np.log1p(rng.poisson(0.2 + t[:, None], (600, 100))), t=t)
    with pytest.warns(UserWarning, match="differ in sequencing depth"):
        run(adata)


@pytest.mark.parametrize(
    ("groupby", "options", "message"),
    [
        ("tt", {}, "Unknown column"),
        ("t", {"n_bins": 1}, "at least 2"),
        ("t", {"n_bins": 51}, "limited to 50"),
        ("t", {"groups": [1, 2]}, "is numeric"),
        ("t", {"covariates": "t"}, "cannot be `by` or a covariate"),
        ("t", {"mask_obs": np.arange(240) < 15}, "only one of the bins"),
        ("stage", {"groups": ["late", "erly"]}, "Did you mean 'early'"),
        ("stage", {"groups": "late"}, "at least two values"),
        ("name", {}, "240 levels"),
        (None, {}, "`groupby` is needed"),
    ],
)
def test_bad_input_names_its_cause(adata, groupby, options, message):
    adata.obs["name"] = adata.obs_names
    with pytest.raises(ValueError, match=message):
        run(adata, groupby, **options)
    assert not adata.uns


@pytest.mark.parametrize(("groupby", "by"), [("t", None), ("stage", "kind"), ("kind", None)])
def test_the_profile_is_drawn_from_a_stored_result(adata, round_trip, groupby, by):
    expected = run(adata, groupby, by=by)
    stored = round_trip(adata)
    pd.testing.assert_frame_equal(dc.get.homogeneity(stored), expected)
    upper, lower = dc.pl.profile(stored, "flat", by=by and "y", show=False)
    levels = dc.get.homogeneity(adata, levels=True, by=by and "y").query("gene_set == 'flat'")
    assert_plots(upper, levels["corr"])
    assert_plots(lower, levels["mean"])
    lengths = np.ptp(np.array(upper.collections[0].get_segments())[:, :, 1], axis=1)
    np.testing.assert_allclose(lengths, 4 * levels["se"], rtol=0.03)
    with pytest.raises(KeyError, match="Did you mean 'flat'"):
        dc.pl.profile(stored, "flatt")


def test_no_set_is_a_result(adata):
    dc.tl.test_homogeneity(adata, {}, "t")
    assert dc.get.homogeneity(adata).empty
    with pytest.raises(ValueError, match="No gene set was tested"):
        dc.pl.profile(adata)
