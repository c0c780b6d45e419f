"""What a tool may overwrite and remove, and results that lost a part."""

import anndata as ad
import numpy as np
import pytest
from scipy import sparse

import diffcorr as dc

PAIRS = [("gene_0", "gene_1"), ("gene_2", "gene_3")]


@pytest.fixture
def adata():
    return dc.datasets.planted_cliques(n_obs=40, n_genes=20, size=8, rho=0.8)


def mine(adata, **options):
    dc.tl.mine(adata, "group", n_perms=19, n_starts=1, **options)


def test_what_no_result_wrote_is_never_removed(adata):
    adata.obs["screen"], adata.layers["own_residual"] = 1, adata.X
    for _ in range(2):
        dc.tl.tau_path(adata, PAIRS, n_perms=200, key_added="screen")
        mine(adata, key_added="own", residualize=False)
    assert (adata.obs["screen"] == 1).all()
    assert "own_residual" in adata.layers


def test_what_an_earlier_result_wrote_is_removed_with_it(adata, round_trip):
    mine(adata, key_added="key")
    adata = round_trip(adata)
    dc.tl.tau_path(adata, PAIRS[0], n_perms=200, key_added="key")
    assert ("key" in adata.obs, "key" in adata.var, "key_residual" in adata.layers) == (1, 0, 0)
    dc.tl.tau_path(adata, PAIRS, n_perms=200, key_added="key")
    assert "key" not in adata.obs


@pytest.mark.parametrize("slot", ["uns", "obs", "var", "layers"])
def test_overwriting_anything_else_warns(adata, slot):
    name = "key_residual" if slot == "layers" else "key"
    getattr(adata, slot)[name] = adata.X if slot == "layers" else 1

    def run():
        if slot == "obs":
            return dc.tl.tau_path(adata, PAIRS[0], n_perms=200, key_added="key")
        return mine(adata, key_added="key")

    with pytest.warns(UserWarning, match=f"overwrites `.{slot}"):
        run()
    run()


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, np.asarray])
def test_match_depth_writes_a_plain_layer_and_overwrites_only_its_own_unseen(kind):
    adata = dc.datasets.donor_counts(n_donors=2)
    adata.X = adata.layers["counts"] = kind(adata.X.toarray())
    view = adata[5:]
    for _ in range(2):
        dc.pp.match_depth(view, "group")
        assert type(view.layers["matched"]) is type(adata.X)
    with pytest.warns(UserWarning, match="overwrites `.layers"):
        dc.pp.match_depth(adata, "group", key_added="counts")


def test_a_result_that_concatenation_cut_is_named_incomplete(adata):
    other = dc.datasets.planted_cliques(n_obs=50, n_genes=20, size=8, rho=0.8, rng=1)
    other.obs_names = "other " + other.obs_names
    for part in (adata, other):
        mine(part)
    merged = ad.concat([adata, other], uns_merge="same")
    for read in (dc.get.cliques, dc.get.gene_sets, dc.pl.correlation, dc.pl.calibration):
        with pytest.raises(ValueError, match=r"incomplete.*Run `dc\.tl\.mine` again"):
            read(merged)
    dc.tl.test_equality(merged, merged.var_names, "group")
    mine(merged)
    assert len(dc.get.cliques(merged)) == 1
