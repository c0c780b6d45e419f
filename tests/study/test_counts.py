"""``counts=True``: every kind of counts, and what agrees with the test."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from support import make_adata

import diffcorr as dc
from diffcorr._core.counts import thinning
from diffcorr._core.matrix import dense

LAYER = "dc_mine_residual"


@pytest.fixture
def adata():
    options = {"n_genes": 50, "size": 10, "depth": (900, 400), "fold_change": 3, "rho": 0.9}
    adata = dc.datasets.donor_counts(n_donors=6, n_cells=40, **options)
    adata.X = adata.X.toarray()
    return adata


def modules(adata):
    return {
        name: list(genes)
        for name, genes in adata.var.groupby("module", observed=True).groups.items()
    }


def equality(adata, sets=None, **options):
    dc.tl.test_equality(adata, sets or modules(adata), "group", counts=True, n_perms=99, **options)
    return dc.get.equality(adata).set_index("gene_set").sort_index().loc[:, :"corr_reference"]


def mine(adata, **options):
    dc.tl.mine(adata, "group", counts=True, n_perms=19, n_starts=2, max_cliques=1, **options)
    return dc.get.clique_genes(adata)


def test_every_matrix_type_gives_the_same_result(adata, array_type):
    expected, values = adata.copy(), adata.X.copy()
    adata.X = array_type(values)
    pd.testing.assert_frame_equal(mine(adata), mine(expected), rtol=1e-3)
    layer = adata.layers[LAYER]
    assert type(layer) is type(adata.X)
    layer = layer.compute() if hasattr(layer, "compute") else layer
    np.testing.assert_allclose(dense(layer), expected.layers[LAYER], atol=1e-3)
    assert [name for name in adata.layers if name is not None] == [LAYER]
    np.testing.assert_array_equal(
        dense(adata.X.compute() if hasattr(adata.X, "compute") else adata.X), values
    )


def test_a_backed_file(adata, tmp_path):
    adata.write_h5ad(tmp_path / "counts.h5ad")
    backed = ad.read_h5ad(tmp_path / "counts.h5ad", backed="r")
    pd.testing.assert_frame_equal(equality(backed), equality(adata), rtol=1e-4)


def test_neither_order_nor_other_sets_change_a_correlation(adata):
    expected, rng = equality(adata), np.random.default_rng(0)
    shuffled = adata[rng.permutation(adata.n_obs), rng.permutation(adata.n_vars)].copy()
    pd.testing.assert_frame_equal(equality(shuffled), expected, rtol=1e-4)
    alone = equality(adata, {"stable": modules(adata)["stable"]})
    pd.testing.assert_frame_equal(alone, expected.loc[["stable"]], rtol=1e-4)


def test_plots_and_the_layer_agree_with_the_test(adata, round_trip):
    genes = mine(adata, rng=np.random.default_rng(5))["gene"]
    assert (adata.var.loc[genes, "module"] == "rewired").mean() >= 0.8
    pairs, clique = np.triu_indices(len(genes), 1), dc.get.cliques(adata).iloc[0]
    panels = {ax.get_title(): ax for ax in dc.pl.correlation(round_trip(adata), show=False)}
    drawn = panels["case"].images[0].get_array()
    assert drawn[pairs].mean() == pytest.approx(clique["corr_group"], abs=1e-4)
    case, layer = (adata.obs["group"] == "case").to_numpy(), adata.layers[LAYER]
    assert abs(np.corrcoef(layer[case][:, adata.var_names.isin(genes)].T)[pairs].mean()) < 0.03
    shifted = np.expm1(layer[:, adata.var["module"] == "shifted"])
    assert shifted[case].mean() == pytest.approx(shifted[~case].mean(), rel=0.1)


def test_a_panel_takes_its_library_size_from_size_key():
    adata = dc.datasets.donor_counts(n_donors=2, n_cells=300, rho=0.6, rho_reference=0.6)
    adata.obs["total"] = np.ravel(adata.X.sum(axis=1))
    sets, columns = {"rewired": list(adata.var_names[:15])}, ["corr_group", "corr_reference"]
    whole, panel = equality(adata, sets)[columns], adata[:, :15].copy()
    np.testing.assert_allclose(equality(panel, sets, size_key="total")[columns], whole, atol=0.02)
    assert equality(panel, sets)[columns].max(axis=None) < 0 < 0.1 < whole.min(axis=None)


def test_fractional_counts_and_missing_ones(adata):
    expected = equality(adata)
    adata.X = adata.X * np.random.default_rng(0).uniform(0.9, 1, adata.shape)
    adata.X[3, -1], adata.X[4, -2] = np.nan, np.inf
    np.testing.assert_allclose(equality(adata)["corr_group"], expected["corr_group"], atol=0.04)
    assert list(dc.get.excluded(adata)["name"]) == [adata.var_names[-2]]


def test_bulk_counts_come_out_as_on_log_cpm():
    logged = dc.datasets.planted_cliques(n_obs=60, n_genes=100, size=15, rho=0.7)
    rng = np.random.default_rng(0)
    depth = rng.lognormal(8, 0.4, (120, 1)) * np.repeat([1, 3], 60)[:, None]
    counts = ad.AnnData(rng.poisson(depth * np.exp(logged.X)), logged.obs, logged.var)
    logged.X = np.log1p(1e6 * counts.X / counts.X.sum(axis=1, keepdims=True))
    dc.tl.mine(logged, "group", n_perms=19, n_starts=2, max_cliques=1)
    found, expected = (
        t.set_index("gene").sort_index() for t in (mine(counts), dc.get.clique_genes(logged))
    )
    np.testing.assert_allclose(found["corr_group"], expected["corr_group"], atol=0.01)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (np.log1p, {}, r"log-transformed. Try `layer='umis'`"),
        (lambda x: x - x.mean(axis=0), {}, r"negative values. Try `layer='umis'`"),
        (np.copy, {"size_key": "factor"}, "total count, not a size factor"),
        (np.copy, {"size_key": "donor"}, "numeric column"),
        (np.copy, {"size_key": "factor", "counts": False}, "needs `counts=True`"),
        (np.copy, {"counts": "umis"}, "add `layer='umis'`"),
    ],
)
def test_what_cannot_be_counts_is_refused(adata, change, options, message):
    adata.layers["umis"], adata.obs["factor"] = adata.X, 1.0
    adata.X = change(adata.X)
    with pytest.raises((ValueError, TypeError), match=message):
        dc.tl.test_genes(adata, "group", **{"counts": True} | options)
    assert not adata.uns


@pytest.mark.parametrize("counts", [False, True])
def test_top_genes_are_chosen_without_the_labels(counts):
    rng = np.random.default_rng(0)
    values = rng.poisson(rng.uniform(0.3, 3, 30), (400, 30)).astype(float)
    score = (values > 0).sum(axis=0) if counts else np.log1p(values).var(axis=0)
    adata = make_adata(values if counts else np.log1p(values), group=np.arange(400) % 2)
    dc.tl.test_genes(adata, "group", counts=counts, n_top_genes=10, n_perms=19)
    kept = adata.var_names.isin(dc.get.genes(adata)["gene"])
    assert kept.sum() == 10
    assert score[kept].min() >= score[~kept].max()


def test_counts_too_many_to_hold_are_matched_alike(adata, monkeypatch):
    adata.obs["total"] = adata.X.sum(axis=1) + np.arange(adata.n_obs) % 50
    expected = equality(adata, size_key="total")
    monkeypatch.setattr(thinning, "_MOST_VALUES_TO_HOLD", 0)
    pd.testing.assert_frame_equal(equality(adata, size_key="total"), expected, rtol=1e-4)
