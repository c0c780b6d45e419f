import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from support import assert_plots, pixels

import diffcorr as dc

PLOTS = ["cliques", "correlation", "first_order", "network", "calibration", "samples"]
GROUP = "CD4+/CD25 T Reg"


@pytest.fixture(scope="module")
def mined():
    adata = dc.datasets.planted_cliques(n_obs=120, n_genes=80, size=15, rho=0.6)
    adata.obs["group"] = adata.obs["group"].cat.rename_categories(["$a^$", GROUP])
    adata.obs["donor"] = np.arange(240) % 6
    adata.X[:120, :15] += 3
    adata.X[0, 79] = np.inf
    dc.tl.mine(adata, "group", sample_key="donor", mask_obs=np.arange(240) < 234, n_starts=2)
    return adata


def in_sample(adata, group, genes, donor=None):
    rows = (adata.obs["group"] == group) & (np.arange(240) < 234)
    donors = [donor] if donor is not None else range(6)
    parts = [adata[rows & (adata.obs["donor"] == each), genes].X for each in donors]
    return np.corrcoef(np.vstack([stats.zscore(part) for part in parts]).T)


@pytest.fixture(scope="module")
def pictures(mined):
    return {plot: pixels(getattr(dc.pl, plot)(mined, show=False)) for plot in PLOTS}


def test_plots_are_the_same_after_a_file(mined, pictures, round_trip):
    stored = round_trip(mined)
    for plot, before in pictures.items():
        after = pixels(getattr(dc.pl, plot)(stored, show=False))
        np.testing.assert_array_equal(before, after, err_msg=plot)


def test_cliques_marks_both_correlations(mined):
    _, ax = plt.subplots()
    assert dc.pl.cliques(mined, ax=ax, show=False) is ax
    drawn = [points.get_offsets()[0, 0] for points in ax.collections[1:]]
    assert drawn == list(dc.get.cliques(mined).loc[0, ["corr_group", "corr_reference"]])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"\$a^\$", GROUP]


def test_heatmaps_hold_the_prepared_correlations_even_after_sorting(mined):
    panels = dc.pl.correlation(mined[::-1].copy(), "clique_1", n_random=10, show=False)
    genes = [label.get_text() for label in panels[0].get_xticklabels()]
    assert genes[:-10] == dc.get.gene_sets(mined)["clique_1"]
    first, second = (in_sample(mined, group, genes) for group in (GROUP, "$a^$"))
    panels.append(panels[0].figure.axes[2])
    for ax, expected in zip(panels, (first, second, first - second), strict=True):
        np.testing.assert_allclose(ax.images[0].get_array(), expected, atol=1e-5)
        assert ax.images[0].get_clim() == (-1, 1)


def test_network_draws_the_most_changed_pair(mined):
    genes = np.array(["gene_0", "gene_50", "gene_1", "gene_60"])
    change = in_sample(mined, GROUP, genes) - in_sample(mined, "$a^$", genes)
    ax = dc.pl.network(mined, genes, n_edges=1, show=False)
    assert {text.get_text() for text in ax.texts} == {"gene_0", "gene_1"}
    assert ax.collections[0].get_array()[0] == pytest.approx(change[0, 2], abs=1e-5)


def test_first_order_gives_the_size_of_a_level_effect(mined):
    bars = dc.pl.first_order(mined, show=False)[0].patches
    assert sum(bar.get_height() for bar in bars if 2.5 < abs(bar.get_center()[0]) < 3.5) == 15


def test_samples_are_drawn_and_joined(mined):
    genes = dc.get.gene_sets(mined)["clique_1"]
    ax = dc.pl.samples(mined, show=False)
    assert len(ax.lines) == 6
    expected = [
        in_sample(mined, group, genes, donor)[np.triu_indices(len(genes), 1)].mean()
        for group in (GROUP, "$a^$")
        for donor in range(6)
    ]
    np.testing.assert_allclose(ax.collections[0].get_offsets()[:, 1], expected, atol=1e-5)


def test_calibration_shows_every_draw_or_the_held_out_score(mined):
    assert sum(bar.get_height() for bar in dc.pl.calibration(mined, show=False).patches) == 31
    split = dc.tl.mine(mined, "group", calibration="split", copy=True)
    line = dc.pl.calibration(split, show=False).collections[1].get_segments()[0]
    assert line[0, 0] == dc.get.cliques(split).loc[0, "z_holdout"]
    with pytest.raises(ValueError, match="nothing to draw"):
        dc.pl.calibration(dc.tl.mine(mined, "group", calibration="none", copy=True))


def test_a_tested_set_and_a_list_without_any_result(mined):
    adata, genes = mined.copy(), [f"gene_{i}" for i in range(10, 20)]
    del adata.uns["dc_mine"]
    with pytest.raises(ValueError, match="Pass `groupby`"):
        dc.pl.correlation(adata, genes)
    listed = dc.pl.correlation(adata, [*genes, "gene_79"], groupby="group", show=False)
    assert [label.get_text() for label in listed[0].get_xticklabels()] == genes
    dc.tl.test_equality(adata, {"a/b": genes}, "group", n_perms=50)
    tested = dc.pl.correlation(adata, "a/b", show=False)
    assert {label.get_text() for label in tested[0].get_xticklabels()} == set(genes)
    assert dc.pl.network(adata, "a/b", show=False).get_title().startswith("a/b: 10 genes")
    with pytest.raises(KeyError, match="Did you mean 'a/b'"):
        dc.pl.network(adata, "a/c")


@pytest.mark.filterwarnings("ignore:The groups are mixtures")
def test_one_group(mined):
    adata = dc.tl.mine(mined, None, sample_key="donor", n_perms=19, n_starts=1, copy=True)
    drawn = {plot: getattr(dc.pl, plot)(adata, show=False) for plot in PLOTS}
    clique, genes = dc.get.cliques(adata).iloc[0], dc.get.gene_sets(adata)["clique_1"]
    donors = [adata[adata.obs["donor"] == donor, genes].X for donor in range(6)]
    pairs = np.triu_indices(len(genes), 1)
    pooled = np.corrcoef(np.vstack([stats.zscore(own) for own in donors]).T)[pairs]
    assert_plots(drawn["cliques"], clique["corr_group"])
    assert_plots(drawn["calibration"], clique["evidence"])
    assert_plots(drawn["correlation"], pooled)
    assert_plots(drawn["network"], np.sort(pooled)[-40:])
    assert_plots(drawn["samples"], [np.corrcoef(own.T)[pairs].mean() for own in donors])
    assert list(dc.pl.summary(adata, show=False))[:2] == ["group", "samples"]
    for ax in drawn["first_order"]:
        assert sum(bar.get_height() for bar in ax.patches) == len(genes)


def test_nothing_found(mined):
    adata = dc.tl.mine(mined, "group", direction="down", n_perms=19, copy=True)
    assert dc.pl.cliques(adata, show=False).texts[0].get_text() == "No clique was found"
    assert dc.pl.calibration(adata, show=False).get_xlabel().startswith("test statistic")
    with pytest.raises(ValueError, match="no clique or tested set to draw"):
        dc.pl.correlation(adata)


def test_a_shown_plot_returns_nothing(mined, monkeypatch):
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(True))
    assert dc.pl.cliques(mined, show=True) is None
    assert shown == [True]


def test_the_result_is_named_where_several_could_be_meant(caplog):
    adata = dc.datasets.planted_cliques(n_genes=60, size=15, rho=0.7)
    for key, named in (("dc_mine", False), ("again", True)):
        dc.tl.mine(adata, "group", calibration="none", key_added=key)
        dc.pl.network(adata, "clique_1", show=False)
        assert (f"Drawing 'clique_1' of {key!r}" in caplog.text) == named
