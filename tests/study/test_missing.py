"""Genes with missing values are kept, and the groups are matched in what they lack."""

import numpy as np
import pandas as pd
import pytest
from support import assert_plots, assert_size, make_adata, plotted, read_data

import diffcorr as dc
from diffcorr._core.matrix import Matrix
from diffcorr._core.nuisance import Nuisance
from diffcorr._core.preparation import prepare

MODULE = [f"g{i}" for i in range(8)]
PAIRS = np.triu_indices(8, 1)


def module(rho=(0, 0.7), n_obs=120, n_genes=20, seed=0, share=0.1):
    rng, group = np.random.default_rng(seed), np.arange(n_obs) % 2
    values, shared = rng.normal(size=(n_obs, n_genes)), np.array(rho)[group][:, None]
    values[:, :8] = shared**0.5 * rng.normal(size=(n_obs, 1)) + (1 - shared) ** 0.5 * values[:, :8]
    gaps = np.repeat(rng.random((n_obs // 2, n_genes)) < share, 2, axis=0)
    return make_adata(np.where(gaps, np.nan, values + 20), group=pd.Categorical(group))


def by_pandas(adata, rows):
    return adata[rows, MODULE].to_df().corr().to_numpy()


def equality(adata, **options):
    dc.tl.test_equality(adata, MODULE, "group", n_perms=199, **options)
    return dc.get.equality(adata)


@pytest.mark.parametrize("within_strata", [False, True])
def test_a_gene_is_fitted_where_it_is_measured(within_strata):
    rng, strata = np.random.default_rng(0), np.arange(60) % 3
    values, covariate = rng.normal(100, 1, (60, 4)), rng.normal(size=(60, 1))
    values[(rng.random((60, 4)) < 0.2) | np.outer(strata == 0, [1, 0, 0, 0]).astype(bool)] = np.nan
    nuisance = Nuisance.of(strata, covariate, within_strata=within_strata)
    found = prepare(Matrix.whole(values), nuisance).load(np.float64)
    design = np.eye(3)[strata]
    design = np.hstack([design, covariate * design if within_strata else covariate])
    for gene, own in zip(values.T, found, strict=True):
        seen, residuals = ~np.isnan(gene), np.zeros(60)
        residuals[seen] = gene[seen] - design[seen] @ np.linalg.lstsq(design[seen], gene[seen])[0]
        np.testing.assert_allclose(own, residuals / residuals.std(), atol=1e-6)


def test_every_tool_reports_the_correlations_of_complete_pairs():
    adata = module()
    case = (adata.obs["group"] == 1).to_numpy()
    expected = by_pandas(adata, case)
    mean = pytest.approx(expected[PAIRS].mean(), abs=1e-5)
    assert equality(adata)["corr_group"][0] == mean
    dc.tl.test_homogeneity(adata, MODULE, "group", n_perms=99)
    assert dc.get.homogeneity(adata, levels=True)["corr"][1] == mean
    dc.tl.test_pairs(adata, "group", pairs=MODULE[:2], n_perms=99)
    assert dc.get.pairs(adata)["corr_group"][0] == pytest.approx(expected[0, 1], abs=1e-5)
    dc.tl.test_genes(adata, "group", n_perms=19)
    assert set(dc.get.genes(adata)["gene"][:8]) == set(MODULE)

    dc.tl.mine(adata, "group", n_perms=19, n_top_genes=20)
    clique = dc.get.cliques(adata).iloc[0]
    assert set(dc.get.gene_sets(adata)["clique_1"]) == set(MODULE)
    assert clique["corr_group"] == mean
    assert clique["mean_group"] == pytest.approx(adata[case, MODULE].to_df().mean().mean())
    assert dc.get.edges(adata)["corr_group"].mean() == mean
    residuals = adata.layers["dc_mine_residual"]
    np.testing.assert_array_equal(np.isnan(residuals), np.isnan(adata.X))
    assert pd.DataFrame(residuals[case, :8]).corr().to_numpy()[PAIRS].mean() < 0.2
    adata.obs["donor"] = np.arange(120) // 120
    assert dc.get.samples(adata, sample_key="donor")["corr"][0] == mean
    dc.tl.score(adata)
    assert adata.obsm["dc_coupling"]["clique_1"][case].mean() == pytest.approx(
        mean.expected, abs=0.02
    )
    assert adata.obsm["dc_activity"].notna().all(axis=None)

    other = module(seed=1)
    dc.tl.replicate(adata, other)
    again = dc.get.replication(adata).iloc[0]
    # The model fills gaps with the mean, and then makes up for the share of pairs that are lost.
    frame = other[case, MODULE].to_df()
    seen = frame.notna().to_numpy().astype(float)
    share = (seen.T @ seen / np.sqrt(np.outer(*[seen.sum(axis=0)] * 2)))[PAIRS].mean()
    filled = frame.fillna(frame.mean()).corr().to_numpy()[PAIRS].mean()
    assert again["corr_group"] == pytest.approx(filled / share, abs=1e-5)
    assert again["ci_low"] < 0.7 < again["ci_high"]

    assert_plots(dc.pl.correlation(adata, "clique_1", show=False), expected[PAIRS])
    complete = adata[case, :2].to_df().dropna()
    assert_plots(dc.pl.pair(adata, MODULE[:2], show=False), complete["g0"])
    assert_plots(list(dc.pl.summary(adata, show=False).values()), expected[PAIRS])
    for ax in dc.pl.first_order(adata, "clique_1", show=False):
        assert sum(bar.get_height() for bar in ax.patches) == 8
    plotted(dc.pl.network(adata, "clique_1", show=False))


def test_spearmans_correlation_ranks_what_is_measured():
    adata = module()
    ranks = adata[1::2, MODULE].to_df().rank()
    expected = ranks.corr().to_numpy()[PAIRS].mean()
    assert equality(adata, correlation="spearman")["corr_group"][0] == pytest.approx(expected, 1e-4)


def test_neither_the_kind_of_matrix_nor_its_order_changes_the_matching(array_type):
    adata = module(share=0)
    adata.X[1::2][adata.X[1::2] < 19] = np.nan
    expected = equality(adata).loc[:, :"corr_reference"]
    assert "values were hidden" in dc.get.comparisons(adata)["status"][0]
    masked, turned = adata.copy(), adata[::-1, ::-1].copy()
    masked.X = np.ma.masked_array(np.nan_to_num(adata.X), np.isnan(adata.X))
    turned.X = array_type(turned.X)
    for other in (masked, turned):
        pd.testing.assert_frame_equal(
            equality(other).loc[:, :"corr_reference"], expected, rtol=1e-3
        )
    assert dc.get.edges(turned)["corr_group"].mean() == pytest.approx(
        expected["corr_group"][0], 1e-3
    )


def test_max_missing_decides_which_genes_stay():
    adata = module(share=0)
    adata.X[:24, 0], adata.X[:48:2, 1], adata.X[0, 2] = np.nan, np.nan, np.inf
    for max_missing, gone in ((0, ["g0", "g1"]), (0.2, ["g1"]), (0.4, [])):
        dc.tl.test_genes(adata, "group", n_perms=19, max_missing=max_missing)
        reasons = dc.get.excluded(adata).set_index("name")["reason"]
        assert list(reasons.index[reasons.str.contains("`max_missing`")]) == gone
        assert reasons["g2"] == "infinite in '0'"
        assert len(dc.get.genes(adata)) == 19 - len(gone)
    with pytest.raises(ValueError, match="at least 0 and at most 1"):
        dc.tl.test_genes(adata, "group", max_missing=30)


def test_an_error_names_missing_values_as_its_cause():
    adata = module(share=0.45, n_obs=240)
    with pytest.raises(ValueError, match=r"20 genes that lack too many values .see `max_missing`"):
        dc.tl.mine(adata, "group")
    dc.tl.mine(adata, "group", max_missing=0.6, n_perms=19)
    assert len(dc.get.cliques(adata)) == 1


def test_the_most_variable_genes_are_judged_on_their_measured_values():
    adata = module()
    adata.X = adata.X * np.linspace(1, 10, 20)
    dc.tl.test_genes(adata, "group", n_perms=19, n_top_genes=6)
    assert set(dc.get.genes(adata)["gene"]) == set(adata.to_df().var(ddof=0).nlargest(6).index)


def test_power_plants_modules_in_data_with_gaps():
    adata = module(rho=(0, 0))
    dc.tl.power(adata, "group", size=8, effects=[0.7], n_runs=4)
    assert (dc.get.power(adata)["power"] == 1).all()


@pytest.mark.simulation
def test_groups_that_differ_only_in_what_is_missing():
    def rejected(kind, seed):
        adata, rng = module((0.8, 0.8), 200, 40, seed, share=0), np.random.default_rng([1, seed])
        gaps = {
            "at random": rng.random((100, 40)) < 0.2,
            "by batch": (rng.random((10, 40)) < 0.15)[np.arange(100) % 10],
            "below a limit": adata.X[::2] < 19.2,
        }[kind]
        adata.X[::2][gaps] = np.nan
        return (equality(adata, rng=seed)["pval"] <= 0.05).any()

    kinds = ("at random", "by batch", "below a limit")
    assert_size({kind: [rejected(kind, seed) for seed in range(40)] for kind in kinds})


def test_most_proteins_of_a_real_study_are_kept():
    adata = read_data("csf_alzheimer_proteomics")
    covariates = ["cohort", "age", "sex"]
    dc.tl.test_genes(
        adata, "diagnosis", genes=adata.var_names[:20], covariates=covariates, n_perms=19
    )
    shares = adata.to_df().isna().groupby(adata.obs["diagnosis"], observed=True).mean()
    assert dc.get.comparisons(adata)["n_genes"][0] == (shares <= 0.3).all().sum() >= 1000


def test_missing_counts_of_cells_do_not_correlate_genes_through_depth():
    rng, group = np.random.default_rng(0), np.arange(2000) % 2
    values = rng.poisson(8 * rng.lognormal(0, 0.8, (2000, 1)), (2000, 200)).astype(float)
    values[1:500:2, :8] = np.nan
    found = equality(make_adata(values, group=group), counts=True)
    assert abs(found["corr_group"][0]) < 0.02


@pytest.mark.filterwarnings("ignore:Caution")
def test_what_one_cohort_of_proteomes_shows_is_tested_in_the_others():
    adata = read_data("csf_alzheimer_proteomics")
    first = (adata.obs["cohort"] == adata.obs["cohort"].mode()[0]).to_numpy()
    found, other = adata[first].copy(), adata[~first].copy()
    dc.tl.modules(found, "diagnosis", covariates=["age", "sex"])
    dc.tl.replicate(found, other, key="dc_modules", covariates=["cohort", "age", "sex"])
    assert dc.get.comparisons(found)["n_genes"][0] >= 1000
    assert dc.get.replication(found, key="dc_modules")["pval"].notna().mean() > 0.8
