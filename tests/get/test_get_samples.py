import numpy as np
import pandas as pd
import pytest
from mined import bulk, mean_correlation, mined_bulk, mined_cells, turned_over

import diffcorr as dc


def test_each_sample_has_its_own_correlation_and_annotations():
    adata = mined_bulk()
    adata.obs["weight"] = adata.obs["donor"].map({"d0": 60, "d1": 70, "d2": 80, "d3": np.nan})
    adata.obs["se"] = "taken"
    table, genes = dc.get.samples(adata, sample_key="donor"), dc.get.gene_sets(adata)["clique_1"]
    columns = ["gene_set", "sample", "group", "n_obs", "corr", "se", "donor", "weight", "se_obs"]
    assert (list(table), len(table)) == (columns, 8)
    for row in table.itertuples():
        own = adata[(adata.obs["donor"] == row.sample) & (adata.obs["group"] == row.group), genes]
        assert (row.n_obs, row.donor) == (own.n_obs, row.sample)
        assert row.corr == pytest.approx(mean_correlation(own.X), abs=1e-5)
        np.testing.assert_equal(row.weight, own.obs["weight"].iloc[0])
    pd.testing.assert_frame_equal(dc.get.samples(turned_over(adata), sample_key="donor"), table)


def test_the_standard_error_is_the_spread_of_like_samples():
    adata = bulk(n_obs=12_000, n_genes=12, rho=0.4, rho_reference=0.1)
    adata.obs["donor"] = np.arange(adata.n_obs) // 60
    dc.tl.test_equality(adata, adata.var_names, "group", sample_key="donor", n_perms=50)
    for _, own in dc.get.samples(adata).groupby("group"):
        assert np.sqrt((own["se"] ** 2).mean()) == pytest.approx(own["corr"].std(), rel=0.15)


def test_a_clique_is_shown_in_its_level_and_given_genes_in_all():
    adata = mined_cells(by="kind")
    levels = dc.get.samples(adata).groupby("gene_set", sort=False)["by"].unique()
    assert [list(own) for own in levels] == [[level] for level in dc.get.cliques(adata)["by"]]
    given = dc.get.samples(adata, adata.var_names[:10])
    assert given["n_obs"].sum() == adata.n_obs
    assert (given["kind"] == given["by"]).all()


def test_each_of_many_groups_is_listed_once():
    adata = bulk(n_obs=90)
    adata.obs["arm"] = np.repeat(list("abc"), 60)
    dc.tl.test_equality(adata, adata.var_names[:8], "arm", n_perms=50)
    table = dc.get.samples(adata, sample_key="donor")
    assert table.groupby("group")["n_obs"].sum().to_dict() == dict.fromkeys("abc", 60)


def test_small_samples_have_no_correlation():
    adata = mined_bulk()
    with pytest.raises(ValueError, match="Pass `sample_key`"):
        dc.get.samples(adata)
    adata.obs["donor"] = ["small"] * 3 + ["large"] * (adata.n_obs - 3)
    table = dc.get.samples(adata, sample_key="donor")
    assert list(table["corr"].isna()) == list(table["sample"] == "small")
    adata.obs["patient"] = adata.obs_names
    with pytest.raises(ValueError, match="No sample has the 5 observations"):
        dc.get.samples(adata, sample_key="patient")
