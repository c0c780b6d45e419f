"""Results of raw counts, with donors and a level of ``by``."""

import numpy as np
import pytest
from matplotlib.colors import to_hex
from mined import QUICK, cells
from support import assert_plots

import diffcorr as dc

OPTIONS = {"counts": True, "sample_key": "donor", "by": "kind"}


@pytest.fixture(scope="module")
def adata():
    adata = cells()
    adata.obs.loc[adata.obs_names[[0, -1]], "kind"] = "rare"
    with pytest.warns(UserWarning, match="rare"):
        dc.tl.test_genes(adata, "group", n_perms=39, **OPTIONS)
    with pytest.warns(UserWarning, match="rare"):
        dc.tl.test_equality(adata, {"set": adata.var_names[:15]}, "group", n_perms=39, **OPTIONS)
    with pytest.warns(UserWarning, match="rare"):
        dc.tl.mine(adata, "group", **QUICK | {"n_perms": 39} | OPTIONS)
    assert set(dc.get.cliques(adata)["by"]) == {"B", "T"}
    return adata


def texts(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("level", ["B", "T"])
def test_a_level_is_picked_and_named(adata, level):
    clique = dc.get.cliques(adata, by=level).iloc[0]
    expected = {
        "calibration": clique["evidence"],
        "equality": -np.log10(dc.get.equality(adata, by=level)["pval"]),
        "genes": dc.get.genes(adata, by=level)["stat"][:20],
        "samples": dc.get.samples(adata, by=level)["corr"],
    }
    for name, values in expected.items():
        ax = getattr(dc.pl, name)(adata, by=level, show=False)
        assert_plots(ax, values)
        assert f" in {level}" in ax.get_title()
    ax = dc.pl.cliques(adata, by=level, show=False)
    assert ax.collections[1].get_offsets()[:, 0].tolist() == [clique["corr_group"]]
    assert {"B", "T"} & set(texts(ax)) == {level}


def test_a_skipped_or_unknown_level_says_so(adata):
    with pytest.raises(ValueError, match="nothing to draw for 'case' against 'control' in 'rare'"):
        dc.pl.calibration(adata, by="rare")
    assert texts(dc.pl.genes(adata, by="rare", show=False)) == ["No gene was tested"]
    with pytest.raises(KeyError, match="Did you mean 'rare'"):
        dc.pl.equality(adata, by="rar")


def test_cliques_marks_what_does_not_hold_and_what_needs_caution(adata):
    adata = adata.copy()
    table = adata.uns["dc_mine"]["cliques"]
    table["pval_adj"] = np.where(table["clique"] == "clique_1", table["pval"], 0.2)
    table["caution"] = np.where(table["clique"] == "clique_1", "rests on one donor", "")
    ax = dc.pl.cliques(adata, show=False)
    assert [to_hex(face) == "#ffffff" for face in ax.collections[1].get_facecolor()] == [
        False,
        True,
    ]
    assert [label.get_text().endswith("$^{1}$") for label in ax.get_yticklabels()] == [True, False]
    assert "$^{1}$ rests on one donor\nNot tested: rare." in texts(ax)
    assert {"B", "T", "0.2"} <= set(texts(ax))


def test_samples_have_their_errors_and_a_legend_of_sizes(adata):
    table, ax = dc.get.samples(adata, "clique_1"), dc.pl.samples(adata, "clique_1", show=False)
    ends = np.array(ax.collections[1].get_segments())[:, :, 1]
    np.testing.assert_allclose(ends.T, [table["corr"] - table["se"], table["corr"] + table["se"]])
    largest = ax.get_legend().legend_handles[-2]
    assert largest.get_label() == str(table["n_obs"].max())
    assert largest.get_markersize() ** 2 == pytest.approx(ax.collections[0].get_sizes().max())


def test_first_order_gives_fold_changes_of_the_unmatched_counts():
    adata = cells(fold_change=4)
    genes = adata.var_names[adata.var["module"] == "shifted"]
    dc.tl.test_pairs(
        adata, "group", pairs=list(genes[:2]), counts=True, sample_key="donor", n_perms=19
    )
    shares = adata.to_df().div(adata.X.sum(axis=1).A1, axis=0)
    means = shares[genes].groupby(adata.obs["group"], observed=True).mean()
    expected = np.log2(means.loc["case"] / means.loc["control"])
    change, level, _ = dc.pl.first_order(adata, genes, show=False)
    assert change.get_title() == f"median {expected.median():.2f}"
    assert level.get_title() == f"median {np.log10(1e4 * means.loc['case']).median():.2f}"
    last = [bar for bar in change.patches if bar.get_height()][-1]
    assert last.get_center()[0] == pytest.approx(expected.max(), abs=last.get_width())
