import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scanpy as sc
from matplotlib.colors import to_hex
from mined import mined_bulk
from support import plotted

import diffcorr as dc
from diffcorr.pl._groups import POOLED, level_colours, sides_of
from diffcorr.pl._labels import apart, set_label
from diffcorr.pl._style import pval_text


@pytest.mark.parametrize(
    ("pval", "text"),
    [
        (0.01, "p ≤ 0.01"),
        (0.02, "p = 0.02"),
        (0.003, "p = 0.003"),
        (3.2e-9, "p = 3×$10^{-9}$"),
        (0.0, "p ≤ $10^{-300}$"),
        (np.nan, ""),
    ],
)
def test_only_a_pval_at_its_floor_is_a_bound(pval, text):
    assert pval_text(pval, 1 / 100) == text


@pytest.mark.parametrize("n_levels", [2, 12, 25])
def test_default_colours_are_those_that_scanpy_gives_later(n_levels):
    points = np.zeros((2 * n_levels, 2))
    adata = ad.AnnData(points, obsm={"X_umap": points})
    adata.obs["kind"] = [f"type {n_levels + 8 - i}" for i in range(n_levels)] * 2
    ours = level_colours(adata, "kind")
    assert not adata.uns
    sc.pl.umap(adata, color="kind", show=False)
    theirs = zip(adata.obs["kind"].cat.categories, adata.uns["kind_colors"], strict=True)
    assert list(ours.items()) == [(level, to_hex(colour)) for level, colour in theirs]


def test_a_group_keeps_its_place_as_group_or_reference():
    adata = mined_bulk()
    one, other = (sides_of(adata, "group", *s) for s in (("case", "control"), ("control", "case")))
    assert one == other[::-1]
    assert sides_of(adata, "donor", "d2", "rest")[1][1:] == (POOLED, 0)


def test_a_group_has_its_stored_colour_and_one_place_in_all_plots():
    adata = mined_bulk()
    adata.uns["group_colors"] = np.array(["#112233", "#aa5500"])
    keys, settings = set(adata.uns), dict(plt.rcParams)
    case, control = dc.pl.correlation(adata, show=False)
    assert control.get_position().x0 < case.get_position().x0
    samples = dc.pl.samples(adata, sample_key="donor", show=False)
    dots = samples.collections[0]
    assert (dots.get_offsets()[:4, 0] > 0.5).all()
    colours = [
        case.spines["top"].get_edgecolor(),
        dots.get_facecolor()[0],
        dc.pl.cliques(adata, show=False).collections[1].get_facecolor()[0],
        dc.pl.pair(adata, adata.var_names[:2], show=False).lines[0].get_color(),
    ]
    assert set(map(to_hex, colours)) == {"#aa5500"}
    assert (set(adata.uns), dict(plt.rcParams)) == (keys, settings)


def test_labels_are_moved_apart_in_order_and_within_bounds():
    np.testing.assert_allclose(apart(np.array([5.0, 0.1, 0, 5.0]), 1, 0, 9), [4.5, 1, 0, 5.5])


def test_only_hallmark_names_are_reworded():
    assert set_label("HALLMARK_TNFA_SIGNALING_VIA_NFKB") == "TNFA signaling via NFKB"
    assert set_label("MY_OWN_SET") == "MY_OWN_SET"


def test_results_of_the_first_format_are_drawn(request):
    adata = ad.read_h5ad(request.config.rootpath / "tests" / "format_1.h5ad")
    for name in ("cliques", "calibration", "equality", "genes", "pair", "tau_path"):
        assert len(plotted(getattr(dc.pl, name)(adata, show=False)))
    for name in ("correlation", "network", "first_order"):
        assert len(plotted(getattr(dc.pl, name)(adata, "clique_1", show=False)))
    assert len(plotted(list(dc.pl.summary(adata, sample_key="donor", show=False).values())))
