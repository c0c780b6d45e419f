import logging

import anndata as ad
import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import make_adata, most_false_findings, read_data

import diffcorr as dc

XY = ("x", "y")
PAIRS = [("g0", "g1"), ("g2", "g3"), ("g1", "g4")]
any_depth = pytest.mark.filterwarnings("ignore:The matrix looks like raw counts")
any_floor = pytest.mark.filterwarnings("ignore:With .* permutations the smallest")


def result(adata, pair, **options):
    return dc.get.tau_path(dc.tl.tau_path(adata, pair, copy=True, **options))


def neighbours(adata):
    return np.reshape(adata.var_names, (-1, 2))


def sparse_counts(rng, shape):
    return (rng.random(shape) > 0.7) * (1.0 + rng.poisson(1, shape))


def opposed():
    return dc.datasets.mixture(30, 30, 0, corr_positive=0.99, corr_negative=-0.99)


@pytest.fixture
def values():
    rng = np.random.default_rng(0)
    return (rng.normal(size=(40, 6)) * (rng.random((40, 6)) > 0.3)).astype(np.float32)


def test_opposite_subsets_are_found_where_kendall_sees_nothing():
    adata = opposed()
    assert dc.tl.tau_path(adata, XY) is None
    (row,) = dc.get.tau_path(adata).itertuples()
    kendall = stats.kendalltau(*adata.X.T)
    assert kendall.pvalue > 0.05
    assert row.tau == pytest.approx(kendall.statistic)
    assert max(row.pval_pos, row.pval_neg, row.pval) < 0.002
    for direction, size in (("positive", row.n_pos), ("negative", row.n_neg)):
        members = adata.obs["dc_tau_path"].isin([direction, "both"])
        assert members.sum() == size >= 15
        assert (adata.obs["subpopulation"][members] == direction).mean() > 0.7


@any_floor
def test_power_is_the_papers():
    adata = make_adata(np.hstack([dc.datasets.mixture(rng=run).X for run in range(200)]))
    found = result(adata, neighbours(adata), n_perms=1000)
    assert (found["n_pos"] > 0).mean() > 0.78 - 0.07
    assert (found["pval_score"] <= 0.05).mean() > 0.4


@any_depth
@pytest.mark.parametrize("kind", ["normal", "cauchy", "counts"])
@pytest.mark.simulation
def test_size_on_independent_data_sorted_by_one_variable(kind):
    rng = np.random.default_rng(0)
    draw = {"normal": rng.standard_normal, "cauchy": rng.standard_cauchy}.get(kind)
    values = sparse_counts(rng, (30, 400)) if draw is None else draw((30, 1000))
    values[:, ::2] = np.sort(values[:, ::2], axis=0)
    adata = make_adata(values)
    pvals = result(adata, neighbours(adata)).filter(like="pval").drop(columns="pval_adj")
    assert ((pvals <= 0.05).sum() <= most_false_findings(len(pvals))).all()
    assert (pvals.mean() < 0.6).all()


def test_a_screen_draws_enough_for_its_one_true_pair_and_finds_no_other():
    values = np.random.default_rng(0).normal(size=(30, 2000))
    values[:, 1] = values[:, 0] + 0.1 * values[:, 1]
    adata = make_adata(values)
    found = result(adata, neighbours(adata))
    assert list(found.index[found["pval_adj"] <= 0.05]) == [0]
    np.testing.assert_allclose(found["pval_adj"], stats.false_discovery_control(found["pval"]))
    with pytest.warns(UserWarning, match="too large for a discovery among 1,000 pairs"):
        assert result(adata, neighbours(adata), n_perms=500)["pval_adj"].min() > 0.05


@any_depth
def test_a_screen_of_counts_spends_its_draws_on_the_true_pair():
    values = sparse_counts(np.random.default_rng(0), (30, 120))
    values[:, 1] = values[:, 0]
    adata = make_adata(values)
    found = result(adata, neighbours(adata))
    assert found["pval_adj"][0] <= 0.05
    assert found["n_perms"].median() == 100
    pd.testing.assert_frame_equal(found, result(adata, neighbours(adata), n_jobs=1))


@pytest.mark.parametrize(
    "options",
    [{}, {"top_k": 10}, {"solver": "cemc", "solver_options": {"n_samples": 60, "max_iter": 2}}],
)
def test_a_pair_gives_the_same_alone_as_in_a_screen(values, options):
    values[3, 2] = np.nan
    adata, options = make_adata(values), options | {"n_perms": 39}
    alone = pd.concat([result(adata, pair, **options) for pair in PAIRS], ignore_index=True)
    pd.testing.assert_frame_equal(
        result(adata, PAIRS, **options).drop(columns="pval_adj"), alone.drop(columns="pval_adj")
    )


def test_top_k_limits_score_and_subset():
    (row,) = result(opposed(), XY, top_k=22, n_perms=199).itertuples()
    assert 0 < row.n_pos <= 22
    assert 19 < row.score_pos <= 21
    assert row.tau == pytest.approx(stats.kendalltau(*opposed().X.T).statistic)


def test_every_array_type_gives_the_same(values, array_type):
    adata = make_adata(array_type(values))
    dc.tl.tau_path(adata, PAIRS, n_perms=39)
    expected = result(make_adata(values), PAIRS, n_perms=39)
    pd.testing.assert_frame_equal(dc.get.tau_path(adata), expected)


@pytest.mark.parametrize("form", ["backed", "lazy", "layer", "raw", "view", "mask", "obs"])
def test_every_way_to_name_the_data_gives_the_same(values, form, tmp_path):
    adata, options = make_adata(values.copy()), {}
    padded = make_adata(np.vstack([values[:5] + 1, values]), keep=np.arange(45) >= 5)
    if form in ("backed", "lazy"):
        adata.write_h5ad(path := tmp_path / "data.h5ad")
        adata = ad.read_h5ad(path, "r") if form == "backed" else ad.experimental.read_lazy(path)
    elif form == "layer":
        adata.layers["other"], adata.X, options = values, 0 * values, {"layer": "other"}
    elif form == "raw":
        adata.raw, options = adata, {"use_raw": True}
        adata = adata[:, :1].copy()
    elif form == "view":
        adata = padded[5:]
    elif form == "mask":
        adata, options = padded, {"mask_obs": "keep"}
    else:
        adata = adata[:, 1:].copy()
        adata.obs["g0"] = pd.array(values[:, 0], "Float64")
    dc.tl.tau_path(adata, PAIRS[0], n_perms=39, **options)
    expected = result(make_adata(values), PAIRS[0], n_perms=39)
    pd.testing.assert_frame_equal(dc.get.tau_path(adata), expected)


def test_a_cluster_gives_the_same():
    from distributed import Client, LocalCluster

    values = np.random.default_rng(0).normal(size=(12, 600))
    values[:, 1], values[:3, 2:8] = values[:, 0], 0
    adata = make_adata(values)
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        found = result(adata, neighbours(adata))
    assert found["pval"][0] < 1 / 5001
    pd.testing.assert_frame_equal(found, result(adata, neighbours(adata)))


def test_missing_observations_are_left_out_and_counted(caplog):
    adata = opposed()
    adata.X[:3, 0], adata.X[3:5, 1] = np.nan, np.inf
    dc.tl.tau_path(adata, XY, n_perms=99)
    (row,) = dc.get.tau_path(adata).itertuples()
    assert (row.n_obs, row.n_missing) == (55, 5)
    assert row.tau == pytest.approx(stats.kendalltau(*adata.X[5:].T).statistic)
    assert (adata.obs["dc_tau_path"][:5] == "none").all()
    assert "Left out 5 observations" in caplog.text


def test_a_screen_excludes_what_one_pair_refuses(values, round_trip):
    values[:, 0], values[:20, 2], values[17:, 3], values[:, 5] = 1, np.nan, np.nan, np.nan
    adata = make_adata(values)
    with pytest.raises(ValueError, match="'g0' is constant"):
        dc.tl.tau_path(adata, PAIRS[0])
    dc.tl.tau_path(adata, [*PAIRS, ("g5", "g1")], n_perms=39)
    assert dc.get.tau_path(adata)["gene_b"].tolist() == ["g4"]
    assert dc.get.excluded(adata)["name"].tolist() == ["g0", "g5", "g2 – g3"]
    dc.tl.tau_path(adata, [PAIRS[0], ("g0", "g2")], key_added="empty")
    empty = dc.get.tau_path(round_trip(adata), key="empty")
    assert empty.empty
    assert list(empty) == list(dc.get.tau_path(adata))


def test_a_screen_replaces_a_pairs_subsets_and_logs_its_best(values, caplog):
    adata = make_adata(values)
    dc.tl.tau_path(adata, PAIRS[0], n_perms=39)
    with caplog.at_level(logging.INFO, "diffcorr"):
        dc.tl.tau_path(adata, PAIRS, n_perms=39)
    assert "dc_tau_path" not in adata.obs
    assert "0 of 3 pairs" in caplog.text


@any_floor
def test_covariates_remove_a_common_cause():
    rng = np.random.default_rng(0)
    age, batch = rng.normal(size=(50, 1)), np.arange(50)[:, None] % 2
    values = rng.normal(size=(50, 600)) + 2 * age + 3 * batch
    values[0, 0], values[:, 1] = np.nan, values[:, 0] + 0.1 * rng.normal(size=50)
    adata = make_adata(values, age=age[:, 0], batch=batch[:, 0].astype(str))
    assert (result(adata, neighbours(adata), n_perms=99)["pval"] <= 0.05).all()
    pvals = result(adata, neighbours(adata), n_perms=1999, covariates=["age", "batch"])["pval"]
    assert pvals[0] < 0.001
    assert (pvals[1:] <= 0.05).sum() <= most_false_findings(299)


def test_covariates_are_refused_for_zeros_and_doubted_when_many(values):
    adata = make_adata(values, age=np.arange(40.0), batch=(np.arange(40) % 8).astype(str))
    with pytest.raises(ValueError, match="'g0' is tied"):
        dc.tl.tau_path(adata, PAIRS[0], covariates="age")
    adata.X = np.random.default_rng(0).normal(size=values.shape)
    with pytest.raises(ValueError, match="'age' is constant after removing"):
        dc.tl.tau_path(adata, ("g0", "age"), covariates="age")
    with pytest.warns(UserWarning, match="use up 7 of 40"):
        dc.tl.tau_path(adata, PAIRS[0], covariates="batch", n_perms=39)


def test_unequal_depth_is_warned_of():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(0, 0.4, (100, 1))), (100, 300))
    with pytest.warns(UserWarning, match="raw counts of unequal depth"):
        result(make_adata(counts), PAIRS[0], n_perms=39)
    normalised = np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True))
    with pytest.warns(UserWarning, match="normalised low counts"):
        result(make_adata(normalised), PAIRS[0], n_perms=39)
    result(make_adata(rng.multinomial(300, [1 / 300] * 300, 100)), PAIRS[0], n_perms=39)


def test_too_few_draws_are_warned_of():
    with pytest.warns(UserWarning, match="smallest possible p-value is 0.05"):
        assert result(opposed(), XY, n_perms=19)["n_pos"][0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pair": ("x", "Y")}, "Did you mean 'y'"),
        ({"pair": ("x", "subpopulation")}, "must be numeric"),
        ({"solver": "cmec"}, "Did you mean 'cemc'"),
        ({"solver_options": {"tol": 0.1}}, "the search has none"),
        ({"solver": "cemc", "solver_options": {"smooth": 1}}, "Did you mean 'smoothing'"),
        ({"solver": "cemc", "solver_options": {"n_kept": 1000}}, "below `n_samples`"),
        ({"solver": "cemc", "solver_options": {"smoothing": 2}}, "at most 1"),
        ({"n_perms": 0}, "`n_perms` must be at least"),
        ({"n_perms": 10**7}, "`n_perms` is limited"),
        ({"top_k": 1}, "`top_k` must be at least"),
        ({"alpha": 0}, "`alpha` must be above 0"),
        ({"mask_obs": np.arange(60) < 4}, "at least 5 observations"),
        ({"covariates": "age"}, "Unknown column"),
    ],
)
def test_bad_arguments_are_named_and_change_nothing(options, message):
    adata = opposed()
    with pytest.raises((TypeError, ValueError), match=message):
        dc.tl.tau_path(adata, **{"pair": XY} | options)
    assert not adata.uns
    assert list(adata.obs) == ["subpopulation"]


def test_limits_and_ambiguous_names():
    adata = dc.datasets.mixture(0, 0, 30_001)
    with pytest.raises(ValueError, match=r"limited to 30,000 observations.*`mask_obs`"):
        dc.tl.tau_path(adata, XY)
    with pytest.raises(ValueError, match="limited to 300 observations"):
        dc.tl.tau_path(adata, XY, solver="cemc", mask_obs=np.arange(30_001) < 301)
    adata = opposed()
    adata.obs["x"] = 1.0
    with pytest.raises(ValueError, match="both a gene and a column"):
        dc.tl.tau_path(adata, XY)


def test_the_papers_pairs_run():
    adata = read_data("nci60_u95_p53")
    pairs = [("ATG2A", "SHB"), ("APBA1", "CRK"), ("PPP6C", "TOP3B")]
    expected = [stats.kendalltau(*adata[:, list(pair)].X.T).statistic for pair in pairs]
    np.testing.assert_allclose(result(adata, pairs)["tau"], expected, atol=0.002)
