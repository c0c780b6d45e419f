"""Genes named by symbols, by numbers, or not at all; and values that are masked or unlogged."""

from unittest.mock import Mock

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from support import make_adata, read_data

import diffcorr as dc
from diffcorr._core.counts.depth import look_unlogged
from diffcorr._core.matrix import dense
from diffcorr._study.expression import source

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
    adata = adata[np.arange(120) > 1] if view else adata
    dc.tl.mine(adata, "group", max_missing=0, **QUICK)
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


def test_a_view_is_read_where_the_private_parts_of_anndata_are_gone(adata):
    view = adata[2:]
    stand_in = Mock(ad.AnnData, is_view=True, X=view.X, layers={})
    del stand_in._adata_ref
    np.testing.assert_array_equal(source(stand_in, None), adata.X[2:])


def numbered(adata):
    adata = adata.copy()
    adata.var["feature_name"], adata.var_names = adata.var_names, list(map(str, range(20)))
    return adata


def test_row_numbers_match_neither_ids_nor_another_studys_rows(adata):
    other = dc.datasets.planted_cliques(n_obs=60, n_genes=20, size=8, rho=0.8, rng=1)
    first, second = numbered(adata), numbered(other[:, ::-1])
    with pytest.warns(UserWarning, match='gene_symbols="feature_name"'):
        dc.tl.mine(first, "group", **QUICK)
    for unlike in (second, ad.AnnData(other.X[:, 1:], other.obs)):
        with pytest.raises(ValueError, match="other genes in `other`"):
            dc.tl.replicate(first, unlike)
    entrez = {"set": [1, 2, 3, 9, 10, 7157]}
    for call in (dc.tl.test_equality, dc.tl.score, dc.get.edges):
        with pytest.raises(ValueError, match="ids would be matched with rows"):
            call(first, entrez)
    with pytest.raises(ValueError, match="matched with rows"), pytest.warns(match="row numbers"):
        dc.tl.enrich(first, entrez)
    dc.tl.mine(first, "group", gene_symbols="feature_name", **QUICK)
    dc.tl.replicate(first, second)
    assert dc.get.replication(first)["difference"][0] > 0.6


def test_entrez_ids_are_not_taken_for_row_numbers(adata):
    adata.var["symbol"], adata.var_names = adata.var_names, [str(7 * i + 1) for i in range(20)]
    dc.tl.test_equality(adata, [1, 8, 15, 22, 29, 7157], "group", n_perms=99)
    assert list(dc.get.equality(adata)["n_genes"]) == [5]


def test_enrich_takes_the_symbols_that_it_advises(adata):
    sets = {"planted": adata.var_names[:8], "other": adata.var_names[10:]}
    adata.var["symbol"], adata.var_names = adata.var_names, [f"ENSG{i:011}" for i in range(20)]
    dc.tl.mine(adata, "group", **QUICK)
    with pytest.raises(ValueError, match="gene_symbols="):
        dc.tl.enrich(adata, sets)
    dc.tl.enrich(adata, sets, gene_symbols="symbol")
    table = dc.get.enrichment(adata)
    assert list(table["n_overlap"]) == [8, 0]
    assert set(table["genes"][0].split(";")) == set(sets["planted"])


def test_a_repeated_symbol_goes_to_the_expressed_copy(adata):
    adata.var["symbol"], adata.X[:, 0] = ["gene_1", *adata.var_names[1:]], 0
    dc.tl.test_equality(adata, adata.var_names[1:8], "group", gene_symbols="symbol", n_perms=99)
    assert list(dc.get.equality(adata)["n_genes"]) == [7]
