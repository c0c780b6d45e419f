"""A covariate never makes a finding, and costs little where it is unrelated to the groups."""

import numpy as np
import pytest
from support import make_adata, read_data

import diffcorr as dc
from diffcorr._core.stats.design import Design
from diffcorr._core.stats.strata import one_mix, stratified
from diffcorr._study.selection import Selection
from diffcorr._study.study import Study


def cells(group, n_cells=30, rho=0.0, seed=0, **of_donors):
    """Donors of 12 genes, which have the correlation ``rho`` of each donor."""
    rng, donor = np.random.default_rng(seed), np.repeat(np.arange(len(group)), n_cells)
    rho = np.broadcast_to(rho, len(group))[donor, None]
    values = np.sqrt(rho) * rng.normal(size=(len(donor), 1))
    values = values + np.sqrt(1 - rho) * rng.normal(size=(len(donor), 12))
    columns = {name: np.asarray(own)[donor] for name, own in ({"g": group} | of_donors).items()}
    return make_adata(values, donor=donor, **columns)


def equality(adata, **options):
    dc.tl.test_equality(adata, adata.var_names, "g", sample_key="donor", n_jobs=1, **options)
    return dc.get.equality(adata).iloc[0], dc.get.comparisons(adata).iloc[0]


def test_a_donors_batch_makes_strata_only_where_it_goes_with_the_groups():
    group, batch = np.arange(18) < 9, np.isin(np.arange(18), [*range(8), 9])
    adata = cells(group, rho=0.5 * batch, batch=batch, sex=list("fm" * 9))
    assert equality(adata)[0]["pval"] < 0.05
    row, comparison = equality(adata, covariates=["batch", "sex"])
    assert row["pval"] > 0.05
    assert (comparison["unit"], comparison["strata"]) == ("samples", "batch")
    assert comparison["min_pval"] == 1 / 9**2
    assert equality(adata, covariates="sex")[0]["pval"] == equality(adata)[0]["pval"]


@pytest.mark.parametrize("tool", ["mine", "test_pairs", "test_genes", "test_homogeneity"])
@pytest.mark.parametrize("covariate", [list("aabbccdd"), [20, 25, 30, 35, 60, 65, 70, 75]])
def test_a_covariate_that_coincides_with_the_groups_is_named(tool, covariate):
    adata = cells(list("xxxxyyyy"), other=covariate)
    arguments = (adata, adata.var_names, "g") if tool == "test_homogeneity" else (adata, "g")
    with pytest.raises(ValueError, match="Covariate 'other' coincides"):
        getattr(dc.tl, tool)(*arguments, sample_key="donor", covariates="other")
    assert not adata.uns
    getattr(dc.tl, tool)(*arguments, sample_key="donor", covariates=[])
    assert adata.uns


def test_strata_that_leave_few_labellings_are_named():
    adata = cells(np.arange(10) < 5, batch=np.arange(10) < 4)
    with pytest.warns(UserWarning, match="Strata of 'batch'.* only 6 distinct labellings"):
        assert equality(adata, covariates="batch")[1]["min_pval"] == 1 / 6


def test_donor_names_that_both_groups_use_are_said_to_be_read_as_pairs():
    adata = cells(np.arange(8) < 4)
    adata.obs["donor"] %= 4
    with pytest.warns(UserWarning, match="only 8 distinct.*share 4 sample names.*read as paired"):
        equality(adata)


def test_few_permutations_are_not_blamed_on_the_samples():
    adata = cells(np.arange(16) % 2)
    adata.obs["donor"] //= 2
    adata.obs["type"] = np.arange(adata.n_obs) % 2
    assert equality(adata, by="type", n_perms=39)[1]["min_pval"] == 1 / 40
    with pytest.warns(UserWarning, match="only 9 permutations.*Raise `n_perms`"):
        equality(adata, by="type", n_perms=9)


def test_pairs_with_too_few_cells_raise_the_floor():
    adata = cells(np.arange(16) % 2)
    adata = adata[
        (adata.obs["donor"] > 7) | (adata.obs["g"] == 0) | (np.arange(480) % 30 < 2)
    ].copy()
    adata.obs["donor"] //= 2
    with pytest.warns(UserWarning, match="is 0.125 .*keep 4 samples from counting"):
        dc.tl.mine(adata, "g", sample_key="donor")
    assert dc.get.comparisons(adata)["min_pval"].item() == 0.125


def test_a_gene_that_a_sample_lacks_stays_empty_there():
    rng, adata = np.random.default_rng(1), cells(np.arange(8) < 4)
    adata.obs["type"] = rng.choice(list("ab"), adata.n_obs)
    adata.X = rng.poisson(np.where(adata.obs[["type"]] == "a", 1, 4), adata.shape).astype(float)
    adata.X[:30, :6] = 0
    for counts in (True, False):
        selection = Selection("g", sample_key="donor", covariates=("type",), counts=counts)
        study = Study.of(adata, selection)
        values = study.prepare(study.comparisons[0]).groups[0].load()
        assert np.abs(values[:6, :30]).max() < 1e-6 < values[:6, 30:].std()
        assert np.abs(values @ (adata.obs["type"] == "a").to_numpy()[:120]).max() < 1e-3


def test_depth_is_matched_within_batches():
    rng, group = np.random.default_rng(0), np.arange(16) < 8
    adata = cells(group, 100, batch=np.isin(np.arange(16), [*range(6), 8, 9]))
    adata.X = rng.poisson(np.where(adata.obs[["batch"]], 8, 2), adata.shape).astype(float)
    study = Study.of(adata, Selection("g", sample_key="donor", covariates=("batch",), counts=True))
    for thinning in study.thinnings(study.comparisons[0]):
        assert np.outer(thinning.by_row, thinning.by_gene).mean() > 0.93


def test_strata_of_a_number_leave_it_balanced():
    rng = np.random.default_rng(0)
    age = rng.normal(size=600)
    levels = (age + rng.logistic(size=600) > 0).astype(int)
    design, _ = stratified(Design.of_samples(np.arange(600), levels), {"age": age[:, None]})
    sums = design.permutations(500, rng, two_sided=False).in_group[:, design.unit] @ age
    assert abs(age[levels == 0].sum() - sums.mean()) < 1.2 * sums.std()
    assert 2 < len(design.pools) < 30


def test_one_mix_keeps_the_largest_part_with_equal_shares():
    levels, kind = np.repeat([0, 1], 500), np.repeat([0, 1, 0, 1], [400, 100, 100, 400])
    design = Design.of_samples(np.arange(1000) % 5 + 5 * levels, levels)
    kept = one_mix(design, np.eye(2)[kind], np.random.default_rng(0).random(1000))
    assert np.bincount(2 * levels[kept] + kind[kept]).tolist() == [100] * 4


def test_a_change_is_found_at_one_mix_of_cell_types():
    rng, adata = np.random.default_rng(0), cells(np.arange(12) < 6, 80, np.repeat([0.3, 0], 6))
    adata.obs["type"] = rng.random(adata.n_obs) < np.where(adata.obs["g"], 0.8, 0.2)
    row, comparison = equality(adata, covariates="type")
    assert row["pval"] < 0.01
    assert "to match the mix of 'type'" in comparison["status"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_lupus_has_no_clique_of_absent_genes():
    adata = read_data("lupus_children_44donors")
    options = {"sample_key": "donor", "counts": True, "covariates": ["cell_type"], "n_perms": 39}
    dc.tl.mine(adata, "condition", residualize=False, **options)
    cliques = dc.get.cliques(adata)
    assert (cliques[["corr_group", "corr_reference"]].max(axis=1) > 0.02).all()
    assert dc.get.comparisons(adata)["unit"].item() == "samples"


def test_pairs_keep_how_often_the_group_has_the_higher_covariate():
    """Twelve pairs differ in their batch, and ten of those have it in the first group."""
    samples, levels = np.tile(np.arange(16), 2), np.repeat([0, 1], 16)
    batch = np.isin(np.arange(32), [*range(10), 26, 27])[:, None] * 1.0
    design, _ = stratified(Design.of_samples(samples, levels), {"batch": batch})
    drawn = design.permutations(2000, np.random.default_rng(0), two_sided=False).in_group
    assert design.matched
    assert len(np.unique(drawn, axis=0)) <= design.n_labellings(two_sided=False) == 66 * 2**4
    assert (drawn[:, design.pairs].sum(axis=2) == 1).all()
    assert (drawn[:, design.unit] @ batch == 10).all()
    assert drawn.std(axis=0).min() > 0.3


def test_perfect_ranks_of_a_tiny_group_are_no_discovery():
    values = np.random.default_rng(0).normal(size=(65, 80))
    adata = make_adata(values, g=np.arange(65) < 5)
    dc.tl.test_pairs(adata, "g", correlation="spearman")
    pairs = dc.get.pairs(adata)
    assert (pairs["corr_group"].abs() > 0.999).sum() > 20
    assert pairs["pval_adj"].min() > 0.05


def test_ranks_of_unrelated_rare_counts_do_not_follow_the_library_size():
    rng = np.random.default_rng(0)
    adata = make_adata(rng.poisson(0.1 * rng.lognormal(0, 0.4, (2000, 1)), (2000, 300)))
    adata.obs["g"] = np.arange(2000) % 2
    dc.tl.test_equality(adata, adata.var_names[:20], "g", counts=True, correlation="spearman")
    assert abs(dc.get.equality(adata)["corr_group"][0]) < 0.03


def test_a_covariate_of_depth_leaves_the_matching_to_the_thinning():
    rng, adata = np.random.default_rng(0), cells(np.arange(12) < 6)
    depth = rng.lognormal(0, 0.3, (360, 1)) * np.where(adata.obs[["g"]], 20, 10)
    adata.X = rng.poisson(depth, adata.shape).astype(float)
    adata.obs["total"] = np.log(adata.X.sum(axis=1))
    assert equality(adata, counts=True, covariates="total")[1]["matched"] == ""


def test_pooled_samples_are_matched_in_size_too():
    adata = cells(np.arange(8) < 4, 90)
    adata = adata[adata.obs["g"] | (np.arange(720) % 3 == 0)].copy()
    assert "the samples' sizes" in equality(adata, random_effects=False)[1]["status"]
