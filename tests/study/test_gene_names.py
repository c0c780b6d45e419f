"""Genes named by symbols, by numbers, or not at all; and values that are masked or unlogged."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from support import make_adata, read_data

import diffcorr as dc
from diffcorr._core.counts.depth import look_unlogged
from diffcorr._core.matrix import dense

QUICK = {"n_perms": 19, "n_starts": 1}


@pytest.fixture
def adata():
    return dc.datasets.planted_cliques(n_obs=60, n_genes=20, size=8, rho=0.8)


def every_table(adata, genes, **options):
    dc.tl.mine(adata, "group", **QUICK, **options)
    dc.tl.test_equality(adata, genes)
    dc.tl.test_pairs(adata, "group", pairs=genes[:2], n_perms=99, **options)
    dc.tl.test_genes(adata, "group", genes=genes, n_perms=99, **options)
    dc.tl.tau_path(adata, genes[:2], n_perms=50, **options)
    getters = (dc.get.clique_genes, dc.get.equality, dc.get.pairs, dc.get.genes, dc.get.tau_path)
    return [getter(adata) for getter in getters]


def assert_same_tables(found, expected):
    for pair in zip(found, expected, strict=True):
        assert len(pair[0])
        pd.testing.assert_frame_equal(*pair)


def test_gene_symbols_stand_in_for_var_names(adata):
    genes, named = list(adata.var_names[:8]), adata.copy()
    adata.var["symbol"] = pd.Categorical(adata.var_names)
    adata.var_names = [f"ENSG{i:011}" for i in range(20)]
    assert_same_tables(every_table(adata, genes, gene_symbols="symbol"), every_table(named, genes))
    assert list(adata.var["dc_mine"].cat.codes) == list(named.var["dc_mine"].cat.codes)
    labels = dc.pl.correlation(adata, "clique_1", show=False)[0].get_yticklabels()
    assert {label.get_text() for label in labels} == set(genes)


def test_repeated_and_missing_symbols(adata):
    adata.var["symbol"] = ["A", "A", None, *adata.var_names[3:]]
    dc.tl.mine(adata, "group", gene_symbols="symbol", **QUICK)
    assert {"A", "A-1", "gene_2"} <= set(dc.get.clique_genes(adata)["gene"])
    assert adata.var["dc_mine"].iloc[:8].notna().all()


def test_numbers_match_their_text(adata):
    named = adata.copy()
    named.var_names = [str(100 + i) for i in range(20)]
    adata.var.index = np.arange(100, 120)
    numbers = list(range(100, 108))
    assert_same_tables(every_table(adata, numbers), every_table(named, list(map(str, numbers))))


def test_nameless_genes_are_left_out_and_listed(adata):
    adata.var.index = [np.nan, None, *adata.var_names[2:]]
    dc.tl.mine(adata, "group", mask_var=np.arange(20) < 19, **QUICK)
    assert list(dc.get.excluded(adata)["reason"]) == ["no name"] * 2
    assert list(np.flatnonzero(adata.var["dc_mine"].notna())) == [2, 3, 4, 5, 6, 7]
    assert dc.pl.correlation(adata, show=False)[0].images[0].get_array().shape == (6, 6)


def test_raw_converted_from_seurat(adata):
    var = pd.DataFrame({"_index": adata.var_names}, index=np.arange(20).astype(str))
    adata.raw = ad.AnnData(adata.X, var=var)
    adata = adata[:, 4:].copy()
    with (
        pytest.warns(UserWarning, match='gene_symbols="_index"'),
        pytest.warns(UserWarning, match="No residual layer"),
    ):
        dc.tl.mine(adata, "group", use_raw=True, **QUICK)
    dc.tl.mine(adata, "group", use_raw=True, gene_symbols="_index", **QUICK)
    assert list(adata.var_names[adata.var["dc_mine"].notna()]) == [f"gene_{i}" for i in range(4, 8)]


def test_a_plot_draws_what_is_left_of_a_clique(adata, caplog):
    dc.tl.mine(adata, "group", **QUICK)
    assert dc.pl.correlation(adata[:, 1:], show=False)[0].images[0].get_array().shape == (7, 7)
    assert "no longer in the data: 'gene_0'" in caplog.text


@pytest.mark.parametrize("view", [False, True])
def test_masked_values_are_missing(adata, view):
    hidden = np.zeros(adata.shape, bool)
    hidden[5, 0] = True
    adata.X = np.ma.masked_array(adata.X, hidden)
    adata = adata[2:] if view else adata
    dc.tl.mine(adata, "group", **QUICK)
    assert list(dc.get.excluded(adata)["name"]) == ["gene_0"]
    assert "gene_0" not in set(dc.get.clique_genes(adata)["gene"])


@pytest.mark.parametrize("kind", ["one fraction", "ambient", "tpm"])
def test_values_with_no_logarithm_taken_are_warned_of(kind):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(1, 1.5, 40) * rng.lognormal(0, 0.5, (60, 1))).astype(float)
    counts[0, 0] += 0.5
    values = {
        "one fraction": counts,
        "ambient": counts * rng.uniform(0.8, 1, counts.shape),
        "tpm": 1e6 * counts / counts.sum(axis=1, keepdims=True),
    }[kind]
    adata = make_adata(values, group=np.arange(60) % 2)
    with pytest.warns(UserWarning, match="no logarithm taken"):
        dc.tl.test_equality(adata, adata.var_names, "group")


@pytest.mark.parametrize("name", ["kang_ifnb_2800", "papalexi_crispr", "paul15_myeloid"])
def test_the_scale_of_real_counts_is_told(name):
    counts = dense(read_data(name).X[:300]).astype(float)
    assert look_unlogged(0.93 * counts)
    for total in (1e3, 1e4, 1e6):
        normalised = total * counts / counts.sum(axis=1, keepdims=True)
        assert look_unlogged(normalised)
        assert not look_unlogged(np.log2(1 + normalised))
