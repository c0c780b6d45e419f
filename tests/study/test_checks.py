"""Matrices that would mislead in silence, and the advice that each gets."""

import warnings

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse
from support import DATA, make_adata, read_data

import diffcorr as dc
from diffcorr._study.selection import Selection
from diffcorr._study.study import Study

MODULE = [f"g{i}" for i in range(10)]
CELLS = {"counts": True, "sample_key": "donor"}
FIGURES = ["corr_group", "corr_reference"]


def counts(n_obs=320, mean=4.0, rho=(0, 0.8), n_genes=60):
    """Eight donors in each group. The rates of ``MODULE`` have these correlations."""
    rng, group = np.random.default_rng(0), np.repeat([0, 1], n_obs // 2)
    rates, shared = rng.normal(size=(n_obs, n_genes)), np.array(rho)[group][:, None]
    rates[:, :10] = shared**0.5 * rng.normal(size=(n_obs, 1)) + (1 - shared) ** 0.5 * rates[:, :10]
    values = rng.poisson(mean * rng.lognormal(0, 0.3, (n_obs, 1)) * np.exp(0.5 * rates))
    return make_adata(
        values.astype(np.float32), group=group, donor=np.arange(n_obs) % 8 + 8 * group
    )


def logged(adata):
    values = adata.X / np.maximum(adata.X.sum(axis=1, keepdims=True), 1)
    return ad.AnnData(np.log1p(1e6 * values), adata.obs, adata.var)


def equality(adata, genes=MODULE, **options):
    dc.tl.test_equality(adata, genes, "group", n_perms=99, **options)
    return dc.get.equality(adata)[["n_genes", *FIGURES, "pval"]]


def assert_same(found, expected, **options):
    pd.testing.assert_frame_equal(found, expected, **{"rtol": 1e-4} | options)


TOOLS = {
    "mine": lambda a, **o: dc.tl.mine(a, "group", n_perms=19, n_starts=1, max_cliques=1, **o),
    "equality": lambda a, **o: dc.tl.test_equality(a, MODULE, "group", n_perms=99, **o),
    "homogeneity": lambda a, **o: dc.tl.test_homogeneity(a, MODULE, "group", n_perms=99, **o),
    "pairs": lambda a, **o: dc.tl.test_pairs(a, "group", pairs=MODULE[:2], n_perms=99, **o),
    "genes": lambda a, **o: dc.tl.test_genes(a, "group", n_perms=19, **o),
    "tau_path": lambda a, **o: dc.tl.tau_path(a, MODULE[:2], n_perms=99, **o),
}


@pytest.mark.parametrize("tool", TOOLS)
def test_an_empty_library_is_left_out_and_named(tool):
    adata, getter = counts(60, 500), getattr(dc.get, tool.replace("mine", "cliques"))
    adata.obs["group"] = adata.obs["group"].astype("category")
    without = adata[1:].copy()
    adata.X[0] = 0
    with pytest.warns(UserWarning, match="Left out 1 observation .*empty library: 'o0'"):
        TOOLS[tool](adata, counts=True)
    TOOLS[tool](without, counts=True)
    assert len(getter(adata))
    assert_same(getter(adata), getter(without))
    assert list(dc.get.excluded(adata).query("kind == 'observation'")["name"]) == ["o0"]


@pytest.mark.parametrize(
    ("is_logged", "row", "reason"),
    [
        (False, np.arange(60) % 3, "under 2%"),
        (True, -2, "one value"),
        (True, np.nan, "no measured"),
    ],
)
def test_other_empty_observations(array_type, is_logged, row, reason):
    adata = logged(counts(60, 500)) if is_logged else counts(60, 500)
    expected = equality(adata[1:].copy(), counts=not is_logged)
    adata.X[0] = row
    adata.X = array_type(adata.X)
    with pytest.warns(UserWarning, match=f"{reason}.*'o0'"):
        assert_same(equality(adata, counts=not is_logged), expected, rtol=1e-2)
    assert dc.get.edges(adata)["corr_reference"].mean() == pytest.approx(
        expected["corr_reference"][0], abs=1e-4
    )


def test_a_nearly_empty_library_is_seen_after_normalising():
    adata = counts(60, 500)
    adata.X[0] = np.random.default_rng(0).binomial(adata.X[0].astype(int), 0.001)
    with pytest.warns(UserWarning, match="detected in 'o0' than .*`mask_obs`"):
        equality(logged(adata))
    assert abs(equality(logged(adata), mask_obs=adata.obs_names != "o0")["corr_reference"][0]) < 0.1


def test_match_depth_does_not_thin_a_library_to_an_empty_one():
    adata = counts(60, 500)
    adata.X[0] = 0
    with pytest.warns(UserWarning, match="not matched: 'o0'"):
        dc.pp.match_depth(adata, "group")
    assert adata.layers["matched"][1:].sum(axis=1).min() > 10_000


def test_cells_without_counts_of_a_few_genes_are_kept():
    adata = counts(mean=0.3, n_genes=10)
    assert (adata.X.sum(axis=1) == 0).any()
    equality(adata, counts=True)
    assert dc.get.comparisons(adata)[["n_group", "n_reference"]].to_numpy().sum() == 320


@pytest.mark.parametrize(("mean", "genes"), [(4, slice(None)), (1, slice(30)), (500, slice(None))])
def test_normalised_values_are_refused_as_counts(mean, genes):
    adata = counts(mean=mean)
    adata.layers["umis"] = adata.X.copy()
    sc.pp.normalize_total(adata)
    adata = adata[:, genes].copy()
    with pytest.raises(ValueError, match=r"normalised by library size.*Try `layer='umis'`"):
        equality(adata, counts=True)
    expected = equality(counts(mean=mean)[:, genes].copy(), counts=True)
    assert_same(equality(adata, counts=True, layer="umis"), expected)


@pytest.fixture
def cite_seq():
    """Antibodies whose total varies far more in one group, beside RNA that does not change."""
    rna, rng = counts(rho=(0, 0)), np.random.default_rng(1)
    proteins = rng.poisson(80 * rng.lognormal(0, 0.2 + rna.obs["group"])[:, None], (320, 8))
    adata = make_adata(np.hstack([rna.X, proteins]), **rna.obs.assign(rna=rna.X.sum(axis=1)))
    adata.var["is_rna"] = np.arange(68) < 60
    return adata, equality(rna, **CELLS)


def test_antibodies_are_no_part_of_the_library(cite_seq, round_trip):
    adata, expected = cite_seq
    adata.var["feature_types"] = np.where(
        adata.var["is_rna"], "Gene Expression", "Antibody Capture"
    )
    with pytest.warns(UserWarning, match="several assays.*`mask_var`"):
        equality(adata, **CELLS)
    assert_same(equality(adata, mask_var="is_rna", **CELLS), expected)
    edges = dc.get.edges(round_trip(adata))
    np.testing.assert_allclose(edges[FIGURES].mean(), expected[FIGURES].iloc[0], atol=1e-5)
    adata.obs["all"] = adata.X.sum(axis=1)
    assert equality(adata, mask_var="is_rna", size_key="all", **CELLS)["corr_group"][0] > 0.2


def test_unnamed_antibodies_are_warned_of_and_size_key_mends_it(cite_seq):
    adata, expected = cite_seq
    with pytest.warns(UserWarning, match="set the library sizes.*`size_key`"):
        equality(adata, mask_var="is_rna", **CELLS)
    assert_same(equality(adata, mask_var="is_rna", size_key="rna", **CELLS), expected)
    assert dc.get.edges(adata)["corr_group"].mean() == pytest.approx(
        expected["corr_group"][0], abs=1e-5
    )


@pytest.mark.parametrize(("name", "codes"), [("group_id", [1, 2, 3]), ("seq_run", [17, 204, 950])])
def test_numbered_batches_are_warned_of(name, codes):
    rng, batch = np.random.default_rng(0), np.arange(120) % 3
    values = rng.normal(size=(120, 10)) + 3 * (batch == 1)[:, None]
    adata = make_adata(values, group=np.arange(120) % 2, **{name: np.array(codes)[batch]})
    with pytest.warns(UserWarning, match="fitted as a slope") as caught:
        assert equality(adata, covariates=name)["corr_group"][0] > 0.5
    exec(str(caught[0].message).split("`")[1])
    assert abs(equality(adata, covariates=name)["corr_group"][0]) < 0.1


@pytest.mark.parametrize("n_lacking", [2, 6])
def test_donors_do_not_count_for_genes_that_were_filled_with_zeros(n_lacking):
    whole = counts(rho=(0.8, 0.8), n_genes=200)
    whole.X, lacks = sparse.csr_matrix(whole.X), (whole.obs["donor"] >= 16 - n_lacking).to_numpy()
    parts = [whole[~lacks], whole[lacks][:, 10:]]
    adata = ad.concat(parts, join="outer")
    with pytest.warns(UserWarning, match='10 genes.*throughout the samples.*join="inner"'):
        found = equality(adata, **CELLS)
    if n_lacking == 6:
        reasons = dc.get.excluded(adata).set_index("name")["reason"]
        assert found.empty
        assert reasons[MODULE].str.contains("missing").all()
    else:
        np.testing.assert_allclose(found[FIGURES], equality(whole, **CELLS)[FIGURES], atol=0.03)
        assert list(dc.get.samples(adata).query("corr.isna()")["sample"]) == ["14", "15"]
    equality(ad.concat(parts, join="inner"), whole.var_names[10:20], **CELLS)


def test_zeros_that_cannot_be_measurements_of_bulk_data():
    adata = logged(counts(60, 500, rho=(0, 0)))
    adata.X[30:36, :10] = 0
    with pytest.warns(UserWarning, match="'g0'.*set them to NaN"):
        assert equality(adata)["corr_group"][0] > 0.9
    adata.X[adata.X == 0] = np.nan
    assert abs(equality(adata)["corr_group"][0]) < 0.1


@pytest.fixture
def tested():
    adata = counts()
    TOOLS["mine"](adata, residualize=False, **CELLS)
    return adata, dc.get.edges(adata)


def test_counts_are_found_where_they_were_moved(tested, round_trip):
    adata, expected = tested
    adata.layers["counts"] = adata.X.copy()
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    assert_same(dc.get.edges(round_trip(adata)[::-1]), expected, atol=1e-5)
    dc.tl.score(adata)
    dc.pl.correlation(adata, show=False)
    with pytest.warns(UserWarning, match="sizes from 60 genes, and there are now 14"):
        dc.get.edges(adata[:, :14])
    del adata.layers["counts"]
    with pytest.raises(ValueError, match=r"no longer in the data. Keep .* in a layer"):
        dc.get.edges(adata)


def test_genes_subset_after_a_run(tested):
    adata, expected = tested
    for call in (dc.get.edges, dc.get.samples, dc.tl.score):
        with pytest.warns(UserWarning, match=r"not the correlations tested.*`\.raw`"):
            call(adata[:, :14].copy())
    adata.raw = adata
    assert_same(dc.get.edges(adata[:, :14].copy()), expected)


def test_values_that_changed_after_a_run():
    adata = logged(counts(60, 500))
    equality(adata)
    expected, adata.layers["before"] = dc.get.edges(adata[:, :14]), adata.X.copy()
    adata.X = adata.X**2
    assert_same(dc.get.edges(adata), expected)
    del adata.layers["before"]
    with pytest.warns(UserWarning, match="has changed since the run"):
        dc.get.edges(adata)


@pytest.mark.parametrize("name", sorted(path.stem for path in DATA.glob("*.h5ad")))
def test_clean_public_data_pass_in_silence(name):
    adata = read_data(name)
    is_counts = sparse.issparse(adata.X) or "counts" in name
    options = {"sample_key": next((c for c in ("patient", "donor") if c in adata.obs), None)}
    options |= {"covariates": [c for c in ("age", "sledai", "pmi", "rin") if c in adata.obs]}
    options |= {"mask_var": adata.var["modality"] == "rna"} if name == "malt_citeseq" else {}
    with warnings.catch_warnings(action="error"):
        checks = Study.of(adata, Selection.of(options | {"counts": is_counts})).checks
    assert (checks.left_out, checks.cautions) == ({}, [])
    assert len(checks.selection.uncounted or ()) == 17 * (name == "malt_citeseq")


def test_the_default_choice_of_genes_is_logged(caplog):
    adata = counts(20, 500, n_genes=2010)
    for n_top_genes, n_genes in ((None, 2000), (30, 30)):
        caplog.clear()
        options = {"search": "dcm", "n_starts": 0, "n_perms": 19, "n_top_genes": n_top_genes}
        dc.tl.mine(adata, "group", counts=True, max_cliques=1, **options)
        assert list(dc.get.comparisons(adata)["n_genes"]) == [n_genes]
        line = "2,000 most detected of 2,010 genes; set `n_top_genes`"
        assert caplog.text.count(line) == (n_top_genes is None)
