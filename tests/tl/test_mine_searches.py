"""The scan, two arms, shared genes, and samples as the unit of evidence."""

import numpy as np
import pytest
from mined import mean_correlation
from support import make_adata

import diffcorr as dc
from diffcorr._core import planting
from diffcorr._core.mining import samples

QUICK = {"n_perms": 19, "n_starts": 3, "n_jobs": 1}


def test_the_scan_finds_a_weak_module_among_strong_factors():
    found = {"both": 0, "dcm": 0}
    for seed in range(3):
        rng, in_group = np.random.default_rng(seed), np.arange(100) < 50
        values = rng.normal(size=(100, 8)) @ rng.normal(size=(8, 300)) + rng.normal(size=(100, 300))
        values[:, :20] = planting.gain(values[:, :20], in_group, 0.25, rng)
        adata = make_adata(values, group=in_group)
        for search in found:
            dc.tl.mine(adata, "group", search=search, max_cliques=1, **QUICK)
            cliques = map(adata.var_names.get_indexer, dc.get.gene_sets(adata).values())
            found[search] += planting.recovers(cliques, np.arange(20))
    assert found["both"] >= 2 > found["dcm"]


@pytest.mark.parametrize(
    "options",
    [
        {"search": "dcm"},
        {"search": "scan"},
        {"sample_key": "donor"},
        {"calibration": "split", "max_obs": 60},
    ],
    ids=str,
)
def test_a_module_with_two_arms(options):
    adata = dc.datasets.planted_cliques(n_obs=200, n_genes=60, size=15, rho=0.6)
    adata.X[:, :5] *= -1
    adata.obs["donor"] = np.arange(400) // 25
    dc.tl.mine(adata, "group", anticorrelated=True, max_cliques=1, **QUICK, **options)
    members = dc.get.clique_genes(adata).set_index("gene")
    assert list(members["sign"][adata.var_names[:15]]) == [-1] * 5 + [1] * 10
    assert len(members) <= 17
    case, signs = adata[:200, members.index], members["sign"].to_numpy()
    expected = mean_correlation(case.X * signs)
    assert dc.get.cliques(adata).loc[0, "corr_group"] == pytest.approx(
        expected, abs=0.02 if "sample_key" in options else 1e-5
    )
    # The donors' means stay in the layer.
    left = mean_correlation(case.layers["dc_mine_residual"] * signs)
    assert abs(left) < (0.1 if "sample_key" in options else 0.03)


@pytest.mark.parametrize("options", [{}, {"calibration": "split"}], ids=str)
def test_cliques_that_share_genes_come_back_one_for_one(options):
    adata = dc.datasets.planted_cliques(
        n_obs=300, n_genes=150, size=30, n_cliques=2, overlap=10, rho=0.4
    )
    dc.tl.mine(adata, "group", max_cliques=2, **QUICK, **options)
    found = np.array([adata.var_names.isin(genes) for genes in dc.get.gene_sets(adata).values()])
    for planted in adata.var[["planted_1", "planted_2"]].to_numpy().T:
        assert ((found & planted).sum(axis=1) / (found | planted).sum(axis=1)).max() >= 0.8


def donors(rhos, sizes):
    """The first ten of 40 genes have each donor's correlation; half of the donors are the group."""
    rng, donor = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    values, rho = rng.normal(size=(len(donor), 40)), np.array(rhos)[donor, None]
    values[:, :10] *= np.sqrt(1 - rho)
    values[:, :10] += np.sqrt(rho) * rng.normal(size=rho.shape)
    return make_adata(values, donor=donor, group=2 * donor < len(sizes))


@pytest.mark.parametrize("most_genes", [2500, 10], ids=["matrices", "values"])
def test_one_large_donor_does_not_hide_a_clique(monkeypatch, most_genes):
    monkeypatch.setattr(samples, "MOST_GENES_IN_MATRIX", most_genes)
    adata = donors([0.0] + [0.4] * 9 + [0.0] * 10, [3000] + [40] * 19)
    dc.tl.mine(adata, "group", sample_key="donor", **QUICK)
    assert set(dc.get.gene_sets(adata)["clique_1"]) >= set(adata.var_names[:10])


def test_one_large_donor_gives_a_set_no_evidence():
    adata = donors([0.8] + [0.0] * 19, [3000] + [40] * 19)
    pooled = dc.tl.mine(adata, "group", search="dcm", copy=True, **QUICK)
    dc.tl.mine(adata, "group", sample_key="donor", search="dcm", **QUICK)
    assert dc.get.cliques(pooled).loc[0, "evidence"] > 10
    assert (dc.get.cliques(adata, max_pval=1)["evidence"] < 2).all()


def test_the_number_of_draws_is_chosen():
    adata = donors([0.6] * 4 + [0.0] * 4, [60] * 8)
    for sample_key, n_perms in (("donor", 34), (None, 99)):
        dc.tl.mine(adata, "group", sample_key=sample_key, search="dcm", n_starts=1, max_cliques=1)
        clique, comparison = dc.get.cliques(adata).iloc[0], dc.get.comparisons(adata).iloc[0]
        assert clique["n_perms"] == comparison["n_perms"] == n_perms
        assert clique["pval"] == comparison["min_pval"] == 1 / (1 + n_perms)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"init": ["g0", "g1"]}, "`init`"),
        ({"groupby": None}, "one group"),
        ({"calibration": "none"}, "none"),
    ],
)
def test_the_scan_alone_is_refused_where_it_cannot_run(options, message):
    with pytest.raises(ValueError, match=f"does not work with .*{message}"):
        dc.tl.mine(donors([0, 0], [40, 40]), search="scan", **{"groupby": "group"} | options)


@pytest.mark.filterwarnings("ignore:The groups differ in sequencing depth", "ignore:Caution")
def test_between_samples_few_sparse_genes_join_a_clique_by_chance():
    n_false = n_true = 0
    for seed in range(6):
        rng, donor = np.random.default_rng(seed), np.arange(2400) % 8
        values = (rng.random((2400, 600)) < 0.04).astype(float)
        factor = rng.normal(size=(2400, 1)) * (donor < 4)[:, None]
        values[:, :20] = np.log1p(rng.poisson(0.3 * np.exp(factor + np.zeros(20))))
        adata = make_adata(values, donor=donor, group=donor < 4)
        dc.tl.mine(
            adata, "group", sample_key="donor", search="dcm", max_cliques=1, n_perms=19, max_pval=1
        )
        members = adata.var_names.get_indexer(dc.get.clique_genes(adata)["gene"])
        n_false, n_true = n_false + (members >= 20).sum(), n_true + (members < 20).sum()
    assert n_true == 120
    assert n_false <= 0.05 * n_true
