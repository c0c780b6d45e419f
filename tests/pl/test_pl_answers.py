"""The plots of what is done with a clique afterwards, and of its two arms."""

import numpy as np
import pytest
from mined import bulk, mined_bulk, mined_cells, turned_over
from support import plotted

import diffcorr as dc

HEATMAPS = ["group", "reference", "difference"]


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_a_clique_is_named_by_a_significant_set_or_else_its_genes():
    adata = mined_bulk()
    leading = ", ".join(dc.get.gene_sets(adata)["clique_1"][:4])
    dc.tl.enrich(adata, {"unrelated": adata.var_names[10:30]})
    assert labels(dc.pl.cliques(adata, show=False))[0].startswith(f"{leading} (clique_1)")
    dc.tl.enrich(adata, {"unrelated": adata.var_names[10:30], "planted": adata.var_names[:10]})
    assert labels(dc.pl.cliques(adata, show=False))[0].startswith("planted (clique_1)")


def test_the_summary_of_cells_has_donors_enrichment_and_null():
    adata = mined_cells()
    dc.tl.enrich(adata, {"rewired": adata.var_names[:12], "mixed": adata.var_names[10:40]})
    panels = dc.pl.summary(adata, "clique_1", show=False)
    assert list(panels) == [*HEATMAPS, "samples", "expression", "enrichment", "calibration"]
    dots = panels["samples"].collections[0].get_offsets()
    np.testing.assert_allclose(dots[:, 1], dc.get.samples(adata)["corr"], atol=1e-5)
    bars = [bar.get_width() for bar in panels["enrichment"].patches]
    np.testing.assert_allclose(bars, -np.log10(dc.get.enrichment(adata)["pval_adj"]))
    line = panels["calibration"].collections[0].get_segments()[0]
    assert line[0, 0] == dc.get.cliques(adata)["evidence"][0]
    title, facts = (text.get_text() for text in panels["group"].figure.figure.subfigs[0].texts)
    assert title == "clique_1: rewired"
    assert "p ≤ 0.05" in facts


def test_the_summary_needs_no_samples_enrichment_or_null():
    adata = mined_bulk(calibration="none")
    panels, clique = dc.pl.summary(adata, show=False), dc.get.cliques(adata).iloc[0]
    assert list(panels) == [*HEATMAPS, "observations", "expression", "members"]
    means = [dots.get_offsets()[:, 1].mean() for dots in panels["observations"].collections[::2]]
    assert means == pytest.approx([clique["corr_group"], clique["corr_reference"]], abs=1e-5)
    dots = panels["members"].collections[1].get_offsets()
    np.testing.assert_allclose(dots[:, 0], dc.get.clique_genes(adata)["corr_group"][:10])
    with pytest.raises(TypeError, match="one clique's name"):
        dc.pl.summary(adata, ["gene_0", "gene_1"])


def test_the_negative_arm_stands_apart():
    plain = mined_bulk()
    adata = turned_over(plain)
    genes = dc.get.gene_sets(adata)["clique_1"]
    ax = dc.pl.correlation(adata, show=False)[0]
    assert labels(ax) == [*genes[4:], *(f"{gene} (−)" for gene in genes[:4])]
    assert ax.get_xlabel() == f"{len(genes) - 4} positive | 4 negative"
    assert ax.images[0].get_array()[-4:, :-4].max() < 0
    nodes = dc.pl.network(adata, n_edges=2000, show=False).collections[1]
    assert (nodes.get_facecolor()[:, 0] == 1).tolist() == [i < 4 for i in range(len(genes))]
    arms = dc.pl.first_order(adata, show=False)[0].containers
    assert [sum(arm.datavalues) for arm in arms] == [len(genes) - 4, 4]
    same = [plotted(dc.pl.samples(a, sample_key="donor", show=False)) for a in (plain, adata)]
    np.testing.assert_allclose(*same, atol=1e-5)


def test_the_leading_genes_of_a_large_heatmap_are_named():
    adata = bulk(n_genes=115)
    genes = list(adata.var_names[::-1])
    left = dc.pl.correlation(adata, genes, groupby="group", show=False)[1]
    assert [text.get_text() for text in left.texts] == genes[:16]
    assert [line.get_ydata()[-1] for line in left.lines] == list(range(16))
    panels = dc.pl.correlation(adata, genes, groupby="group", n_names=115, vmax=0.3, show=False)
    assert labels(panels[0]) == genes
    assert panels[1].images[0].get_clim() == (-0.3, 0.3)


def test_the_embedding_has_each_score_of_each_group_on_one_scale():
    adata = mined_cells(by="kind")
    with pytest.raises(KeyError, match="score` first"):
        dc.pl.embedding(adata)
    dc.tl.score(adata)
    with pytest.raises(KeyError, match="no embedding 'umap'"):
        dc.pl.embedding(adata)
    adata.obsm["X_umap"] = np.column_stack([np.arange(adata.n_obs)] * 2)
    for level, kinds in ((None, ["B", "T"]), ("T", ["T"])):
        panels = dc.pl.embedding(adata, "clique_1", by=level, show=False)
        assert [ax.get_title() for ax in panels[0]] == ["control", "case"]
        for line, score in zip(panels, ("dc_activity", "dc_coupling"), strict=True):
            assert line[0].collections[-1].get_clim() == line[1].collections[-1].get_clim()
            for ax, group in zip(line, ("control", "case"), strict=True):
                dots = ax.collections[-1]
                rows = np.asarray(dots.get_offsets()[:, 0], int)
                own = (adata.obs["group"] == group) & adata.obs["kind"].isin(kinds)
                assert sorted(rows) == list(np.flatnonzero(own))
                np.testing.assert_array_equal(
                    dots.get_array(), adata.obsm[score]["clique_1"].iloc[rows]
                )
        assert sum(panels[1, 0].collections[-1].get_clim()) == 0


def test_genes_are_filled_where_significant():
    adata = bulk(size=6, rho=0.8)
    dc.tl.test_genes(adata, "group", n_perms=99)
    table, ax = dc.get.genes(adata).head(12), dc.pl.genes(adata, n_genes=12, show=False)
    assert labels(ax) == list(table["gene"])
    np.testing.assert_allclose(ax.collections[0].get_offsets()[:, 0], table["stat"])
    filled = ax.collections[0].get_facecolor()[:, 0] < 1
    assert filled.tolist() == list(table["pval_adj"] <= 0.05)
    assert 0 < filled.sum() < 12


def test_the_forest_plot_has_estimates_intervals_and_what_was_found():
    adata = mined_bulk()
    with pytest.raises(KeyError, match="replicate` after"):
        dc.pl.replication(adata)
    for rho, holds in ((0.6, True), (0, False)):
        dc.tl.replicate(adata, bulk(rng=1, rho=rho)[:, 2:])
        row, ax = dc.get.replication(adata).iloc[0], dc.pl.replication(adata, show=False)
        interval, estimate, found = ax.collections
        assert interval.get_segments()[0][:, 0].tolist() == [row["ci_low"], row["ci_high"]]
        assert estimate.get_offsets()[0, 0] == row["difference"]
        assert found.get_offsets()[0, 0] == row["difference_found"]
        assert (estimate.get_facecolor()[0, 0] < 1) == holds
        cells = [text.get_text() for text in ax.texts]
        assert "10/12" in cells
    assert ax.get_xlabel().endswith("case − control")
