"""Any text is a label, and a stored comparison stays what it was."""

import numpy as np
import pandas as pd
import pytest

import diffcorr as dc

QUICK = {"n_perms": 19, "n_starts": 1}
GENES = [f"gene_{i}" for i in range(8)]
TOOLS = {
    "mine": (lambda a, *g, **o: dc.tl.mine(a, *g, **QUICK, **o), dc.get.cliques),
    "equality": (lambda a, *g, **o: dc.tl.test_equality(a, GENES, *g, **o), dc.get.equality),
    "pairs": (lambda a, *g, **o: dc.tl.test_pairs(a, *g, n_perms=99, **o), dc.get.pairs),
    "genes": (lambda a, *g, **o: dc.tl.test_genes(a, *g, n_perms=99, **o), dc.get.genes),
}


@pytest.fixture
def adata():
    return dc.datasets.planted_cliques(n_obs=60, n_genes=20, size=8, rho=0.8)


def result(tool, adata, groupby, **options):
    run, get = TOOLS[tool]
    run(adata, groupby, **options)
    return get(adata)


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("name", ["", "all"])
@pytest.mark.parametrize("side", ["case", "control"])
def test_a_blank_is_a_label_like_any_other(adata, tool, name, side):
    expected = result(tool, adata, "group").replace(side, name)
    adata.obs["group"] = adata.obs["group"].cat.rename_categories({side: name})
    assert len(expected)
    pd.testing.assert_frame_equal(result(tool, adata, "group"), expected)
    titles = [ax.get_title() for ax in dc.pl.correlation(adata, GENES, show=False)]
    assert titles[:2] == list(expected.loc[0, ["group", "reference"]])


@pytest.mark.parametrize("tool", TOOLS)
def test_a_list_pools_its_levels_and_names_a_level_called_rest(adata, tool, round_trip):
    adata.obs["phase"] = np.repeat(["exercise", "other", "recovery", "rest"], [60, 20, 20, 20])

    def sizes(**options):
        result(tool, adata, "phase", groups="exercise", **options)
        return tuple(dc.get.comparisons(adata).loc[0, ["reference", "n_reference"]])

    with pytest.warns(UserWarning, match=r'reference=\["rest"\]'):
        assert sizes() == ("rest", 60)
    assert sizes(reference=["recovery", "rest"]) == ("recovery + rest", 40)
    assert sizes(reference=["rest"]) == ("rest", 20)
    expected = np.corrcoef(adata.X[100:, :8].T)
    drawn = dc.pl.correlation(round_trip(adata), GENES, show=False)[1].images[0].get_array()
    np.testing.assert_allclose(drawn, expected, atol=1e-5)


CHANGES = {
    "reordered": lambda column: column.cat.reorder_categories(column.cat.categories[::-1]),
    "cast to text": lambda column: column.astype(str),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("labels", [["z", "a"], [2.0, 1.0]])
def test_the_stored_comparison_outlives_its_columns_type(adata, change, labels):
    adata.obs["group"] = adata.obs["group"].cat.rename_categories(labels)
    adata.obs.loc[adata.obs_names[:3], "group"] = np.nan
    sides = list(result("mine", adata, "group").loc[0, ["group", "reference"]])
    dc.tl.test_equality(adata, GENES)
    expected = dc.get.equality(adata)
    adata.obs["group"] = CHANGES[change](adata.obs["group"])
    dc.tl.test_equality(adata, GENES)
    pd.testing.assert_frame_equal(dc.get.equality(adata), expected)
    for genes in ("clique_1", GENES):
        assert [ax.get_title() for ax in dc.pl.correlation(adata, genes, show=False)][:2] == sides


def test_a_continuous_groupby_names_tools_that_take_it():
    adata = dc.datasets.planted_cliques(n_obs=40, n_genes=10, size=5)
    adata.obs["age"] = np.random.default_rng(0).uniform(20, 80, 80)
    with pytest.raises(ValueError, match=r"`age` is continuous.*test_homogeneity.*pd\.qcut"):
        dc.tl.mine(adata, "age")
    dc.tl.test_homogeneity(adata, adata.var_names, "age", n_perms=99)
    adata.obs["halves"] = pd.qcut(adata.obs["age"], 2)
    dc.tl.test_equality(adata, adata.var_names, "halves", n_perms=99)
    assert len(dc.get.homogeneity(adata)) == len(dc.get.equality(adata)) == 1


def test_a_column_of_ids_is_past_the_limit_of_levels():
    adata = dc.datasets.planted_cliques(n_obs=2600, n_genes=5, size=5)
    adata.obs["id"] = ["a"] * 20 + ["b"] * 20 + [f"cell_{i}" for i in range(5160)]
    for arguments in ({"groupby": "id"}, {"groupby": "group", "by": "id"}):
        with pytest.raises(ValueError, match="5,162 levels, past the limit of 5,000"):
            dc.tl.test_genes(adata, **arguments)
    dc.tl.test_genes(adata, "id", groups="a", reference="b", n_perms=19)
    assert list(dc.get.comparisons(adata)["n_group"]) == [20]
