import anndata as ad
import numpy as np
import pandas as pd
import pytest
from mined import QUICK, bulk, cells, mean_correlation, mined_bulk, mined_cells, turned_over
from released import HERE
from scipy import stats
from support import assert_size, read_data

import diffcorr as dc

NUMBERS = ["corr_group", "corr_reference", "ci_low", "ci_high", "pval"]


def replicated(adata, other, **options):
    dc.tl.replicate(adata, other, **options)
    return dc.get.replication(adata)


def test_a_true_clique_holds_in_the_genes_that_are_there(array_type):
    adata, other = mined_bulk(), bulk(1)[:, :1:-1].copy()
    genes = other.var_names.intersection(dc.get.gene_sets(adata)["clique_1"])
    sides = [other[other.obs["group"] == name, genes].X for name in ("case", "control")]
    other.X = array_type(other.X)
    row = replicated(adata, other).iloc[0]
    assert (row["n_genes"], row["n_missing"]) == (len(genes), 2)
    assert list(row[NUMBERS[:2]]) == pytest.approx(list(map(mean_correlation, sides)), abs=1e-5)
    assert 0.3 < row["ci_low"] < row["difference"] < row["ci_high"] < 0.9
    assert row["pval_adj"] < 1e-6


def test_the_direction_is_that_found_whatever_the_names_and_their_order():
    adata, other = mined_bulk(), bulk(1)
    expected = replicated(adata, other)
    other.obs["arm"] = other.obs.pop("group").map({"case": "a", "control": "b"}).astype(str)
    with pytest.raises(ValueError, match=r"no column 'group'.*'arm'"):
        dc.tl.replicate(adata, other)
    with pytest.raises(ValueError, match="counterpart with `groups`"):
        dc.tl.replicate(adata, other, groupby="arm")
    with pytest.raises(ValueError, match="one level of `other` for each"):
        dc.tl.replicate(adata, other, groupby="arm", groups=["a", "b"])
    for names in ({"groups": "a"}, {"reference": "b"}, {"groups": {"case": "a"}}):
        table = replicated(adata, other, groupby="arm", **names)
        pd.testing.assert_frame_equal(table[NUMBERS], expected[NUMBERS])
        assert table["higher_in"][0] == "a"
    assert replicated(adata, other, groupby="arm", groups="b")["pval"][0] > 0.999
    other.obs["arm"] = other.obs["arm"] == "a"
    assert (
        replicated(adata, other, groupby="arm", reference=False)["pval"][0] == expected["pval"][0]
    )


def test_a_clique_of_the_reference_is_tested_downward_against_the_same_level():
    adata, other = mined_bulk(reference="case"), bulk(1)
    other.obs["group"] = np.where(np.arange(other.n_obs) % 8, other.obs["group"], "third")
    row = replicated(adata, other).iloc[0]
    assert list(row[["group", "reference", "higher_in"]]) == ["control", "case", "case"]
    assert row["ci_high"] < 0 < row["pval"] < 1e-6


def test_signs_are_kept():
    adata, other = mined_bulk(), bulk(1)
    expected, turned = replicated(adata, other), turned_over(adata)
    other.X = other.X * np.sign(turned.X[0] / adata.X[0])
    pd.testing.assert_frame_equal(replicated(turned, other), expected)


def test_covariates_and_ranks_are_inherited_and_can_be_turned_off():
    adata, other = mined_bulk(covariates="age", correlation="spearman"), bulk(1, n_cliques=0)
    other.X = other.X + other.obs[["age"]].to_numpy() * (other.obs[["group"]] == "case").to_numpy()
    table = replicated(adata, other)
    assert abs(table["difference"][0]) < 0.06
    assert replicated(adata, other, covariates=[])["pval"][0] < 1e-6
    other.X = np.arcsinh(other.X)
    pd.testing.assert_frame_equal(replicated(adata, other), table)


def test_paired_donors_of_one_size_are_permuted_as_scipy_does():
    adata, other = mined_bulk(), bulk(1, n_obs=1200, rho=0.32, rho_reference=0.3)
    other.obs["donor"] = np.arange(other.n_obs) % 6
    row = replicated(adata, other, sample_key="donor", n_perms=9999).iloc[0]
    genes = dc.get.gene_sets(adata)["clique_1"]
    units = other[:, genes].to_df().groupby([other.obs["group"], other.obs["donor"]], observed=True)
    corr = units.apply(lambda own: mean_correlation(own.to_numpy()))
    gains = corr["case"] - corr["control"]
    assert row["difference"] == pytest.approx(gains.mean(), abs=1e-3)
    flips = stats.permutation_test(
        [gains], np.mean, permutation_type="samples", alternative="greater"
    )
    assert (row["pval"], row["min_pval"]) == pytest.approx((flips.pvalue, 1 / 64), abs=1.1 / 64)


def test_each_clique_is_tested_in_its_level_of_counts(caplog, round_trip):
    adata, other = mined_cells(by="kind"), cells(1)
    table = replicated(adata, other)
    assert set(table["by"]) == {"B", "T"}
    assert (table["pval"] < 0.02).all()
    assert (replicated(adata.copy(), other, n_perms=9999)["min_pval"] == 1 / 256).all()
    pd.testing.assert_frame_equal(dc.get.replication(round_trip(adata)), table)
    part = replicated(adata, other[other.obs["kind"] == "T"])
    assert list(part["pval"].isna()) == list(table["by"] == "B")
    assert "too few samples of the comparison" in caplog.text
    assert dc.get.replication(adata, by="T")["pval"].notna().all()
    other.X = np.log1p(other.X / other.X.sum(axis=1) * 1000).tocsr()
    assert (replicated(adata, other, by=False, counts=False)["pval"] < 0.02).all()


def test_too_few_samples_give_a_warning_or_an_error():
    adata, other = mined_bulk(), bulk(1)
    with pytest.warns(UserWarning, match="smallest possible p-value is 0.0625"):
        assert replicated(adata, other, sample_key="donor", n_perms=9999)["pval"][0] == 1 / 16
    assert replicated(adata, other, sample_key="donor")["pval"][0] < 0.01
    other.obs["donor"] = other.obs["group"]
    with pytest.raises(ValueError, match="has one sample"):
        replicated(adata, other, sample_key="donor")


@pytest.mark.parametrize(("column", "argument"), [("donor", "sample_key"), ("kind", "by")])
def test_cells_whose_columns_have_other_names_are_refused(column, argument):
    adata, other = mined_cells(by="kind"), cells(1)
    expected = replicated(adata, other)
    other.obs["renamed"] = other.obs.pop(column)
    with pytest.raises(ValueError, match=f"`{argument}=?`"):
        replicated(adata, other)
    pd.testing.assert_frame_equal(replicated(adata, other, **{argument: "renamed"}), expected)
    assert adata.uns["dc_mine"]["replication_params"][argument] == "renamed"


def test_cells_without_counts_are_refused():
    adata, other = mined_cells(), cells(1, depth=40)
    other.layers["umis"], other.X = other.X, np.log1p(other.X / other.X.sum(axis=1) * 40).tocsr()
    with pytest.raises(ValueError, match="Name their `layer`"):
        replicated(adata, other)
    assert replicated(adata, other, layer="umis")["pval"][0] < 0.05


def test_the_same_observations_are_noticed_under_other_names_or_values():
    adata = mined_bulk()
    renamed, rescaled = ad.concat([bulk()[::4], bulk(1)], index_unique="-"), bulk()
    rescaled.X = np.arcsinh(rescaled.X)
    for other, count in ((adata, 160), (renamed, 40), (rescaled, 160)):
        with pytest.warns(UserWarning, match=f"mined from: {count} of"):
            dc.tl.replicate(adata, other)
    half = np.arange(adata.n_obs) % 2 == 0
    dc.tl.mine(adata, "group", mask_obs=half, **QUICK)
    assert replicated(adata, adata, mask_obs=~half)["pval"][0] < 0.001


def test_a_replication_goes_with_its_cliques_and_bad_input_writes_nothing():
    adata, other = mined_bulk(), bulk(1)
    kept = dc.tl.replicate(adata, other, copy=True)
    dc.tl.mine(kept, "group", **QUICK)
    other.var_names = other.var_names.str.replace("gene", "probe")
    with pytest.raises(ValueError, match=r"'gene_\d+'.*'probe_0'"):
        dc.tl.replicate(adata, other)
    with pytest.raises(TypeError, match="`other` must be an AnnData"):
        dc.tl.replicate(adata, "other.h5ad")
    for without in (adata, kept):
        with pytest.raises(ValueError, match=r"Run `dc\.tl\.replicate`"):
            dc.get.replication(without)
    dc.tl.mine(empty := bulk(n_cliques=0), "group", **QUICK)
    assert list(replicated(empty, bulk(1))) == list(replicated(adata, bulk(1)))


def test_cliques_of_format_1_are_replicated():
    adata = ad.read_h5ad(HERE / "format_1.h5ad")
    with pytest.warns(UserWarning, match="no replication"):
        table = replicated(adata, adata, random_effects=False)
    edges = dc.get.edges(adata, key="dc_mine").eval("corr_group - corr_reference")
    np.testing.assert_allclose(table["difference"], edges.mean(), atol=1e-5)


@pytest.mark.simulation
@pytest.mark.parametrize("sample_key", [None, "donor"])
def test_size_and_coverage_on_real_backgrounds(sample_key):
    adata, rng = mined_bulk(), np.random.default_rng(0)
    real = read_data("kang_ctrl_8donors" if sample_key else "breast_er_2cohorts")
    real = real[(real.obs["cell_type"] == "CD14+ Monocytes") if sample_key else slice(150)]
    real = real[:, np.argsort(-np.ravel(real.X.sum(axis=0)))[:200]].to_memory(copy=True)
    options = {"sample_key": "donor", "counts": True, "n_perms": 199} if sample_key else {}
    rows = []
    for _ in range(120):
        other = real[rng.permutation(real.n_obs)[:500], rng.permutation(200)[:40]].copy()
        other.var_names = adata.var_names
        other.obs["group"] = np.where(rng.random(other.n_obs) < 0.3, "control", "case")
        rows.append(replicated(adata, other, **options).iloc[0])
    table = pd.DataFrame(rows)
    assert_size(table["pval"] <= 0.05)
    assert_size(table["ci_low"] * table["ci_high"] > 0)
