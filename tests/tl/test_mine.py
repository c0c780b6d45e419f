"""What ``mine`` finds, and what it must not."""

import logging

import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import stats
from support import assert_size, make_adata, most_false_findings, read_data

import diffcorr as dc

QUICK = {"n_perms": 19, "n_starts": 3}
LIBERAL = {"fdr": "bh", "alpha": 0.2}


def planted(**options):
    return dc.datasets.planted_cliques(**{"n_genes": 150, "size": 25} | options)


def truth(adata, column="planted"):
    return set(adata.var_names[adata.var[column]])


def jaccard(first, second):
    return len(set(first) & set(second)) / len(set(first) | set(second))


def assert_only_the_planted_clique(adata):
    (genes,) = dc.get.gene_sets(adata).values()
    assert jaccard(genes, truth(adata)) >= 0.85


NULLS = {
    "positive background": {"n_cliques": 0, "rho": 0.6, "background": "positive"},
    "shared module": {"rho": 0.6, "rho_reference": 0.6},
    "unequal sizes": {"n_obs": (30, 600), "rho": 0.6, "rho_reference": 0.6},
    "split": {"n_obs": 1000, "rho": 0.3, "rho_reference": 0.3, "background": "positive"},
}


def finds_any(adata, groupby="group", **options):
    cheap = {"max_cliques": 1, "residualize": False, "n_jobs": 1}
    dc.tl.mine(adata, groupby, **QUICK | cheap | options)
    return len(dc.get.cliques(adata)) > 0


@pytest.mark.simulation
def test_no_difference_no_cliques():
    found = {null: [] for null in NULLS}
    for seed, null in enumerate([*NULLS] * 30):
        adata = planted(n_genes=80, size=15, rng=seed, **NULLS[null])
        adata.X[adata.obs["group"] == "case"] *= 3
        adata.X[adata.obs["group"] == "case"] += np.linspace(-5, 5, 80)
        found[null].append(finds_any(adata))
    assert_size(found)


def five_factors(seed):
    """Two groups from one distribution, in which a liberal rule finds sets all the time."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(60, 5)) @ rng.normal(size=(5, 80)) + rng.normal(size=(60, 80))
    return make_adata(values, group=np.arange(60) % 2)


@pytest.mark.simulation
def test_calibration_is_what_removes_the_false_cliques():
    def found(calibration, runs):
        options = {"calibration": calibration} | LIBERAL
        return [finds_any(five_factors(seed), **options) for seed in range(runs)]

    assert_size(found("permutation", 120))
    assert sum(found("none", 15)) > most_false_findings(15)


@pytest.mark.parametrize(
    ("rho", "background", "target"), [(0.2, "uncorrelated", 0.85), (0.3, "positive", 0.9)]
)
@pytest.mark.simulation
def test_the_search_recovers_the_papers_clique(rho, background, target):
    """The calibrated runs of these settings are among the benchmarks."""
    recall, false = [], []
    for seed in range(20):
        adata = dc.datasets.planted_cliques(rho=rho, background=background, rng=seed)
        dc.tl.mine(adata, "group", calibration="none", max_cliques=1, residualize=False)
        found = adata.var["dc_mine"].notna()
        recall.append(found[adata.var["planted"]].mean())
        false.append(1 - adata.var["planted"][found].mean())
    assert np.mean(recall) >= target
    assert np.mean(false) <= 0.05


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"test": "elliptical"},
        {"test": "classic"},
        {"fdr": "bh", "alpha": 0.01},
        {"fdr": "paper"},
        {"correlation": "spearman"},
        {"calibration": "split"},
        {"calibration": "split", "max_obs": 60},
        {"calibration": "split", "max_obs": 60, "test": "classic"},
        {"max_obs": 100},
        {"n_starts": 0},
        {"init": ["gene_0", "gene_1", "gene_2", "gene_140"]},
        {"direction": "up"},
    ],
    ids=str,
)
def test_every_option_finds_a_clear_clique(options):
    adata = planted(n_obs=200, rho=0.6)
    dc.tl.mine(adata, "group", **QUICK | options)
    assert_only_the_planted_clique(adata)
    assert dc.get.cliques(adata).loc[0, "higher_in"] == "case"


def test_three_disjoint_cliques_come_back_as_three():
    adata = planted(n_genes=300, n_cliques=3)
    dc.tl.mine(adata, "group", **QUICK)
    found = dc.get.gene_sets(adata).values()
    assert len(found) == 3
    for number in (1, 2, 3):
        assert max(jaccard(genes, truth(adata, f"planted_{number}")) for genes in found) >= 0.85
    dc.tl.mine(adata, "group", max_cliques=2, **QUICK)
    assert len(dc.get.cliques(adata)) == 2


@pytest.mark.parametrize("background", ["uncorrelated", "positive"])
@pytest.mark.parametrize("max_obs", [5000, 20_000])
@pytest.mark.simulation
def test_removing_a_clique_from_many_observations_makes_no_new_one(background, max_obs):
    adata = planted(n_obs=30_000, n_genes=60, size=12, background=background)
    dc.tl.mine(adata, "group", max_obs=max_obs)
    assert_only_the_planted_clique(adata)
    assert adata.uns["dc_mine"]["comparisons"].loc[0, "calibration"] == "split"


def test_directions():
    adata = planted(rho=0.0, rho_reference=0.5)
    for direction, expected in [("up", []), ("down", ["control"]), ("both", ["control"])]:
        dc.tl.mine(adata, "group", direction=direction, **QUICK)
        assert list(dc.get.cliques(adata)["higher_in"]) == expected


@pytest.mark.parametrize("search", ["both", "dcm", "scan"])
def test_tables_hold_the_datas_own_values(search):
    adata = planted()
    adata.X += np.linspace(1, 3, 200)[:, None].round()
    dc.tl.mine(adata, "group", search=search, **QUICK)
    clique, members = dc.get.cliques(adata).iloc[0], dc.get.clique_genes(adata, "clique_1")
    for side in ("group", "reference"):
        values = adata[adata.obs["group"] == clique[side], members["gene"]].X
        expected = (np.corrcoef(values.T).sum(axis=0) - 1) / (len(members) - 1)
        np.testing.assert_allclose(members[f"corr_{side}"], expected, atol=1e-5)
        assert clique[f"corr_{side}"] == pytest.approx(expected.mean(), abs=1e-5)
        assert clique[f"mean_{side}"] == pytest.approx(values.mean(), abs=1e-5)
    assert clique["found_by"] == ("scan" if search == "scan" else "dcm")
    assert (clique["pval_adj"], clique["n_perms"]) == (clique["pval"], 19)
    assert set(members["sign"]) == {1}
    if search == "dcm":
        assert clique["evidence"] == pytest.approx(members["z"][:10].mean())
    null = adata.uns["dc_mine"]["null"]["evidence"]
    assert clique["pval"] == (1 + (null >= clique["evidence"]).sum()) / 20
    assert set(adata.var_names[adata.var["dc_mine"] == "clique_1"]) == set(members["gene"])


def test_spearman_is_pearson_on_ranks_within_groups():
    adata = planted()
    ranks = adata.copy()
    ranks.X = np.vstack([stats.rankdata(half, axis=0) for half in np.split(adata.X, 2)]) / 7
    adata.X = np.exp(3 * adata.X) - 1
    dc.tl.mine(adata, "group", correlation="spearman", **QUICK)
    dc.tl.mine(ranks, "group", **QUICK)
    pd.testing.assert_frame_equal(dc.get.clique_genes(adata), dc.get.clique_genes(ranks), atol=1e-4)


@pytest.mark.parametrize("categorical", [False, True])
def test_a_covariate_that_explains_the_clique_removes_it(categorical):
    adata = planted(n_cliques=0)
    batch = np.arange(200) % 3
    adata.obs["batch"] = batch.astype(str) if categorical else batch
    adata.X[:100, :25] += 1.5 * batch[:100, None]
    with pytest.warns(UserWarning, match="mixtures of the levels of 'batch'"):
        dc.tl.mine(adata, "group", **QUICK)
    assert len(dc.get.cliques(adata)) == 1
    adata.obs["dose"] = adata.obs["batch"] if categorical else batch / 2
    dc.tl.mine(adata, "group", covariates="dose", **QUICK)
    assert dc.get.cliques(adata).empty


def test_the_rest_gains_no_correlation_from_its_levels_means():
    adata = planted(n_obs=(80, 160))
    adata.obs["kind"] = np.repeat(["a", "b", "c"], 80)
    adata.X[160:, 100:130] += 4
    dc.tl.mine(adata, "kind", **QUICK)
    table = dc.get.cliques(adata)
    assert tuple(table.loc[0, ["group", "reference", "higher_in"]]) == ("a", "rest", "a")
    assert adata.var["dc_mine"].iloc[100:130].notna().sum() <= 2
    assert list(adata.uns["dc_mine"]["comparisons"]["group"]) == ["a", "b", "c"]


@pytest.mark.parametrize("calibration", ["permutation", "split"])
def test_one_group(calibration):
    adata = planted(rho_reference=0.5)
    dc.tl.mine(adata, None, calibration=calibration, **QUICK)
    assert_only_the_planted_clique(adata)
    assert dc.get.cliques(adata)["corr_reference"].isna().all()


@pytest.mark.simulation
def test_one_group_of_independent_genes_has_no_cliques():
    designs = {"permutation": {"sample_key": "donor"}, "split": {}}
    found = {calibration: [] for calibration in designs}
    for seed, calibration in enumerate([*designs] * 60):
        rng = np.random.default_rng(seed)
        noise = make_adata(
            rng.standard_t(3, (40, 80)), age=rng.random(40), donor=np.arange(40) // 8
        )
        options = {"covariates": "age", "calibration": calibration} | designs[calibration]
        found[calibration].append(finds_any(noise, None, **options))
    assert_size(found)


def test_outliers_show_in_top_obs_share():
    adata = planted()
    dc.tl.mine(adata, "group", calibration="none", max_cliques=1)
    assert dc.get.cliques(adata).loc[0, "top_obs_share"] < 0.35
    adata.X[:3, :25] += 12
    dc.tl.mine(adata, "group", calibration="none", max_cliques=1)
    assert dc.get.cliques(adata).loc[0, "top_obs_share"] > 0.8


def test_finding_nothing_is_a_result(caplog):
    adata = planted()
    dc.tl.mine(adata, "group", calibration="split")
    columns = dc.get.cliques(adata).dtypes
    with caplog.at_level(logging.INFO, "diffcorr"):
        dc.tl.mine(adata, "group", calibration="split", max_pval=1e-100)
    pval = dc.get.cliques(adata, max_pval=1)["pval"].min()
    assert f"the best candidate has p = {pval:.3g}" in caplog.text
    assert dc.get.cliques(adata).empty
    assert dc.get.cliques(adata).dtypes.equals(columns)
    assert dc.get.clique_genes(adata).empty
    assert dc.get.gene_sets(adata) == {}
    assert adata.var["dc_mine"].isna().all()
    assert dc.get.cliques(adata, max_pval=1).loc[0, "clique"] == "candidate_1"
    assert len(dc.get.clique_genes(adata, "candidate_1")) > 20


def test_draws_stop_once_nothing_can_be_significant():
    adata = five_factors(0)
    dc.tl.mine(adata, "group", n_perms=999, max_pval=0.002, n_starts=3, **LIBERAL)
    null, best = adata.uns["dc_mine"]["null"]["evidence"], dc.get.cliques(adata, max_pval=1).iloc[0]
    assert len(null) < 999
    assert (null >= best["evidence"]).sum() == 5
    assert best["pval"] == 6 / (1 + len(null))


@pytest.mark.parametrize("options", [{}, {"calibration": "split", "max_obs": 40}], ids=str)
def test_the_result_does_not_depend_on_n_jobs(options):
    adata = planted(n_cliques=2, background="positive")
    runs = [dc.tl.mine(adata, "group", n_jobs=n, copy=True, **QUICK | options) for n in (1, 2, 5)]
    for run in runs[1:]:
        for name in ("cliques", "members", "null"):
            tables = (each.uns["dc_mine"][name] for each in (run, runs[0]))
            pd.testing.assert_frame_equal(*tables, check_exact=True)
        np.testing.assert_array_equal(*(each.layers["dc_mine_residual"] for each in (run, runs[0])))


def holds(adata, genes):
    return any(genes <= set(members) for members in dc.get.gene_sets(adata).values())


def test_pbmc_dendritic_cells_have_the_mhc_class_ii_clique():
    adata = sc.datasets.pbmc68k_reduced()
    adata.obs = adata.obs[["bulk_labels"]]
    sides = {"groups": "Dendritic", "reference": "CD14+ Monocyte"}
    with pytest.warns(UserWarning, match="goes with a level .* higher in 'Dendritic'"):
        dc.tl.mine(adata, "bulk_labels", **sides, use_raw=True, n_perms=39)
    assert holds(adata, {"CD74", "HLA-DRA", "HLA-DPA1", "HLA-DPB1", "HLA-DRB1"})


def test_her2_tumors_have_the_oestrogen_receptor_clique():
    adata = read_data("tcga_brca_pam50_348")
    dc.tl.mine(adata, "pam50", groups="Her2", reference="LumB", n_perms=99)
    assert holds(adata, {"ESR1", "GATA3", "NAT1"})


@pytest.mark.parametrize("name", ["tcga_kirc_paired", "tcga_coad_paired"])
def test_paired_tumors(name):
    adata = read_data(name)
    dc.tl.mine(adata, "condition", sample_key="patient", max_cliques=2, **QUICK)
    assert len(dc.get.cliques(adata)) > 0
    assert not dc.get.excluded(adata)["reason"].str.contains("missing").any()


def test_a_marginal_clique_among_many_groups_is_named(caplog):
    adata = dc.datasets.planted_cliques(n_obs=(60, 240), n_genes=30, size=10, rho=0.7)
    adata.obs["many"] = np.where(adata.obs["group"] == "case", -1, np.arange(300) % 4)
    dc.tl.mine(adata, "many", n_perms=19, max_cliques=1)
    assert "Each of 5 groups was tested at 0.05" in caplog.text
    assert (
        "`max_pval=0.01` covers all groups, which these do not yet meet: 'clique_1'" in caplog.text
    )
