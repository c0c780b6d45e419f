import anndata as ad
import numpy as np
import pandas as pd
import pytest
from mined import QUICK, cells, mined_bulk, mined_cells, turned_over
from scipy import sparse, stats

import diffcorr as dc


def assert_means_are_correlations(adata):
    for clique in dc.get.cliques(adata).to_dict("records"):
        own = adata.obsm["dc_coupling"][clique["clique"]]
        if "by" in clique:
            own = own[adata.obs["kind"] == clique["by"]]
        means = own.groupby(adata.obs["group"], observed=True).mean()
        expected = [clique["corr_group"], clique["corr_reference"]]
        assert list(means[["case", "control"]]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "make",
    [
        mined_bulk,
        lambda: mined_bulk(covariates="age", correlation="spearman"),
        lambda: turned_over(mined_bulk()),
        mined_cells,
        lambda: mined_cells(by="kind"),
    ],
    ids=["plain", "ranks_and_covariates", "signs", "counts", "by"],
)
def test_the_mean_coupling_of_a_group_is_its_correlation(make):
    adata = make()
    dc.tl.score(adata)
    assert_means_are_correlations(adata)
    for name in ("dc_activity", "dc_coupling"):
        assert list(adata.obsm[name]) == list(dc.get.cliques(adata)["clique"])
        assert adata.obsm[name].notna().all(axis=None)


def test_scores_follow_their_formulas(array_type):
    adata = mined_bulk()
    values = adata[:, dc.get.gene_sets(adata)["clique_1"]].X.astype(float)
    adata.X = array_type(adata.X)
    dc.tl.score(adata)
    activity = stats.zscore(values).mean(axis=1)
    np.testing.assert_allclose(adata.obsm["dc_activity"]["clique_1"], activity, atol=1e-5)
    case = (adata.obs["group"] == "case").to_numpy()
    pairs = np.triu_indices(values.shape[1], 1)
    coupling = [np.outer(row, row)[pairs].mean() for row in stats.zscore(values[case])]
    np.testing.assert_allclose(adata.obsm["dc_coupling"]["clique_1"][case], coupling, atol=1e-4)


def test_signs_are_kept_also_by_a_clique_given_as_genes():
    adata, turned = mined_bulk(), turned_over(mined_bulk())
    dc.tl.score(adata)
    dc.tl.score(turned, dc.get.gene_sets(turned))
    for name in ("dc_activity", "dc_coupling"):
        pd.testing.assert_frame_equal(adata.obsm[name], turned.obsm[name], atol=1e-5)


def test_activity_loses_covariates_and_keeps_each_level():
    adata = mined_bulk(covariates="age")
    adata.X = adata.X + adata.obs[["age"]].to_numpy() + 3 * (adata.obs[["group"]] == "case").values
    with pytest.warns(UserWarning, match="changed since the run"):
        dc.tl.score(adata)
    table = adata.obs.assign(activity=adata.obsm["dc_activity"]["clique_1"]).groupby(
        "group", observed=True
    )
    assert table["activity"].corr(adata.obs["age"]).abs().max() < 1e-6
    assert table["activity"].mean()["case"] > 0.5


def test_a_change_of_level_and_one_of_wiring_look_different():
    adata = cells(fold_change=3, n_genes=200, depth=(4000, 2000))
    sets = {name: adata.var_names[adata.var["module"] == name] for name in ("rewired", "shifted")}
    dc.tl.test_equality(adata, sets, "group", counts=True, sample_key="donor", n_perms=50)
    dc.tl.score(adata)
    activity, coupling = (
        adata.obsm[name].groupby(adata.obs["group"], observed=True).mean().T.eval("case - control")
        for name in ("dc_activity", "dc_coupling")
    )
    assert activity["shifted"] > 3 * abs(activity["rewired"])
    assert coupling["rewired"] > 3 * abs(coupling["shifted"])


def test_smoothing_keeps_each_groups_mean():
    adata = mined_bulk()
    raw = dc.tl.score(adata, copy=True).obsm["dc_coupling"]["clique_1"]
    with pytest.raises(ValueError, match=r"sc\.pp\.neighbors"):
        dc.tl.score(adata, neighbors_key="neighbors")
    assert not adata.obsm
    edges = np.random.default_rng(0).random((adata.n_obs, adata.n_obs)) < 0.1
    adata.obsp["connectivities"] = sparse.csr_matrix(edges.astype(float))
    adata.uns["neighbors"] = {"connectivities_key": "connectivities"}
    dc.tl.score(adata, neighbors_key="neighbors")
    assert_means_are_correlations(adata)
    assert adata.obsm["dc_coupling"]["clique_1"].std() < 0.6 * raw.std()


def test_left_out_observations_have_no_score():
    adata = mined_bulk()
    adata.obs.loc[adata.obs_names[:7], "group"] = np.nan
    dc.tl.score(adata)
    for scores in adata.obsm.values():
        assert list(np.flatnonzero(scores.isna())) == list(range(7))


def test_any_name_survives_a_file(round_trip):
    adata = mined_bulk()
    dc.tl.score(adata, {"a/b, c": adata.var_names[:5], "_index": adata.var_names[5:9]})
    scores = round_trip(adata).obsm["dc_coupling"]
    assert list(scores) == ["a_b, c", "set_index"]
    np.testing.assert_array_equal(scores, adata.obsm["dc_coupling"])
    with pytest.raises(ValueError, match="share a column"):
        dc.tl.score(adata, {"a/b": adata.var_names[:5], "a_b": adata.var_names[5:9]})


def test_scores_of_cliques_go_with_them_and_others_stay(round_trip):
    adata = mined_bulk()
    dc.tl.score(adata)
    dc.tl.score(adata, key_added="own")
    dc.tl.score(adata, {"first": adata.var_names[:5]}, key_added="own")
    adata = round_trip(adata)
    dc.tl.mine(adata, "group", **QUICK)
    assert set(adata.obsm) == {"own_activity", "own_coupling"}


def test_unknown_names_and_missing_results_are_errors():
    with pytest.raises(ValueError, match=r"Run `dc\.tl\.mine` first"):
        dc.tl.score(cells())
    with pytest.raises(ValueError, match="Did you mean 'clique_1'"):
        dc.tl.score(mined_bulk(), "clique1")


def test_sets_are_scored_before_any_other_tool():
    adata = dc.datasets.planted_cliques(n_obs=40, n_genes=10, size=5)
    adata.layers["logged"], adata.X = adata.X, adata.X[::-1].copy()
    adata.obsm["X_umap"], case = adata.X[:, :2], (adata.obs["group"] == "case").to_numpy()
    for options, rows in (({}, slice(None)), ({"groupby": "group"}, case)):
        dc.tl.score(adata, {"set": adata.var_names[:5]}, layer="logged", **options)
        expected = np.corrcoef(adata.layers["logged"][rows, :5].T)[np.triu_indices(5, 1)].mean()
        assert adata.obsm["dc_coupling"]["set"][rows].mean() == pytest.approx(expected, abs=1e-5)
        assert dc.pl.embedding(adata, show=False, **options).shape == (2, 1 + len(options))


def test_the_graph_of_a_lazy_file(tmp_path):
    adata = dc.datasets.planted_cliques(n_obs=20, n_genes=5, size=5)
    adata.obsp["graph"] = sparse.csr_matrix(np.eye(40, k=1))
    adata.write_h5ad(tmp_path / "data.h5ad")
    lazy = ad.experimental.read_lazy(tmp_path / "data.h5ad")
    for data in (adata, lazy):
        dc.tl.score(data, list(adata.var_names), neighbors_key="graph")
    np.testing.assert_allclose(lazy.obsm["dc_coupling"], adata.obsm["dc_coupling"], atol=1e-5)
