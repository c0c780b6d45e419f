import numpy as np
from support import make_adata, pixels

import diffcorr as dc


def test_the_plot_shows_the_stored_paths_and_subsets(round_trip):
    adata = dc.datasets.mixture(30, 30, 5, corr_positive=0.99, corr_negative=-0.99)
    dc.tl.tau_path(adata, ("x", "y"), n_perms=199)
    axes = dc.pl.tau_path(adata, show=False)
    taus = np.concatenate([line.get_ydata() for line in axes[0].lines[1:]])
    np.testing.assert_array_equal(taus, dc.get.tau_path(adata, paths=True)["tau"])
    drawn = {points.get_label().split()[0]: points.get_offsets() for points in axes[1].collections}
    assert set(drawn) == set(adata.obs["dc_tau_path"]) >= {"positive", "negative"}
    for subset, points in drawn.items():
        assert set(points[:, 0]) == set(adata.X[adata.obs["dc_tau_path"] == subset, 0])
    again = dc.pl.tau_path(round_trip(adata), show=False)
    np.testing.assert_array_equal(pixels(axes), pixels(again))


def test_any_pair_of_a_screen_can_be_plotted():
    values = np.random.default_rng(0).normal(size=(30, 4))
    values[:, 3] = -values[:, 2]
    adata = make_adata(values)
    dc.tl.tau_path(adata, [("g0", "g1"), ("g2", "g3")], n_perms=99)
    assert dc.pl.tau_path(adata, show=False)[1].get_xlabel() == "g2"
    scatter = dc.pl.tau_path(adata, ("g0", "g1"), show=False)[1]
    assert (scatter.get_xlabel(), scatter.get_ylabel()) == ("g0", "g1")
    assert sum(len(points.get_offsets()) for points in scatter.collections) == 30
