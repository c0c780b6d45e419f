import anndata as ad
import numpy as np
import pandas as pd
import pytest
from mined import mean_correlation
from support import assert_size, data_path, make_adata, read_data

import diffcorr as dc
from benchmarks.common import MissingInputError
from benchmarks.validation.coherence import result

SETS = {"planted": [f"g{i}" for i in range(10)], "other": [f"g{i}" for i in range(10, 20)]}
NUMBERS = ["corr_group", "corr_reference", "difference", "ci_low", "ci_high", "pval"]


def donors(rho, n_cells=150, seed=0, **columns):
    """Each donor has its ``rho`` in the planted set, and one value of each column."""
    rng, donor = np.random.default_rng(seed), np.repeat(np.arange(len(rho)), n_cells)
    values, shared = rng.normal(size=(len(donor), 20)), np.asarray(rho)[donor, None]
    factor = rng.normal(size=(len(donor), 1))
    values[:, :10] = shared**0.5 * factor + (1 - shared) ** 0.5 * values[:, :10]
    obs = {"donor": np.arange(len(rho)), "group": np.arange(len(rho)) % 2} | columns
    return make_adata(values, **{name: np.asarray(own)[donor] for name, own in obs.items()})


def planted(adata, groupby="group", **options):
    dc.tl.test_coherence(adata, SETS, groupby, **{"sample_key": "donor"} | options)
    return dc.get.coherence(adata).set_index("gene_set").loc["planted"]


def test_three_donors_against_three_give_a_finding(round_trip):
    adata = donors([0.1, 0.5] * 3)
    row, table = planted(adata), dc.get.coherence(adata)
    assert list(row[NUMBERS[:2]]) == pytest.approx([0.5, 0.1], abs=0.04)
    assert row["ci_low"] < 0.4 < row["ci_high"]
    assert (row["n_samples"], row["caution"]) == (6, "")
    assert list(table["pval_adj"] < 0.01) == [True, False]
    assert dc.get.comparisons(adata)["unit"][0] == "samples"
    pd.testing.assert_frame_equal(dc.get.coherence(round_trip(adata)), table)


def test_every_kind_of_matrix_gives_one_answer(array_type):
    adata = dc.datasets.donor_counts(n_donors=4, n_genes=45, rho=0.8)
    adata.var_names = [f"g{i}" for i in range(45)]
    expected = planted(adata, counts=True)
    adata.X = array_type(adata.X.toarray())
    assert list(planted(adata, counts=True)[NUMBERS]) == pytest.approx(
        list(expected[NUMBERS]), 1e-3
    )


def test_backed_data(tmp_path):
    (adata := donors([0.1, 0.5] * 3)).write_h5ad(tmp_path / "data.h5ad")
    backed = ad.read_h5ad(tmp_path / "data.h5ad", backed="r")
    assert list(planted(backed)[NUMBERS]) == pytest.approx(list(planted(adata)[NUMBERS]), 1e-4)
    backed.file.close()


def test_a_batch_that_goes_with_the_groups_is_adjusted_for():
    batch = np.array([0, 1] * 7 + [1, 0] * 2, bool)
    adata = donors(0.1 + 0.4 * batch, batch=batch)
    assert planted(adata)["pval"] < 0.05
    row = planted(adata, covariates="batch")
    assert -0.08 < row["ci_low"] < 0 < row["ci_high"] < 0.08


def test_pairs_are_compared_within_donors():
    rho = np.repeat([0.05, 0.15, 0.3, 0.5], 2) + np.tile([0, 0.12], 4)
    adata = donors(rho, 600, patient=np.arange(8) // 2)
    assert planted(adata, sample_key="patient")["pval"] < 0.1 < planted(adata)["pval"]


@pytest.mark.parametrize("n_cells", [1, 100])
def test_a_trait_gives_the_change_over_one_standard_deviation(n_cells):
    age = np.linspace(20, 80, 2000 // n_cells)
    adata = donors(0.3 + 0.004 * (age - 50), n_cells, age=age)
    adata.X += (adata.obs[["age"]].to_numpy() / 20) ** 2  # Means may follow the trait.
    row = planted(adata, "age")
    assert (row["group"], row["reference"]) == ("high age", "low age")
    assert row["ci_low"] < 0.004 * age.std() < row["ci_high"]
    assert row["pval"] < 0.001
    assert dc.get.coherence(adata)["pval"][1] > 0.01


@pytest.mark.parametrize("n_cells", [1, 100])
def test_an_interaction_is_a_difference_of_differences(n_cells):
    count = 1200 // n_cells
    rho, sex = np.resize([0.2, 0.2, 0.2, 0.6], count), np.resize(["f", "f", "m", "m"], count)
    row = planted(donors(rho, n_cells, sex=sex), interaction="sex")
    assert list(row[["difference_first", "difference_second"]]) == pytest.approx([0, 0.4], abs=0.08)
    assert (row["interaction"], row["pval"] < 0.01) == ("m against f", True)
    same = donors(np.resize([0.2, 0.6], count), n_cells, sex=sex)
    assert planted(same, interaction="sex")["pval"] > 0.05


def test_bulk_data_give_their_mean_correlations():
    adata = donors([0.1, 0.5] * 40, 1)
    row = planted(adata, sample_key=None)
    expected = [mean_correlation(adata.X[start::2, :10]) for start in (1, 0)]
    assert list(row[NUMBERS[:2]]) == pytest.approx(expected, abs=1e-4)
    assert row["pval"] < 0.001


def test_the_fdr_covers_all_sets_and_levels():
    from statsmodels.stats.multitest import multipletests

    adata = donors([0.1, 0.5] * 3)
    adata.obs["kind"] = np.resize(["T", "B", "NK"], adata.n_obs)
    planted(adata, by="kind")
    table = dc.get.coherence(adata)
    np.testing.assert_allclose(table["pval_adj"], multipletests(table["pval"], method="fdr_bh")[1])
    assert list(dc.get.coherence(adata, by="T")["gene_set"]) == ["planted", "other"]


def test_a_finding_that_one_sample_carries_has_a_caution():
    adata = donors([0, 0] * 15, 1)
    adata.X[1, :10] += 30
    dc.tl.test_coherence(adata, SETS, "group", correlation="spearman")
    assert (dc.get.coherence(adata)["caution"] == "").all()
    alone = np.array([0, 0, 1, 0, 0, 0, 0, 1], bool)
    adata = donors(0.1 + 0.5 * alone, 400, group=alone & (np.arange(8) == 2), batch=np.zeros(8))
    adata = adata[adata.obs["donor"] != 7].copy()
    with pytest.warns(UserWarning, match="planted rests on one sample, '2'"):
        assert "'2'" in planted(adata)["caution"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "site"}, "'site' coincides with the groups"),
        ({"covariates": "group"}, "coincides with the tested term"),
        ({"covariates": ["age", "plate"]}, "no residual degrees of freedom"),
        ({"covariates": "weight"}, "'weight'.*missing"),
        ({"interaction": "plate"}, "needs two levels, but has 4"),
        ({"interaction": "group"}, "cannot be `groupby`"),
    ],
)
def test_models_that_cannot_be_fitted_are_refused(options, message):
    columns = {"site": list("ababab"), "plate": list("aabbcd"), "age": [31.5, 40, 52, 33, 70, 61]}
    adata = donors([0.1] * 6, 30, weight=[np.nan, 61.5, 70, 82, 66, 75], **columns)
    with pytest.raises(ValueError, match=message):
        planted(adata, **options)
    assert not adata.uns


def test_the_advice_at_a_permutation_floor_works():
    adata = donors([0.1, 0.5] * 3)
    with pytest.warns(UserWarning, match="smallest possible p-value is 0.1.*dc.tl.test_coherence"):
        dc.tl.test_equality(adata, SETS, "group", sample_key="donor")
    assert planted(adata)["pval_adj"] < 0.05


@pytest.mark.parametrize("tool", ["coherence", "equality"])
def test_interferon_sets_change_in_monocytes(tool):
    adata, design = read_data("kang_ifnb_2800"), {"sample_key": "donor", "counts": True}
    adata = adata[adata.obs["cell_type"].isin(["CD14 Mono", "CD4 Naive T"])].copy()
    sets = data_path("h.all.v7.0.symbols.gmt")
    getattr(dc.tl, f"test_{tool}")(adata, sets, "condition", by="cell_type", **design)
    found = getattr(dc.get, tool)(adata).query("pval_adj <= 0.05 and by == 'CD14 Mono'")
    assert found["gene_set"].str.contains("INTERFERON").any()


@pytest.mark.simulation
@pytest.mark.parametrize("tool", ["test_coherence", "modules"])
def test_size_and_power_in_real_donors(tool):
    nulls = [
        ("astrocytes", "3 against 3"),
        ("astrocytes", "half the depth"),
        ("breast tumors", "a batch, 7 : 2"),
        ("breast tumors", "a trait"),
    ]
    try:
        tables = {null: [result(tool, *null, run) for run in range(30)] for null in nulls}
        runs = [result(tool, "monocytes", "3 against 3", run, sigma=1) for run in range(5)]
    except MissingInputError as error:
        pytest.skip(str(error))
    assert_size({null: [(t["pval_adj"] <= 0.05).any() for t in tables[null]] for null in nulls})
    assert sum((own["planted"] & (own["pval_adj"] <= 0.05)).any() for own in runs) >= 3
