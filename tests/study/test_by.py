"""``by``: the same analysis in each level, with one relabelling of the samples for all."""

import logging

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from support import make_adata

import diffcorr as dc

GENES = [f"gene_{i}" for i in range(8)]
TOOLS = {
    "mine": (lambda a, **o: dc.tl.mine(a, "group", n_starts=1, **o), dc.get.cliques),
    "equality": (lambda a, **o: dc.tl.test_equality(a, GENES, "group", **o), dc.get.equality),
    "pairs": (lambda a, **o: dc.tl.test_pairs(a, "group", pairs=GENES[:2], **o), dc.get.pairs),
    "genes": (lambda a, **o: dc.tl.test_genes(a, "group", genes=GENES[0], **o), dc.get.genes),
}


@pytest.fixture
def adata():
    """A clique in the type ``B`` alone, and two types that are too small."""
    sizes = {"A": 80, "B": 80, "tiny": 3, "lone": (1, 20)}
    parts = {
        name: dc.datasets.planted_cliques(
            n_obs=80, n_genes=20, size=8, rho=0.8 * (name == "B"), rng=i
        )
        for i, name in enumerate(sizes)
    }
    parts["tiny"], parts["lone"] = parts["tiny"][77:83], parts["lone"][:20]
    adata = ad.concat(parts, label="type", index_unique="-")
    adata.obs["group"] = pd.Categorical(adata.obs["group"], ["control", "case"])
    adata.obs["donor"] = np.arange(adata.n_obs) % 8
    return adata


@pytest.mark.parametrize("tool", TOOLS)
def test_each_level_is_analysed_alone(adata, tool, caplog, round_trip):
    run, get = TOOLS[tool]
    alone = run(adata, mask_obs=adata.obs["type"] == "B", sample_key="donor", copy=True)
    caplog.set_level(logging.INFO, "diffcorr")
    with pytest.warns(UserWarning, match=r"case in tiny \(3\).*control in lone \(0\)") as seen:
        run(adata, by="type", sample_key="donor")
    assert len(seen) == 1
    assert "'case' against 'control' in 'B': " in caplog.text
    adata = round_trip(adata)
    found, column = get(adata, by="B"), "stat" if tool == "genes" else "corr_group"
    assert list(found["by"]) == ["B"]
    assert found.loc[0, column] == pytest.approx(get(alone).loc[0, column])
    assert found.loc[0, "pval"] <= found.loc[0, "pval_adj"] <= 0.05
    table = dc.get.comparisons(adata).set_index("by")
    assert list(table["status"].str.startswith("skipped")) == [False, False, True, True]
    assert tuple(table.loc["B", ["n_group", "n_samples", "min_pval"]]) == (80, 8, 1 / 128)
    with pytest.raises(KeyError, match=r"Unknown level of `by` 'b'\. Did you mean 'B'"):
        get(adata, by="b")


def test_plots_pick_a_level(adata):
    adata = adata[:320].copy()
    dc.tl.mine(adata, "group", by="type", n_perms=39, n_starts=1)
    for level, rows in (("A", slice(80)), ("B", slice(160, 240))):
        panels = {
            ax.get_title(): ax for ax in dc.pl.correlation(adata, GENES, by=level, show=False)
        }
        expected = np.corrcoef(adata.X[rows, :8].T)
        np.testing.assert_allclose(panels["case"].images[0].get_array(), expected, atol=1e-5)


def test_a_mixture_that_explains_a_clique_is_warned_of():
    adata = dc.datasets.planted_cliques(n_obs=120, n_genes=30, size=10, rho=0.0)
    adata.obs["cell_type"] = np.where(np.arange(240) < 50, "B", "T")
    adata.obs["lane"] = np.arange(240) % 3
    adata.X[:50, :10] += 3
    with pytest.warns(UserWarning, match="levels of 'cell_type', which explains clique_1"):
        dc.tl.mine(adata, "group", n_perms=19, n_starts=1)
    adata.X[:50, :10] -= 3
    adata.X[:120, :10] += 1.5 * np.random.default_rng(0).normal(size=(120, 1))
    dc.tl.mine(adata, "group", n_perms=19, n_starts=1)
    assert len(dc.get.cliques(adata)) == 1


def test_a_small_level_beside_a_large_one_can_be_significant():
    rng, level = np.random.default_rng(0), np.arange(4400) < 400
    values, group = rng.normal(size=(4400, 30)), np.arange(4400) % 2 == 0
    values[level & group, :10] += 2 * rng.normal(size=(200, 1))
    adata = make_adata(values, group=group, level=level)
    dc.tl.mine(adata, "group", by="level", n_starts=1, max_cliques=1)
    (row,) = dc.get.cliques(adata, by=True).itertuples()
    assert (row.pval_adj <= 0.05, row.caution) == (True, "")


def test_the_residual_layer_has_one_scale_whatever_the_order_of_the_levels():
    rng, level = np.random.default_rng(0), np.arange(200) < 100
    counts = rng.poisson(np.where(level, 300, 2)[:, None], (200, 20)).astype(np.float32)
    layers = []
    for order in ([True, False], [False, True]):
        adata = make_adata(counts, group=np.arange(200) % 2, level=pd.Categorical(level, order))
        dc.tl.mine(adata, "group", by="level", counts=True, n_perms=19, max_pval=0.5, min_size=20)
        layers.append(adata.layers["dc_mine_residual"])
    np.testing.assert_allclose(*layers, rtol=1e-5)
