import logging

import anndata as ad
import numpy as np
import pytest
from scipy import sparse, stats
from support import make_adata

import diffcorr as dc
from diffcorr._core.matrix import dense, is_dask


def poisson(depths, sizes=300, n_genes=40):
    """Groups a, b, ... with the given median depths and log spreads."""
    rng = np.random.default_rng(0)
    sizes = np.broadcast_to(sizes, len(depths))
    totals = np.concatenate(
        [median * rng.lognormal(0, sd, n) for (median, sd), n in zip(depths, sizes, strict=True)]
    )
    order = rng.permutation(len(totals))
    counts = rng.poisson(np.outer(totals, rng.dirichlet(np.ones(n_genes))))
    return make_adata(counts[order], group=np.repeat(list("abcd")[: len(sizes)], sizes)[order])


def by_group(adata, layer="matched"):
    return [
        dense(adata.layers[layer])[adata.obs["group"] == g] for g in np.unique(adata.obs["group"])
    ]


@pytest.mark.parametrize("per_gene", [False, True])
def test_depth_distributions_match_even_where_they_cross(per_gene):
    adata = poisson([(2000, 0.1), (1500, 0.8), (4000, 0.4)], sizes=(300, 500, 200))
    dc.pp.match_depth(adata, "group", per_gene=per_gene)
    first, *others = (side.sum(axis=1) for side in by_group(adata))
    assert all(stats.ks_2samp(first, other).pvalue > 0.1 for other in others)
    assert (adata.layers["matched"] <= adata.X).all()
    assert np.median(first) > 1200


def test_thinning_is_binomial_and_spares_the_shallowest():
    counts = np.repeat([[20, 10], [8, 4]], 4000, axis=0)
    adata = make_adata(counts, group=np.repeat(["deep", "shallow"], 4000))
    dc.pp.match_depth(adata, "group")
    deep, shallow = by_group(adata)
    np.testing.assert_array_equal(shallow, counts[4000:])
    np.testing.assert_allclose(deep.mean(axis=0), [8, 4], rtol=0.02)
    np.testing.assert_allclose(np.cov(deep.T), np.diag([4.8, 2.4]), atol=0.35)


def test_per_gene_matches_means_and_takes_only_from_the_induced_genes():
    adata = poisson([(2000, 0.3), (2000, 0.3)], sizes=2000)
    adata.X[np.ix_(adata.obs["group"] == "a", np.arange(10))] *= 4
    dc.pp.match_depth(adata, "group", per_gene=True)
    first, second = by_group(adata)
    np.testing.assert_allclose(first.mean(axis=0), second.mean(axis=0), rtol=0.01, atol=0.2)
    assert second.sum() > 0.96 * adata.X[adata.obs["group"] == "b"].sum()


@pytest.mark.parametrize("per_gene", [False, True])
def test_every_array_type_gives_the_same_or_is_refused(array_type, per_gene):
    plain = poisson([(90, 0.3), (30, 0.3)], sizes=50)
    adata = make_adata(array_type(plain.X), group=plain.obs["group"].to_numpy())
    if is_dask(adata.X):
        with pytest.raises(TypeError, match="to_memory"):
            dc.pp.match_depth(adata, "group")
        return
    for data in (plain, adata):
        dc.pp.match_depth(data, "group", per_gene=per_gene)
    matched = adata.layers["matched"]
    assert (type(matched), matched.dtype) == (type(adata.X), adata.X.dtype)
    np.testing.assert_array_equal(dense(matched), plain.layers["matched"])
    np.testing.assert_array_equal(dense(adata.X), plain.X)
    assert not sparse.issparse(matched) or matched.data.all()


def test_unsorted_and_repeated_entries():
    plain = poisson([(90, 0.3), (30, 0.3)], sizes=10)
    halves = np.hstack([plain.X // 2, plain.X - plain.X // 2])[:, ::-1]
    columns = np.tile(np.arange(40)[::-1], 40)
    adata = plain.copy()
    adata.X = sparse.csr_matrix((halves.ravel(), columns, 80 * np.arange(21)))
    for data in (plain, adata):
        dc.pp.match_depth(data, "group")
    np.testing.assert_array_equal(adata.layers["matched"].toarray(), plain.layers["matched"])


def test_masked_unlabelled_and_tiny_groups_keep_their_counts_and_set_no_depth():
    adata = poisson([(900, 0.1), (300, 0.1), (10, 0.1), (10, 0.1)], sizes=(50, 50, 50, 3))
    adata.obs.loc[adata.obs_names[adata.obs["group"] == "a"][0], "group"] = None
    with pytest.warns(UserWarning, match=r"d \(3\)"):
        dc.pp.match_depth(adata, "group", mask_obs=adata.obs["group"] != "c")
    thinned = (adata.obs["group"] == "a").to_numpy()
    np.testing.assert_array_equal(adata.layers["matched"][~thinned], adata.X[~thinned])
    assert adata.layers["matched"][thinned].sum(axis=1).mean() == pytest.approx(300, rel=0.1)


def test_copy_layer_view_and_seed(round_trip):
    adata = poisson([(90, 0.3), (30, 0.3)], sizes=20)
    adata.layers["counts"], adata.X = adata.X, np.log1p(adata.X)
    options = {"layer": "counts", "key_added": "thin"}
    first, other = (dc.pp.match_depth(adata, "group", **options, rng=s, copy=True) for s in (0, 1))
    view = adata[:]
    assert dc.pp.match_depth(view, "group", **options) is None
    assert "thin" not in adata.layers
    np.testing.assert_array_equal(view.layers["thin"], round_trip(first).layers["thin"])
    assert (first.layers["thin"] != other.layers["thin"]).any()


@pytest.mark.parametrize(("deep", "level"), [(20, logging.INFO), (100, logging.WARNING)])
def test_logs_the_share_kept(caplog, deep, level):
    adata = make_adata(np.repeat([[deep * 10**4], [10**5]], 10, 0), group=np.repeat(["a", "b"], 10))
    with caplog.at_level(logging.INFO, "diffcorr"):
        dc.pp.match_depth(adata, "group")
    (record,) = caplog.records
    assert record.levelno == level
    expected = f"Kept {20 / (deep + 10):.0%} of the counts: {10 / deep:.0%} in 'a', 100% in 'b'."
    assert record.getMessage().startswith(expected)


@pytest.mark.parametrize("value", [0.5, -1, np.nan, np.inf])
def test_refuses_what_is_not_counts(value):
    adata = poisson([(90, 0.3), (30, 0.3)], sizes=10)
    adata.X = adata.X.astype(float)
    adata.X[-1, -1] = value
    with pytest.raises(ValueError, match=f"such as {value}, so it is not raw counts"):
        dc.pp.match_depth(adata, "group")
    assert "matched" not in adata.layers


def test_refuses_a_backed_file(tmp_path):
    dc.datasets.donor_counts(n_cells=5).write_h5ad(tmp_path / "counts.h5ad")
    adata = ad.read_h5ad(tmp_path / "counts.h5ad", backed="r")
    with pytest.raises(TypeError, match="to_memory"):
        dc.pp.match_depth(adata, "group")
    adata.file.close()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groupby": "grop"}, "Did you mean 'group'"),
        ({"groupby": None}, "Unknown column"),
        ({"layer": "count"}, "Unknown layer"),
        ({"layer": "counts", "key_added": "counts"}, "overwrite its input"),
        ({"key_added": "a/b"}, "without slashes"),
        ({"mask_obs": "first"}, "at least two groups"),
    ],
)
def test_bad_arguments(options, message):
    adata = poisson([(90, 0.3), (30, 0.3)], sizes=10)
    adata.layers["counts"], adata.obs["first"] = adata.X, adata.obs["group"] == "a"
    with pytest.raises(ValueError, match=message):
        dc.pp.match_depth(adata, **{"groupby": "group"} | options)
