"""The input rules, and what ``mine`` writes."""

import logging

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import diffcorr as dc
from diffcorr._core.matrix import dense
from diffcorr._results import storage
from diffcorr._results.encoding import plain

LAYER = "dc_mine_residual"


def mine(adata, groupby="group", **options):
    return dc.tl.mine(adata, groupby, **{"n_perms": 19, "n_starts": 2} | options)


@pytest.fixture
def adata():
    """Half zeros, with a clique among the first 15 genes."""
    adata = dc.datasets.planted_cliques(n_genes=60, size=15, rho=0.7)
    adata.X = np.maximum(adata.X * 8, 0).round() / 8
    return adata


def in_memory(layer):
    return dense(layer.compute() if hasattr(layer, "compute") else layer)


def assert_same_result(first, second, **tolerance):
    assert len(dc.get.cliques(second))
    for getter in (dc.get.cliques, dc.get.clique_genes, dc.get.excluded):
        pd.testing.assert_frame_equal(getter(first), getter(second), **tolerance)


def mean_correlation(values):
    return np.corrcoef(values.T)[np.triu_indices(values.shape[1], 1)].mean()


@pytest.mark.parametrize("options", [{}, {"calibration": "split", "max_obs": 40}], ids=str)
def test_every_matrix_type_gives_the_same_result(adata, array_type, options):
    expected, values = mine(adata, copy=True, **options), adata.X.copy()
    adata.X = array_type(values)
    mine(adata, **options)
    assert_same_result(adata, expected, rtol=1e-3)
    assert type(adata.layers[LAYER]) is type(adata.X)
    np.testing.assert_allclose(in_memory(adata.layers[LAYER]), expected.layers[LAYER], atol=1e-4)
    np.testing.assert_array_equal(in_memory(adata.X), values)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_integers_give_the_same_cliques_and_one_warning(adata, convert):
    expected = mine(adata, copy=True)
    adata.X = convert((adata.X * 8).astype(np.uint8))
    with pytest.warns(UserWarning, match="raw counts.*normalize_total") as caught:
        mine(adata)
    assert [warning.filename for warning in caught] == [__file__]
    assert dc.get.gene_sets(adata) == dc.get.gene_sets(expected)
    np.testing.assert_allclose(dense(adata.layers[LAYER]), 8 * expected.layers[LAYER], atol=1e-3)


def test_a_view_equals_masks_and_leaves_its_parent_alone(adata):
    rows, adata.var["keep"] = np.arange(200) % 9 > 0, np.arange(60) % 7 > 0
    view = adata[rows, adata.var["keep"]]
    mine(view)
    assert "dc_mine" not in adata.uns
    assert "dc_mine" not in adata.var
    assert_same_result(view, mine(adata, mask_obs=rows, mask_var="keep", copy=True))
    assert LAYER not in adata.layers


def test_layer_and_raw(adata):
    expected = mine(adata, copy=True)
    adata.layers["log"], adata.raw = adata.X, adata.copy()
    adata.X = np.zeros_like(adata.X)
    assert_same_result(mine(adata, layer="log", copy=True), expected)
    fewer = adata[:, 30:5:-1].copy()
    mine(fewer, use_raw=True)
    assert_same_result(fewer, expected)
    np.testing.assert_array_equal(fewer.layers[LAYER], expected.layers[LAYER][:, 30:5:-1])
    assert fewer.var["dc_mine"].equals(expected.var["dc_mine"].iloc[30:5:-1])
    mine(fewer, use_raw=True, mask_var=np.ones(25, bool))
    assert set(dc.get.clique_genes(fewer)["gene"]) <= set(fewer.var_names)


@pytest.mark.parametrize("options", [{}, {"correlation": "spearman"}, {"max_obs": 40}], ids=str)
def test_the_residual_layer_lacks_the_clique_and_is_the_input_elsewhere(adata, options):
    adata.X = adata.X * np.linspace(1, 9, 60, dtype=np.float32) + np.float32(2.5)
    used = np.arange(200) % 10 > 0
    mine(adata, mask_obs=used, **options)
    layer, members = adata.layers[LAYER], adata.var["dc_mine"].notna().to_numpy()
    np.testing.assert_array_equal(layer[:, ~members], adata.X[:, ~members])
    np.testing.assert_array_equal(layer[~used], adata.X[~used])
    before, after = (values[:100][used[:100]][:, members] for values in (adata.X, layer))
    assert mean_correlation(before) > 0.4
    assert abs(mean_correlation(after)) < 0.03
    np.testing.assert_allclose(after.mean(axis=0), before.mean(axis=0), rtol=1e-4)
    mine(adata, mask_obs=used, layer=LAYER, key_added="again", **options)
    assert dc.get.cliques(adata, key="again").empty


def test_residualize_false_only_skips_the_layer(adata):
    expected = mine(adata, copy=True)
    again = mine(expected, residualize=False, copy=True)
    assert LAYER not in again.layers
    assert_same_result(again, expected)
    with pytest.raises(ValueError, match="would overwrite its input"):
        mine(expected, layer=LAYER)


@pytest.mark.parametrize(
    ("labels", "groups", "names"),
    [
        ([1, 0], "1", ("1", "0")),
        (["1", "2"], 1, ("1", "2")),
        ([2.0, 1.0], "all", ("2", "1")),
        ([True, False], True, ("True", "False")),
        (pd.Categorical(["a", "z"], ["z", "unused", "a"]), "all", ("a", "z")),
    ],
)
def test_labels_of_any_type(adata, labels, groups, names):
    adata.obs["label"] = pd.Series(labels).repeat(100).array
    mine(adata, "label", groups=groups)
    assert tuple(dc.get.cliques(adata).loc[0, ["group", "reference"]]) == names


def test_unlabelled_observations_and_unusable_genes_are_left_out(adata, caplog):
    adata.obs.loc[adata.obs_names[:4], "group"] = np.nan
    adata.X[0, 20], adata.X[10:50, 21], adata.X[150, 22] = np.nan, np.nan, np.inf
    adata.X[100:, 23], adata.X[:100, 24], adata.X[10:19, 24] = 1.5, 0, 1
    with caplog.at_level(logging.INFO, "diffcorr"):
        mine(adata)
    assert "Left out 4 observations with no label in 'group'" in caplog.text
    assert caplog.text.count("Left out 4 genes") == 1
    assert dc.get.excluded(adata).set_index("name")["reason"].to_dict() == {
        "gene_21": "missing more often than `max_missing` allows in 'case'",
        "gene_22": "infinite in 'control'",
        "gene_23": "constant in 'control'",
        "gene_24": "off its minimum in fewer than 10 observations in 'case'",
    }
    assert len(dc.get.cliques(adata)) == 1


@pytest.mark.parametrize("test", ["moment", "elliptical", "classic"])
def test_duplicate_genes_give_finite_results_and_no_clique_of_their_own(adata, test):
    adata.X[:, 1], adata.X[:, 2] = adata.X[:, 0], -adata.X[:, 0]
    adata.X[:, 30:40] = adata.X[:, [30]] * np.arange(1, 11)
    mine(adata, test=test)
    assert len(dc.get.cliques(adata)) == 1
    assert np.isfinite(dc.get.clique_genes(adata).select_dtypes("number")).all(axis=None)
    assert np.isfinite(adata.layers[LAYER]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groupby": "Group"}, "Unknown column of `.obs` 'Group'. Did you mean 'group'"),
        ({"groups": "cases"}, "Unknown group of `group` 'cases'. Did you mean 'case'"),
        ({"reference": "x"}, "Available: 'control', 'case'"),
        ({"groups": "case", "reference": "case"}, "no group other than"),
        ({"groupby": None, "groups": "case"}, "need a `groupby`"),
        ({"groupby": None, "direction": "down"}, "needs a reference"),
        ({"layer": "counts"}, "Unknown layer 'counts'"),
        ({"use_raw": True}, "`adata.raw` is not set"),
        ({"init": ["gene_1", "GENE_2"]}, "Unknown gene 'GENE_2'. Did you mean 'gene_2'"),
        ({"init": ["gene_1"]}, "`init` needs two genes"),
        ({"test": "momnet"}, "Did you mean 'moment'"),
        ({"correlation": "kendall"}, "Unknown `correlation`"),
        ({"covariates": ["age"]}, "'age' is missing or infinite in 1 observation"),
        ({"covariates": "id"}, "leaves the equivalent of 1"),
        ({"sample_key": "id", "calibration": "split"}, "treats observations as independent"),
        ({"mask_obs": np.arange(200) < 104}, r"at least 5 observations.*control \(4\)"),
        ({"mask_obs": np.arange(200) < 100}, "at least two groups"),
        ({"mask_obs": np.ones(3, bool)}, "must have 200 values"),
        ({"mask_obs": "age"}, "must be a boolean array"),
        ({"mask_var": np.arange(60) < 3}, "Only 3 genes"),
        ({"alpha": 0}, "`alpha` must be above 0"),
        ({"n_perms": 10**9}, "limited to 100,000"),
        ({"min_size": 2.5}, "must be an integer"),
        ({"n_jobs": 0}, "`n_jobs`"),
        ({"rng": "seed"}, "`rng` must be"),
        ({"key_added": "a/b"}, "without slashes"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(adata, options, message):
    adata.obs["age"], adata.obs["id"] = [np.nan, *range(199)], adata.obs_names
    with pytest.raises((ValueError, TypeError), match=message):
        mine(adata, **options)
    assert not adata.uns
    assert "dc_mine" not in adata.var


def test_repeated_gene_names(adata):
    adata.var.index = ["same", "same", *adata.var_names[2:]]
    with pytest.raises(ValueError, match=r"'same'.*var_names_make_unique"):
        mine(adata)


def test_warnings(adata):
    adata.obs["kind"] = np.repeat(["a", "tiny", "b"], [100, 3, 97])
    with pytest.warns(UserWarning, match=r"tiny \(3\). They are skipped"):
        mine(adata, "kind")
    assert list(dc.get.comparisons(adata)["status"].str.startswith("skipped")) == [0, 0, 1]
    with pytest.warns(UserWarning, match="only 25 observations"):
        mine(adata, mask_obs=np.arange(200) < 125, calibration="none")
    assert dc.get.cliques(adata)["pval"].isna().all()
    adata.obs["donor"] = np.arange(200) // 50
    with pytest.warns(UserWarning, match="smallest possible p-value is 0.333"):
        mine(adata, sample_key="donor")
    assert dc.get.cliques(adata, max_pval=1).loc[0, "pval"] == pytest.approx(1 / 3)


def test_an_interrupt_while_storing_leaves_the_earlier_result(adata, monkeypatch):
    mine(adata)
    before, write = adata.copy(), storage._set

    def interrupt_once(target, slot, name, value):
        if slot == "uns":
            monkeypatch.undo()
            raise KeyboardInterrupt
        write(target, slot, name, value)

    monkeypatch.setattr(storage, "_set", interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        mine(adata, direction="down")
    assert_same_result(adata, before)
    assert adata.var.equals(before.var)
    np.testing.assert_array_equal(adata.layers[LAYER], before.layers[LAYER])


@pytest.mark.parametrize(
    ("direction", "rng"),
    [("up", 2**70), ("down", np.random.default_rng(0)), ("up", None)],
    ids=["found, huge seed", "empty, generator", "found, no seed"],
)
def test_results_survive_a_file(adata, round_trip, direction, rng):
    adata.obs["group"] = adata.obs["group"].cat.rename_categories(["CD14+ Mono", "CD4+/CD25 T Reg"])
    options = {"groups": ("CD4+/CD25 T Reg",), "init": {"gene_0", "gene_1"}, "rng": rng}
    mine(adata, direction=direction, mask_obs=np.arange(200) > 3, **options)
    stored = round_trip(adata)
    for getter in (dc.get.cliques, dc.get.clique_genes, dc.get.excluded):
        pd.testing.assert_frame_equal(getter(stored), getter(adata))
    assert plain(stored.uns["dc_mine"]["params"]) == plain(adata.uns["dc_mine"]["params"])
    assert list(stored.var["dc_mine"].cat.codes) == list(adata.var["dc_mine"].cat.codes)


def test_getters_return_copies_and_name_what_is_missing(adata):
    with pytest.raises(KeyError, match=r"Run `dc\.tl\.mine` or `dc\.tl\.modules` first"):
        dc.get.cliques(adata)
    mine(adata, key_added="mine")
    with pytest.raises(KeyError, match="Pass `key=` one of 'mine'"):
        dc.get.cliques(adata)
    table = dc.get.cliques(adata, key="mine")
    table.loc[0, "pval"] = 9
    assert dc.get.cliques(adata, key="mine").loc[0, "pval"] == 0.05
    with pytest.raises(KeyError, match="Unknown clique 'clique_9'"):
        dc.get.clique_genes(adata, "clique_9", key="mine")
    adata.uns["mine"]["format"] += 1
    with pytest.raises(ValueError, match="from a newer diffcorr"):
        dc.get.cliques(adata, key="mine")


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("how", ["backed", "lazy h5ad", "lazy zarr"])
def test_files_that_are_not_loaded(adata, tmp_path, convert, how):
    options = {"calibration": "split", "max_obs": 40, "mask_var": np.arange(60) != 3}
    expected = mine(adata, copy=True, **options)
    adata.X = convert(adata.X)
    path = tmp_path / ("data.zarr" if how == "lazy zarr" else "data.h5ad")
    getattr(adata, f"write_{path.suffix[1:]}")(path)
    lazy = ad.read_h5ad(path, backed="r") if how == "backed" else ad.experimental.read_lazy(path)
    mine(lazy, **options)
    assert_same_result(lazy, expected, rtol=1e-3)
    np.testing.assert_allclose(
        dense(lazy.layers[LAYER].compute()), expected.layers[LAYER], atol=1e-4
    )
    assert dc.pl.correlation(lazy, show=False)[0].get_title() == "case"


@pytest.mark.parametrize("groupby", ["group", None])
def test_too_few_draws_are_warned_of(adata, groupby):
    with pytest.warns(UserWarning, match="only 9 permutations.*Raise `n_perms`"):
        mine(adata, groupby, n_perms=9)
