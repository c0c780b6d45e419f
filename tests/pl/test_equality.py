import numpy as np
import pytest
from support import pixels

import diffcorr as dc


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
    for marks in ax.collections:
        expected = -np.log10(table[f"pval_{marks.get_label()}"])
        np.testing.assert_allclose(marks.get_offsets()[:, 0], expected)
    with pytest.raises(KeyError, match="Did you mean 'case'"):
        dc.pl.equality(adata, group="cases")


@pytest.mark.parametrize("empty", [False, True])
def test_the_picture_survives_a_file(adata, empty, round_trip):
    if empty:
        dc.tl.test_equality(adata, {}, "group")
    before, after = (pixels(dc.pl.equality(own, show=False)) for own in (adata, round_trip(adata)))
    np.testing.assert_array_equal(before, after)
