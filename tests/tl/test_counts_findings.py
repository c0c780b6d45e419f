"""Size and power with ``counts=True``, in real cells whose donors are assigned at random."""

import numpy as np
import pytest
from support import assert_size, make_adata, most_false_findings, read_data

import diffcorr as dc
from diffcorr._core.mining.calibration.nulls import GeneFilter
from diffcorr._study.selection import Selection
from diffcorr._study.study import Study

pytestmark = pytest.mark.simulation

CALL = {"sample_key": "donor", "counts": True, "size_key": "total", "n_jobs": 1}
MODULE = [f"g{i}" for i in range(12)]


@pytest.fixture(scope="module")
def cells():
    """Two cell types of 23 donors: a real module of 12 genes, 28 others, and all other counts."""
    adata = read_data("velmeshev_autism")
    totals = np.ravel(adata.X.sum(axis=1)).astype(int)
    top = np.argsort(-np.ravel((adata.X > 0).sum(axis=0)))[:40]
    counts = adata.X[:, top].toarray().astype(int)
    correlations = np.corrcoef(np.log1p(1000 * counts / totals[:, None]).T)
    counts = counts[:, np.argsort(-correlations[np.sort(correlations)[:, -12:].sum(1).argmax()])]
    counts = np.column_stack([counts, totals - counts.sum(axis=1)])
    return counts, adata.obs["donor"].cat.codes.to_numpy(), adata.obs["cell_type"].to_numpy(object)


def assigned(cells, seed, sigma=0.0):
    """Eight donors with more cells, less depth and a lower module, against the other fifteen."""
    rng, (counts, donor, cell_type) = np.random.default_rng(seed), cells
    group = (rng.permutation(23) < 8)[donor]
    rows = rng.random(len(donor)) < np.where(group, 0.6, 0.25)
    counts, group = counts[rows], group[rows]
    if sigma:
        counts[group, 20:32] += rng.poisson(
            np.exp(sigma * rng.normal(size=(group.sum(), 1))), (group.sum(), 12)
        )
    counts[group] = rng.binomial(counts[group], np.where(np.arange(41) < 12, 0.15, 0.5))
    obs = {"group": group, "donor": donor[rows], "type": cell_type[rows], "total": counts.sum(1)}
    return make_adata(counts[:, :-1], **obs)


def findings(adata, genes):
    dc.tl.mine(
        adata, "group", by="type", n_perms=19, n_starts=1, max_cliques=1, residualize=False, **CALL
    )
    dc.tl.test_equality(adata, genes, n_perms=99, n_jobs=1)
    return [(table(adata)["pval_adj"] <= 0.05).any() for table in (dc.get.cliques, dc.get.equality)]


@pytest.mark.filterwarnings("ignore:A group needs at least", "ignore:.*smallest possible p-value")
def test_size_and_power_over_cell_types(cells):
    for tool in np.transpose([findings(assigned(cells, seed), MODULE) for seed in range(120)]):
        assert_size(tool)
    planted = [f"g{i}" for i in range(20, 32)]
    found = [findings(assigned(cells, seed, sigma=1.2), planted) for seed in range(5)]
    assert np.sum(found, axis=0).min() >= 4


def test_tau_path_flags_related_low_counts_and_no_others():
    rng = np.random.default_rng(0)
    rates = np.full((150, 242), 0.8)
    rates[:, :2] *= rng.lognormal(0, 1, (150, 1))
    adata = make_adata(rng.poisson(rates * rng.lognormal(0, 0.6, (150, 1))))
    pairs = np.reshape(adata.var_names, (-1, 2))
    dc.tl.tau_path(adata, pairs, counts=True, n_perms=199, alpha=0.5)
    related, *others = dc.get.tau_path(adata)["pval"] <= 0.05
    assert related
    assert_size(others)
    with pytest.warns(UserWarning, match="counts=True"):
        dc.tl.tau_path(adata, pairs[1:21], n_perms=199, alpha=0.5)
    assert (dc.get.tau_path(adata)["pval"] <= 0.05).sum() > most_false_findings(20)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:Caution")
def test_the_monocytes_interferon_clique_does_not_hang_on_the_seed(seed):
    adata = read_data("kang_ifnb_2800")
    adata = adata[adata.obs["cell_type"] == "CD14 Mono"].copy()
    options = {"n_top_genes": 1000, "max_cliques": 1, "residualize": False, "n_jobs": 1}
    dc.tl.mine(adata, "condition", sample_key="donor", counts=True, rng=seed, **options)
    assert {"ISG15", "LY6E", "GBP1"} <= set(dc.get.gene_sets(adata)["clique_1"])
    assert dc.get.cliques(adata)["higher_in"].tolist() == ["ctrl"]


@pytest.mark.parametrize("correlation", ["pearson", "spearman"])
def test_permutations_filter_rare_counts_as_the_observed_labels_do(correlation):
    """Where they let in rarer genes, those distract their searches, and chance sets pass."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.geomspace(0.01, 1, 60) * rng.lognormal(0, 0.3, (500, 1)))
    adata = make_adata(counts, group=np.arange(500) < 100)
    arguments = {"groupby": "group", "counts": True, "correlation": correlation}
    study = Study.of(adata, Selection.of(arguments))
    prepared = study.prepare(study.comparisons[0])
    filtered = GeneFilter.of(prepared.groups, prepared.groups, prepared.design.unit)
    passes = filtered.passing(prepared.design.in_group)
    assert 10 < passes.sum() < len(passes) - 5
    np.testing.assert_array_equal(filtered.genes[passes], np.flatnonzero(prepared.usable))
