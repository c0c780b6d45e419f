"""Input and storage, which ``test_equality``, ``test_pairs`` and ``test_genes`` share."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import make_adata

import diffcorr as dc
from diffcorr._core.coherence import units
from diffcorr._core.equality import products
from diffcorr._core.preparation import Group

SETS = {"first/half": [f"g{i}" for i in range(7)], "all, ü": [f"g{i}" for i in range(12)]}


def run(tool, adata, groupby="group", **options):
    options = {"n_perms": 99} | options
    if tool == "equality":
        result = dc.tl.test_equality(adata, options.pop("sets", SETS), groupby, **options)
    else:
        result = getattr(dc.tl, f"test_{tool}")(adata, groupby, **options)
    return getattr(dc.get, tool)(result if options.get("copy") else adata)


@pytest.fixture(params=["equality", "pairs", "genes"])
def tool(request):
    return request.param


def example(n_obs=90):
    rng = np.random.default_rng(0)
    values = np.maximum(0, rng.normal(size=(n_obs, 12)) + rng.normal(0.7, size=(n_obs, 1)))
    values = np.round(8 * values) / 8
    position = np.arange(n_obs)
    return make_adata(values, group=position % 2, three=position % 3, donor=position // 2 % 9)


def assert_same(left, right):
    pd.testing.assert_frame_equal(left, right, rtol=1e-3, atol=1e-5)


def test_every_array_type_gives_the_same_result(tool, array_type):
    adata = example()
    expected = run(tool, adata)
    adata.X = array_type(adata.X)
    assert_same(run(tool, adata), expected)


@pytest.mark.parametrize("sample_key", [None, "donor"])
@pytest.mark.parametrize("kind", ["backed", "lazy"])
def test_large_files_are_never_loaded(tool, kind, sample_key, tmp_path, monkeypatch):
    adata = example(1100)
    expected = run(tool, adata, sample_key=sample_key)
    adata.X = sparse.csr_matrix(adata.X)
    adata.write_h5ad(path := tmp_path / "cells.h5ad")
    monkeypatch.setattr(products, "_MAX_LOADED_FROM_DISK", 1000)
    monkeypatch.setattr(products, "_VALUES_PER_TILE", 3000)
    monkeypatch.setattr(units, "_VALUES_AT_ONCE", 3000)
    load = Group.load
    monkeypatch.setattr(Group, "load", lambda part: load(part) if part.n_obs < 300 else 1 / 0)
    stored = ad.read_h5ad(path, backed="r") if kind == "backed" else ad.experimental.read_lazy(path)
    assert_same(run(tool, stored, sample_key=sample_key), expected)


def test_threads_shifts_and_scales_change_nothing(tool):
    adata = dc.datasets.dense_change(30, n_genes=140)
    options = {"sets": adata.var_names} if tool == "equality" else {}
    expected = run(tool, adata, n_jobs=1, **options)
    assert run(tool, adata, n_jobs=3, **options).equals(expected)
    adata.X = adata.X.astype(float)
    adata.X[:30] = 7 * adata.X[:30] + np.arange(140)
    assert_same(run(tool, adata, **options).head(50), expected.head(50))


def test_each_of_many_groups_is_compared_and_stored(tool, round_trip):
    adata = example(150)
    before = adata.copy()
    table = run(tool, adata, "three", copy=True)
    assert not adata.uns
    assert table[["group", "reference"]].drop_duplicates().to_numpy().tolist() == [
        [group, "rest"] for group in "012"
    ]
    run(tool, adata, "three")
    np.testing.assert_array_equal(adata.X, before.X)
    assert getattr(dc.get, tool)(round_trip(adata)).equals(table)


def test_bad_genes_are_left_out_and_equal_genes_give_finite_results(tool):
    adata = example()
    adata.X[0, 0], adata.X[:, 1], adata.X[:, 2] = np.inf, 3, adata.X[:, 3]
    adata.obs["patient"] = np.arange(90) // 2
    for sample_key in (None, "patient"):
        table = run(tool, adata, sample_key=sample_key)
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)
        assert table["pval"].min() > 1e-3
        assert set(dc.get.excluded(adata)["name"]) == {"g0", "g1"}


def test_nothing_left_to_test_is_an_empty_table(tool, round_trip):
    adata = example()
    columns = run(tool, adata).columns
    adata.X[:, 1:] = 0.5
    assert run(tool, adata).empty
    assert getattr(dc.get, tool)(round_trip(adata)).columns.equals(columns)


def test_one_donor_against_one_finds_nothing(tool):
    with pytest.warns(UserWarning, match="smallest possible p-value is 1 "):
        assert (run(tool, example(), sample_key="group")["pval"] == 1).all()


def test_a_paired_design_has_the_same_statistics_without_draws():
    adata, options = example(), {"sample_key": "patient"}
    adata.obs["patient"] = np.arange(90) // 2
    with pytest.warns(UserWarning, match="far too small"):
        without = run("equality", adata, null="independent", sets=SETS["all, ü"], **options)
    assert_same(
        without.filter(like="stat_"),
        run("equality", adata, sets=SETS["all, ü"], **options).filter(like="stat_"),
    )


def test_no_gene_sets_are_an_empty_table():
    assert run("equality", example(), sets={}).empty


@pytest.mark.parametrize(
    ("tool", "options", "message"),
    [
        ("equality", {"statistics": ["sqares"]}, "Did you mean 'squares'"),
        ("equality", {"statistics": []}, "is empty"),
        ("equality", {"null": "fit"}, "Did you mean 'fitted'"),
        (
            "equality",
            {"null": "independent", "statistics": "higher_criticism"},
            "needs permutations",
        ),
        ("equality", {"threshold": -1}, "`threshold` must be"),
        ("equality", {"threshold": "best"}, "`threshold` must be"),
        ("equality", {"weight": 2}, "Unknown `weight`"),
        ("equality", {"n_perms": 10**6}, "limited to 100,000"),
        ("equality", {"min_genes": 1}, "at least 2"),
        ("pairs", {"groupby": None}, "`groupby` is needed.*'group'"),
        ("pairs", {"genes": "g0", "pairs": ("g0", "g1")}, "not both"),
        ("pairs", {"pairs": ("g0", "h1")}, "Unknown gene 'h1'"),
        ("pairs", {"genes": []}, "is empty"),
        ("pairs", {"test": "z"}, "Unknown `test`"),
        ("pairs", {"n_top": 0}, "at least 1"),
        ("genes", {"mask_var": np.arange(12) == 3}, "needs two genes"),
        ("genes", {"genes": ["G3"]}, "Did you mean 'g3'"),
    ],
)
def test_bad_arguments_are_refused(tool, options, message):
    adata = example()
    with pytest.raises(ValueError, match=message):
        run(tool, adata, **options)
    assert not adata.uns


@pytest.mark.parametrize(("tool", "n_genes"), [("pairs", 70_000), ("genes", 2000)])
def test_limits_are_met_before_any_work(tool, n_genes):
    adata = make_adata(sparse.csr_matrix((20, n_genes)), group=np.arange(20) % 2)
    with pytest.raises(ValueError, match="past the limit"):
        run(tool, adata, n_perms=100_000)
