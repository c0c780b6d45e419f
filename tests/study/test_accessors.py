from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from matplotlib.colors import to_hex

import diffcorr as dc

try:
    from anndata.acc import A
except ImportError:
    A = None

needs_accessors = pytest.mark.skipif(A is None, reason="this anndata has no accessors")
SETS = {"set": [f"gene_{i}" for i in range(8)]}


@pytest.fixture
def adata():
    adata = dc.datasets.planted_cliques(n_obs=40, n_genes=20, size=8, rho=0.7)
    adata.layers["log.counts"], adata.X = adata.X, adata.X[:, ::-1].copy()
    adata.var["kept"], adata.obs["kept"] = np.arange(20) != 2, np.arange(80) % 10 > 0
    adata.obs["age"] = 20 + np.arange(80.0) % 7
    return adata


def pairs(adata, groupby="group", **arguments):
    dc.tl.test_pairs(adata, groupby, n_perms=19, **arguments)
    return dc.get.pairs(adata)


def test_text_and_arrays_stand_for_the_plain_arguments(adata):
    for new, old in [
        ({"use": "layers.log.counts"}, {"layer": "log.counts"}),
        ({"mask": "var.kept"}, {"mask_var": "kept"}),
        ({"mask": "obs.kept"}, {"mask_obs": "kept"}),
        ({"mask": adata.var["kept"].to_numpy()}, {"mask_var": "kept"}),
    ]:
        pd.testing.assert_frame_equal(pairs(adata, **new), pairs(adata, **old))
        assert not pairs(adata, **new).equals(pairs(adata, use="X"))


@needs_accessors
def test_accessors_give_and_store_what_names_do(adata):
    plain = pairs(adata, layer="log.counts", mask_var="kept", mask_obs="kept", covariates=["age"])
    found = pairs(
        adata,
        A.obs["group"],
        use=A.layers["log.counts"],
        mask=A.var["kept"],
        mask_obs=A.obs["kept"],
        covariates=[A.obs["age"]],
    )
    pd.testing.assert_frame_equal(found, plain)
    stored = adata.uns["dc_test_pairs"]["params"]
    assert [stored[n] for n in ("groupby", "layer", "mask_var")] == ["group", "log.counts", "kept"]


def test_every_tool_reads_the_layer_of_use(adata):
    dc.tl.mine(adata, "group", use="layers.log.counts", n_perms=19)
    assert set(dc.get.gene_sets(adata)["clique_1"]) == set(SETS["set"])
    other = adata.copy()
    other.obs_names += "_again"
    other.X = other.X + np.random.default_rng(0).normal(0, 0.1, other.shape)
    dc.tl.replicate(adata, other, use="X")
    assert dc.get.replication(adata)["pval"].min() > 0.01
    for call in (
        lambda **use: dc.tl.test_equality(adata, SETS, "group", **use),
        lambda **use: dc.tl.test_homogeneity(adata, SETS, "group", **use),
        lambda **use: dc.tl.test_genes(adata, "group", **use),
        lambda **use: dc.tl.tau_path(adata, ("gene_0", "gene_1"), **use),
        lambda **use: dc.tl.power(adata, "group", size=5, **use),
        lambda **use: dc.pp.match_depth(adata, "group", **use),
    ):
        with pytest.raises(ValueError, match="Unknown layer 'absent'"):
            call(use="layers.absent")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"use": "log.counts"}, "`layer` takes a plain name"),
        ({"use": "obsm.X_pca"}, "`use` must be"),
        ({"use": "X", "layer": "log.counts"}, "either `use` or `layer`"),
        ({"use": "X", "use_raw": True}, "either `use` or `use_raw`"),
        ({"mask": "kept"}, "`mask` must be"),
        ({"mask": "var.kept", "mask_var": "kept"}, "either `mask` or `mask_var`"),
    ],
)
def test_what_is_unclear_is_refused(adata, arguments, message):
    with pytest.raises(ValueError, match=message):
        pairs(adata, **arguments)


@needs_accessors
def test_an_accessor_of_another_part_is_refused(adata):
    for arguments in ({"sample_key": A.var["kept"]}, {"use": A.obsm["X_pca"]}, {"layer": A.obs}):
        with pytest.raises(ValueError, match="must be"):
            pairs(adata, **arguments)


def test_columns_may_be_written_as_accessors_unless_one_has_that_name(adata):
    expected = pairs(adata, covariates=["age"], mask_var="kept")
    found = pairs(adata, "obs.group", covariates=["obs.age"], mask_var="var.kept")
    pd.testing.assert_frame_equal(found, expected)
    dc.pl.correlation(adata, SETS["set"], groupby="obs.group", show=False)
    adata.obs["obs.group"] = list("ab") * 40
    assert set(pairs(adata, "obs.group")["group"]) == {"b"}


@pytest.mark.skipif(not hasattr(A, "scope"), reason="this anndata has no nested accessors")
def test_an_accessor_of_a_nested_anndata_is_not_read_from_the_outer_one(adata):
    inner = A.uns["inner"].AD
    for arguments in (
        {"groupby": inner.obs["group"]},
        {"use": inner.layers["log.counts"]},
        {"mask_obs": A.obsm["table"].DF["kept"]},
    ):
        with pytest.raises(ValueError, match="must be"):
            pairs(adata, **arguments)


def test_many_levels_get_scanpys_colours_under_its_preview_preset(adata, monkeypatch):
    with suppress(AttributeError, ImportError):  # It needs scanpy 1.13, with its extra `scanpy2`.
        monkeypatch.setattr(sc.settings, "preset", sc.Preset.ScanpyV2Preview)
    adata.obs["many"] = pd.Categorical(np.arange(80) % 12)
    dc.tl.mine(adata, "obs.many", groups=11, n_perms=19, n_starts=1)
    ax = dc.pl.pair(adata, SETS["set"][:2], show=False)
    assert to_hex(ax.collections[0].get_facecolor()[0]) == "#98df8a"
    assert dc.pl.calibration(adata, show=False) is not None
