import numpy as np
import pandas as pd
import pytest
from support import assert_size, make_adata, read_data

import diffcorr as dc

GENES = [f"g{i}" for i in range(12)]


def module(rho, rng, n_genes=12):
    rho = np.asarray(rho)[:, None]
    noise = rng.standard_normal((len(rho), n_genes + 1))
    return np.sqrt(rho) * noise[:, :1] + np.sqrt(1 - rho) * noise[:, 1:]


def run(adata, sets=GENES, groupby="t", n_perms=200, **options):
    dc.tl.test_homogeneity(adata, sets, groupby, n_perms=n_perms, n_jobs=1, **options)
    return dc.get.homogeneity(adata)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sample_key": "patient"},
        {"sample_key": "donor", "random_effects": False, "counts": True},
    ],
)
def test_two_levels_give_the_squares_of_test_equality(options):
    adata = dc.datasets.donor_counts(n_genes=60, n_cells=12, size_spread=0, n_donors=10)
    adata.obs["patient"] = adata.obs.groupby("group", observed=True).cumcount()
    if "counts" not in options:
        adata.X = np.log1p(adata.X.toarray())
    sets = {"rewired": adata.var_names[:15], "stable": adata.var_names[30:45]}
    found = run(adata, sets, "group", **options).set_index("gene_set")
    dc.tl.test_equality(adata, sets, "group", n_perms=200, **options)
    expected = dc.get.equality(adata).set_index("gene_set").loc[found.index]
    np.testing.assert_allclose(
        found[["stat", "pval"]], expected[["stat_squares", "pval_squares"]], 1e-3
    )
    profile = dc.get.homogeneity(adata, levels=True).pivot(index="gene_set", columns="level")[
        "corr"
    ]
    np.testing.assert_allclose(profile.loc[found.index, "case"], expected["corr_group"], atol=1e-5)


def test_a_rise_is_a_trend_and_a_peak_is_not():
    rng = np.random.default_rng(0)
    t = rng.random(600)
    values = np.hstack([module(0.5 * t, rng), module(0.5 - np.abs(t - 0.5), rng)])
    adata = make_adata(values, t=10 * t)
    found = run(adata, {"rise": GENES, "peak": adata.var_names[12:]}).set_index("gene_set")
    assert (found["pval"] < 1e-3).all()
    assert found.loc["rise", "pval_trend"] < 1e-3 < 0.02 < found.loc["peak", "pval_trend"]
    assert found.loc["rise", "slope"] == pytest.approx(np.arctanh(0.5) / 10, rel=0.25)


def test_the_trend_sees_pairs_that_move_in_opposite_directions():
    rng = np.random.default_rng(0)
    t = rng.random(400)
    found = run(make_adata(module(0.5 * t, rng) * np.resize([1, -1], 12), t=t)).iloc[0]
    assert abs(found["slope"]) < 0.1
    assert found["pval_trend"] < 1e-4


@pytest.mark.parametrize("design", ["within", "between"])
def test_a_rise_is_found_with_samples(design):
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(16), rng.integers(30, 120, 16))
    t = rng.random(len(donor)) if design == "within" else donor / 15
    found = run(make_adata(module(0.5 * t, rng), t=t, donor=donor), sample_key="donor").iloc[0]
    assert max(found["pval"], found["pval_trend"]) < 0.01
    assert found["slope"] == pytest.approx(np.arctanh(0.5), rel=0.3)


def test_donors_that_differ_and_lie_apart_make_no_trend_within_them():
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(8), 200)
    t = donor / 7 + rng.normal(0, 0.4, len(donor))
    adata = make_adata(module(0.1 * donor, rng), t=t, own=donor)
    assert run(adata).loc[0, "pval_trend"] < 1e-4
    assert run(adata, sample_key="own").loc[0, "pval_trend"] > 0.02


@pytest.mark.parametrize("sample_key", [None, "own"])
def test_the_profile_has_the_levels_correlations_and_their_spread(sample_key):
    rng = np.random.default_rng(0)
    stage, own = np.repeat(["a", "b", "c"], 200), np.arange(600) // 20
    shape = (40, 30 if sample_key else 1)
    rho = np.broadcast_to(rng.uniform(0.05, 0.55, shape) if sample_key else 0.3, (40, 30))
    adata = make_adata(np.hstack([module(r[own], rng) for r in rho]), stage=stage, own=own)
    sets = dict(zip(map(str, range(40)), np.split(adata.var_names, 40), strict=True))
    assert run(adata, sets, "stage", n_perms=40, sample_key=sample_key)["slope"].isna().all()
    levels = dc.get.homogeneity(adata, levels=True)
    assert np.sqrt(np.mean(levels["se"] ** 2)) == pytest.approx(levels["corr"].std(), rel=0.2)
    assert levels.loc[0, "mean"] == pytest.approx(adata.X[:200, :12].mean())
    if sample_key is None:
        expected = np.corrcoef(adata.X[:200, :12].T)[np.triu_indices(12, 1)].mean()
        assert levels.loc[0, "corr"] == pytest.approx(expected, abs=1e-5)


def null_data(design, rng):
    """Thirty sets whose means and spreads change with t, or as counts their level and depth."""
    sizes = np.ceil(rng.lognormal(np.linspace(2.7, 4.2, 14), 0.4)).astype(int)
    own = np.repeat(np.arange(14), sizes)
    t = (own[:, None] / 13) if design.startswith("between") else rng.random((len(own), 1))
    spread = 0 if design.startswith("independent") else 0.15
    rho = 0.3 + rng.uniform(-spread, spread, (30, 14))
    values = np.hstack([module(r[own], rng) for r in rho])
    switch = 1 / (1 + np.exp(8 - 20 * t))
    if design.endswith("counts"):
        level = 3 ** (switch * (np.arange(360) < 120))
        values = rng.poisson(np.exp(0.7 * values) * level * 3**t)
    else:
        values = 3 * switch + values * 3 ** (t * rng.random(360))
    return make_adata(values, t=t[:, 0], own=own)


@pytest.mark.simulation
@pytest.mark.parametrize("kind", ["continuous", "counts"])
@pytest.mark.parametrize("design", ["independent", "within", "between"])
def test_size(design, kind):
    options = {"counts": kind == "counts", "sample_key": None if design == "independent" else "own"}
    tables = []
    for seed in range(6):
        adata = null_data(f"{design} {kind}", np.random.default_rng(seed))
        sets = dict(zip(map(str, range(30)), np.split(adata.var_names, 30), strict=True))
        tables.append(run(adata, sets, rng=seed, **options))
    for name in ("pval", "pval_trend"):
        assert_size(pd.concat(tables)[name] <= 0.05)


@pytest.mark.simulation
def test_size_and_power_on_real_arrays():
    source, rng = read_data("all_leukemia"), np.random.default_rng(0)
    tables = []
    for seed in range(30):
        values, t = source.X[:, rng.permutation(source.n_vars)[:60]], rng.random(source.n_obs)
        values[:, :12] += 2 * t[:, None] * values[:, :12].std(axis=0) * rng.normal(size=(128, 1))
        adata = make_adata(values, t=t)
        sets = dict(zip(["planted", *"abcd"], np.split(adata.var_names, 5), strict=True))
        tables.append(run(adata, sets, rng=seed).set_index("gene_set"))
    for name in ("pval", "pval_trend"):
        rejected = pd.concat(tables)[name] <= 0.05
        assert_size(rejected.drop("planted"))
        assert rejected["planted"].mean() >= 0.8


@pytest.mark.simulation
@pytest.mark.parametrize("sample_key", [None, "own"])
def test_size_in_small_levels_of_heavy_tails(sample_key):
    rng, rejected = np.random.default_rng(0), []
    for seed in range(12):
        scales = np.repeat(rng.lognormal(0, 0.45, (80, 12)), 40, axis=1)
        own, times = np.divmod(np.arange(80), 4)
        t = times if sample_key else rng.random(80)
        adata = make_adata(rng.standard_normal(scales.shape) * scales, t=t, own=own)
        sets = dict(zip(map(str, range(12)), np.split(adata.var_names, 12), strict=True))
        table = run(adata, sets, n_perms=100, rng=seed, sample_key=sample_key)
        rejected += list(table["pval"] <= 0.05)
    assert_size(rejected)
