import anndata as ad
import numpy as np
import pandas as pd
import pytest
from mined import QUICK, bulk, mined_bulk, mined_cells
from released import HERE
from scipy import stats

import diffcorr as dc


def random_sets(adata):
    rng = np.random.default_rng(0)
    sets = {f"set/{i}": [*rng.choice(adata.var_names, 12, replace=False), "no"] for i in range(6)}
    return sets | {"best": dc.get.gene_sets(adata)["clique_1"][:6]}


def assert_agrees_with_scipy(adata, sets, searched):
    for clique, table in dc.get.enrichment(adata).groupby("clique"):
        members, background = dc.get.gene_sets(adata)[clique], pd.Index(searched(clique))
        assert table["pval"].is_monotonic_increasing
        assert set(table["gene_set"]) == set(sets)
        for row in table.itertuples():
            inside, known = background.isin(members), background.isin(sets[row.gene_set])
            counts = [[(a & b).sum() for b in (known, ~known)] for a in (inside, ~inside)]
            expected = stats.fisher_exact(counts, alternative="greater")
            assert (row.odds_ratio, row.pval) == pytest.approx(tuple(expected), nan_ok=True)
            assert row.n_overlap == counts[0][0]
            assert row.genes == ";".join(g for g in members if g in sets[row.gene_set])
        np.testing.assert_allclose(table["pval_adj"], stats.false_discovery_control(table["pval"]))


def test_the_background_is_what_was_searched():
    adata = bulk()
    adata.X[:, 30:33] = 0
    dc.tl.mine(adata, "group", mask_var=np.arange(40) < 36, **QUICK)
    dc.tl.enrich(adata, sets := random_sets(adata))
    assert_agrees_with_scipy(adata, sets, lambda _: adata.var_names[np.r_[:30, 33:36]])


def test_each_level_has_its_own_background():
    adata = mined_cells(by="kind", n_top_genes=50)
    dc.tl.enrich(adata, sets := random_sets(adata))
    searched, level = (
        adata.uns["dc_mine"]["searched"],
        dc.get.cliques(adata).set_index("clique")["by"],
    )
    assert_agrees_with_scipy(
        adata, sets, lambda c: list(searched["gene"][searched["by"] == level[c]])
    )
    assert set(dc.get.enrichment(adata, by="T")["clique"]) == set(level.index[level == "T"])


def test_a_result_of_format_1_is_enriched(round_trip):
    adata = ad.read_h5ad(HERE / "format_1.h5ad")
    dc.tl.enrich(adata, sets := random_sets(adata))
    left_out = set(dc.get.excluded(adata, key="dc_mine")["name"])
    assert_agrees_with_scipy(
        adata, sets, lambda _: [g for g in adata.var_names if g not in left_out]
    )
    pd.testing.assert_frame_equal(dc.get.enrichment(round_trip(adata)), dc.get.enrichment(adata))


def test_an_enrichment_goes_with_its_cliques():
    adata = mined_bulk()
    enriched = dc.tl.enrich(adata, random_sets(adata), copy=True)
    assert dc.get.enrichment(enriched, "clique_1")["gene_set"][0] == "best"
    dc.tl.mine(enriched, "group", **QUICK)
    for without in (adata, enriched):
        with pytest.raises(ValueError, match=r"Run `dc\.tl\.enrich`"):
            dc.get.enrichment(without)


def test_no_clique_gives_empty_results(round_trip):
    adata = bulk(n_cliques=0)
    dc.tl.mine(adata, "group", sample_key=None, key_added="none", **QUICK)
    dc.tl.enrich(adata, {"first": adata.var_names[:9]}, key="none")
    dc.tl.score(adata)
    adata = round_trip(adata)
    assert dc.get.enrichment(adata, key="none").shape == (0, 10)
    assert adata.obsm["dc_coupling"].shape == (adata.n_obs, 0)
    assert dc.get.edges(adata).shape == (0, 9)
    assert dc.get.samples(adata, sample_key="donor").shape == (0, 6)


def test_sets_that_match_nothing_are_an_error():
    with pytest.raises(ValueError, match="No gene set has"):
        dc.tl.enrich(mined_bulk(), {"other": ["A", "B", "C"]})
