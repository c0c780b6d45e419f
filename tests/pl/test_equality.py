import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from support import pixels

import diffcorr as dc
from diffcorr.pl._style import pval_number


@pytest.fixture
def adata():
    adata = dc.datasets.dense_change()
    sets = {f"set ${start}$": adata.var_names[start : start + 15] for start in (0, 20, 35)}
    dc.tl.test_equality(adata, sets, "group", groups=["case", "control"], n_perms=99)
    return adata


def test_bars_and_marks_are_the_top_sets_pvals(adata):
    ax = dc.pl.equality(adata, group="control", n_sets=2, show=False)
    table = dc.get.equality(adata).query("group == 'control'").head(2)
    assert ax.get_title() == "control against case"
    assert ax.get_yticklabels()[0].get_text() == r"set \$35\$ (15)"
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], -np.log10(table["pval"]))
    for marks, name in zip(ax.collections, ["squares", "max", "exceedance", "mean"], strict=True):
        np.testing.assert_allclose(marks.get_offsets()[:, 0], -np.log10(table[f"pval_{name}"]))
    dots = [marks.get_offsets()[:, 0] for marks in ax.figure.axes[1].collections[1:]]
    np.testing.assert_allclose(dots, table[["corr_group", "corr_reference"]].T)
    with pytest.raises(KeyError, match="Did you mean 'case'"):
        dc.pl.equality(adata, group="cases")


@pytest.mark.parametrize("empty", [False, True])
def test_the_picture_survives_a_file(adata, empty, round_trip):
    if empty:
        dc.tl.test_equality(adata, {}, "group")
    before, after = (pixels(dc.pl.equality(own, show=False)) for own in (adata, round_trip(adata)))
    np.testing.assert_array_equal(before, after)


def pval_cells(ax):
    return [text.get_text() for text in ax.figure.axes[1].texts]


def test_a_counted_pval_at_its_floor_is_a_bound():
    adata = dc.datasets.planted_cliques(n_genes=20, size=10, rho=0.8)
    sets = {"changed": adata.var_names[:10], "same": adata.var_names[10:]}
    dc.tl.test_equality(adata, sets, "group", null="permutation", n_perms=49)
    ax = dc.pl.equality(adata, show=False)
    assert [cell for cell in pval_cells(ax) if "≤" in cell] == ["≤ 0.02", "≤ 0.04"]
    assert ax.lines[0].get_xdata()[0] == pytest.approx(-np.log10(0.02))


def test_fitted_pvals_are_bounds_only_at_the_least_of_the_design():
    for n_obs, rho, n_bounds in ((12, 0.99, 4), (40, 0.6, 0)):
        adata = dc.datasets.planted_cliques(n_obs=n_obs, n_genes=60, size=60, rho=rho)
        adata.obs["patient"] = np.tile(np.arange(n_obs), 2).astype(str)
        sets = {"first": adata.var_names[:30], "last": adata.var_names[30:]}
        dc.tl.test_equality(
            adata, sets, "group", sample_key="patient", n_perms=99, statistics="squares"
        )
        assert dc.get.equality(adata)["pval"].max() < 0.01
        cells = pval_cells(dc.pl.equality(adata, show=False))
        assert sum("≤" in cell for cell in cells) == n_bounds


@pytest.mark.parametrize("in_grid", [True, False])
def test_given_axes_hold_both_panels(adata, in_grid):
    figure = plt.figure()
    ax = figure.add_subplot(1, 2, 1) if in_grid else figure.add_axes((0.1, 0.1, 0.4, 0.8))
    place = ax.get_position()
    assert dc.pl.equality(adata, ax=ax, show=False) is ax
    assert ax.get_position().x1 < figure.axes[1].get_position().x0
    assert figure.axes[1].get_position().x1 == pytest.approx(place.x1)


def test_a_family_wise_p_value_is_not_called_an_fdr():
    adata = dc.datasets.donor_counts(n_donors=6, n_cells=30, n_genes=60, size=10)
    adata.obs["donor"] = adata.obs["donor"].cat.codes % 6
    adata.obs["type"] = np.arange(adata.n_obs) % 2
    sets = {f"set {i}": adata.var_names[5 * i : 5 * i + 5] for i in range(12)}
    for by, right, wrong in (("type", "FWER", "FDR"), (None, "FDR", "FWER")):
        dc.tl.test_equality(adata, sets, "group", counts=True, sample_key="donor", by=by)
        texts = [text.get_text() for text in dc.pl.equality(adata, show=False).figure.findobj(Text)]
        assert right in texts
        assert not [text for text in texts if wrong in text or text == "≤ 1"]
    assert pval_number(0.999, bound=True) == "1"
