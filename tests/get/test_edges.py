import numpy as np
import pytest
from mined import QUICK, bulk, mined_bulk, mined_cells, turned_over

import diffcorr as dc


def test_edges_are_the_genes_own_correlations():
    adata = turned_over(mined_bulk())
    table, genes = dc.get.edges(adata, "clique_1"), dc.get.gene_sets(adata)["clique_1"]
    assert len(set(map(frozenset, table[["source", "target"]].values))) == len(table)
    assert len(table) == len(genes) * (len(genes) - 1) / 2
    case, control = (adata[adata.obs["group"] == g].to_df().corr() for g in ("case", "control"))
    for row in table.itertuples():
        pair = [each.loc[row.source, row.target] for each in (case, control)]
        z = (np.arctanh(pair[0]) - np.arctanh(pair[1])) / np.sqrt(2 / 77)
        assert [row.corr_group, row.corr_reference, row.z] == pytest.approx([*pair, z], abs=1e-4)
    assert table["z"].abs().is_monotonic_decreasing
    assert (np.sign(table["corr_group"]) == table["sign"]).all()


@pytest.mark.parametrize(
    "make",
    [lambda: mined_bulk(covariates="age", correlation="spearman"), lambda: mined_cells(by="kind")],
)
def test_edges_average_to_their_clique(make):
    adata, columns = make(), ["corr_group", "corr_reference"]
    means = dc.get.edges(adata).groupby("gene_set", sort=False)[columns].mean()
    np.testing.assert_allclose(means, dc.get.cliques(adata)[columns], atol=1e-5)


def test_given_genes_have_edges_in_every_level():
    adata = mined_cells(by="kind")
    assert list(dc.get.edges(adata, adata.var_names[:3])["by"]) == [*"BBBTTT"]
    assert list(dc.get.edges(adata, adata.var_names[:3], by="T")["by"]) == [*"TTT"]
    with pytest.raises(ValueError, match="Unknown level"):
        dc.get.edges(adata, by="NK")


def test_one_group_has_no_reference():
    adata = bulk()
    dc.tl.mine(adata, None, **QUICK)
    table = dc.get.edges(adata)
    assert table["corr_reference"].isna().all()
    np.testing.assert_allclose(table["z"], np.arctanh(table["corr_group"]) * np.sqrt(157))
