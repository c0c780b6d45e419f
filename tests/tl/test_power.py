import logging

import numpy as np
import pandas as pd
import pytest
from support import assert_plots, assert_size, make_adata

import diffcorr as dc
from diffcorr._core.planting import gain, recovers
from diffcorr._core.power import shared_null


@pytest.fixture(autouse=True)
def _few_draws(monkeypatch):
    monkeypatch.setattr(shared_null, "_N_PERMS", 39)


def noise(n_obs=80, n_genes=30):
    values = np.random.default_rng(0).normal(size=(n_obs, n_genes))
    return make_adata(values, group=np.resize(["a", "b"], n_obs), own=np.arange(n_obs) // 2)


def run(adata, groupby="group", **options):
    dc.tl.power(adata, groupby, **{"size": 10, "n_runs": 3, "n_jobs": 1} | options)
    return dc.get.power(adata)


def test_power_rises_with_effect_and_size_and_is_logged_stored_and_drawn(caplog, round_trip):
    adata = noise(300)
    before = adata.X.copy()
    with caplog.at_level(logging.INFO, "diffcorr"):
        table = run(adata, effects=[0.3, 0.005], n_obs=[300, 16], n_runs=5)
    assert table[["n_obs", "effect"]].to_numpy().tolist() == [
        [16, 0.005],
        [16, 0.3],
        [300, 0.005],
        [300, 0.3],
    ]
    assert table["power"].tolist() == pytest.approx([0, 0, 0, 1], abs=0.2)
    assert "in 16 observations is over 0.3 for mine" in caplog.text
    assert "in 300 observations is 0.3 for mine and 0.3 for test_equality" in caplog.text
    np.testing.assert_array_equal(adata.X, before)
    stored = round_trip(adata)
    pd.testing.assert_frame_equal(dc.get.power(stored), table)
    found, rejected = dc.pl.power(stored, show=False)
    assert_plots(found, table[["effect", "power", "ci_low", "ci_high"]])
    assert_plots(rejected, table.filter(like="equality"))


def test_the_null_is_shared_by_all_runs(monkeypatch):
    from diffcorr._core.mining.calibration import permutation

    draws, original = [], permutation._search_permuted
    monkeypatch.setattr(
        permutation, "_search_permuted", lambda *job: draws.append(1) or original(*job)
    )
    assert run(noise(), effects=0.8, n_runs=4).loc[0, "power"] == 1
    assert len(draws) == 39


def test_too_few_samples_have_no_power():
    adata = dc.datasets.donor_counts(design="nested", n_genes=45, n_donors=12)
    with pytest.warns(UserWarning, match="More samples are needed"):
        table = run(adata, counts=True, sample_key="donor", effects=0.1, n_samples=6)
    assert table[["n_samples", "power", "power_equality"]].to_numpy().tolist() == [[6, 0, 0]]


def test_counts_that_cannot_reach_an_effect_say_so():
    adata = dc.datasets.donor_counts(n_genes=100, size=2, depth=200)
    with pytest.warns(UserWarning, match="too low for an effect of 0.9"):
        table = run(adata, counts=True, sample_key="donor", effects=[0.12, 0.9], n_runs=20)
    assert table["effect"].tolist() == [0.12]
    assert table["power"].item() >= 0.9


def test_large_groups_are_split_and_threads_change_nothing():
    adata = noise(2000)
    table = run(adata, effects=[0.002, 0.2])
    assert table["power"].tolist() == [0, 1]
    assert dc.get.comparisons(adata).loc[0, "calibration"] == "split"
    pd.testing.assert_frame_equal(run(adata, effects=[0.002, 0.2], n_jobs=2), table)


def test_mine_points_to_it_and_hands_on_its_data(caplog):
    adata = noise(160)
    adata.obs["kind"] = np.repeat(["x", "y"], [100, 60])
    dc.tl.mine(adata, "group", by="kind", mask_var=np.arange(30) < 24, n_perms=20, max_cliques=1)
    assert "dc.tl.power" in caplog.text
    with pytest.warns(UserWarning, match="Skipped .* in 'y'. `n_obs=70` is more than the 60"):
        assert run(adata, None, effects=0.01, n_runs=1, n_obs=70)["by"].tolist() == ["x"]
    assert dc.get.comparisons(adata, by="x").loc[0, "n_genes"] == 24


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_obs": [40, 81]}, "more than the 80 in .* not extrapolated"),
        ({"n_samples": 41, "sample_key": "own"}, "more than the 40 in"),
        ({"n_samples": 10}, "needs a `sample_key`"),
        ({"n_obs": 8}, "under 5 observations"),
        ({"effects": [0.2, 30]}, "at most 1"),
        ({"effects": []}, "is empty"),
        ({"size": 16}, "Only 30 genes"),
        ({"groupby": None}, "`groupby` is needed"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    adata = noise()
    with pytest.raises(ValueError, match=message):
        run(adata, **options)
    assert not adata.uns


@pytest.mark.simulation
def test_estimates_agree_with_full_runs():
    adata, rng = noise(), np.random.default_rng(1)
    table = run(adata, effects=[1e-6, 0.12, 0.25], n_runs=120).set_index("effect")
    assert_size(np.arange(120) < 120 * table.loc[1e-6, "power_equality"])
    found = []
    for seed in range(60):
        planted = make_adata(adata.X[:, rng.permutation(30)], g=rng.permutation(80) < 40)
        plain, group = planted.X[:, :10].copy(), planted.obs["g"].to_numpy()
        options = {"rng": seed, "n_jobs": 1}
        planted.X[:, :10] = gain(plain, group, 0.12, rng)
        dc.tl.test_equality(planted, planted.var_names[:10], "g", n_perms=200, **options)
        planted.X[:, :10] = gain(plain, group, 0.25, rng)
        dc.tl.mine(planted, "g", n_perms=19, max_cliques=1, residualize=False, **options)
        cliques = map(planted.var_names.get_indexer, dc.get.gene_sets(planted).values())
        found.append(
            [recovers(cliques, np.arange(10)), dc.get.equality(planted)["pval"][0] <= 0.05]
        )
    shares = np.mean(found, axis=0)
    assert ((shares > 0.2) & (shares < 0.9)).all()
    assert [table["power"][0.25], table["power_equality"][0.12]] == pytest.approx(shares, abs=0.2)
