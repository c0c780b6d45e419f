import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_size, make_adata, most_false_findings

import diffcorr as dc


def pairs_of(adata, **options):
    dc.tl.test_pairs(adata, "group", **options)
    return dc.get.pairs(adata)


def test_the_plain_z_is_the_textbooks():
    adata = dc.datasets.dense_change(60, n_genes=40)[10:].copy()
    table = pairs_of(adata, test="fisher")
    assert len(table) == 40 * 39 // 2
    first, second = (adata.var_names.get_indexer(table[name]) for name in ("gene_a", "gene_b"))
    case, control = (
        np.rec.fromrecords(
            [
                tuple(stats.pearsonr(side[:, i], side[:, j]))
                for i, j in zip(first, second, strict=True)
            ],
            names="statistic,pvalue",
        )
        for side in (adata.X[50:], adata.X[:50])
    )
    z = (np.arctanh(case.statistic) - np.arctanh(control.statistic)) / np.sqrt(1 / 57 + 1 / 47)
    pval = 2 * stats.norm.sf(np.abs(z))
    expected = np.transpose([case.statistic, control.statistic, z])
    np.testing.assert_allclose(table[["corr_group", "corr_reference", "z"]], expected, atol=1e-5)
    np.testing.assert_allclose(table["pval"], pval, rtol=1e-4)
    np.testing.assert_allclose(table["pval_adj"], stats.false_discovery_control(pval), rtol=2e-4)
    assert table["pval"].is_monotonic_increasing
    signs = [
        np.where(r.pvalue < 0.05, np.where(r.statistic > 0, "+", "-"), "0") for r in (case, control)
    ]
    assert table["change"].tolist() == [f"{a}/{b}" for a, b in zip(*signs, strict=True)]


@pytest.mark.parametrize(("test", "n_genes"), [("fisher", 1100), ("permutation", 270)])
def test_n_top_changes_no_value(test, n_genes):
    adata = dc.datasets.dense_change(20, n_genes=n_genes)
    everything = pairs_of(adata, test=test, n_perms=39, n_top=10**6)
    assert pairs_of(adata, test=test, n_perms=39, n_top=17).equals(everything.head(17))
    adjusted = stats.false_discovery_control(everything["pval"])
    np.testing.assert_allclose(everything["pval_adj"], adjusted, rtol=2e-4)


def test_chosen_genes_and_listed_pairs_are_a_part_of_all_pairs():
    adata = dc.datasets.sparse_change(30, n_genes=45)
    options = {"sample_key": "sample", "n_perms": 99}

    def z_by_pair(table):
        return {frozenset((row.gene_a, row.gene_b)): row.z for row in table.itertuples()}

    table = pairs_of(adata, **options)
    everything, chosen = z_by_pair(table), {"gene_7", "gene_30"}
    expected = {pair: z for pair, z in everything.items() if pair & chosen}
    assert z_by_pair(pairs_of(adata, genes=chosen, **options)) == pytest.approx(expected, abs=1e-4)
    listed = table[::9]
    twice = pd.concat([listed, listed.rename(columns={"gene_a": "gene_b", "gene_b": "gene_a"})])
    found = pairs_of(adata, pairs=twice, **options)
    assert len(found) == len(listed)
    assert z_by_pair(found) == pytest.approx(z_by_pair(listed), abs=1e-4)


def test_one_pair_gets_its_own_permutation_pval():
    adata, pair = dc.datasets.dense_change(), ["gene_0", "gene_49"]
    dc.tl.test_equality(adata, pair, "group", min_genes=2, null="permutation", n_perms=9999)
    expected = dc.get.equality(adata)["pval_max"][0]
    assert pairs_of(adata, pairs=pair)["pval"][0] == pytest.approx(expected, rel=0.03)


def sparse_cells(rng):
    depth = rng.lognormal(size=(130, 1))
    values = rng.poisson(depth * rng.gamma(0.7, 2, (130, 30))) / 3
    return make_adata(values, group=np.arange(130) < 40), None


def donors(rng):
    donor = np.repeat(np.arange(10), rng.integers(4, 60, 10))
    loadings = rng.normal(size=(10, 30))[donor]
    values = rng.normal(size=loadings.shape) + loadings * rng.normal(size=(len(donor), 1))
    return make_adata(values, group=donor < 5, donor=donor), "donor"


@pytest.mark.filterwarnings("ignore:The groups differ in sequencing", "ignore:.*raw counts")
@pytest.mark.simulation
def test_the_default_controls_the_fdr_where_the_plain_z_does_not():
    rng, default, plain = np.random.default_rng(0), {sparse_cells: [], donors: []}, []
    for run, model in enumerate([*default] * 60):
        adata, sample_key = model(rng)
        table = pairs_of(adata, sample_key=sample_key, n_perms=199, n_top=1)
        default[model].append(table["pval_adj"][0] <= 0.05)
        if run < 20:
            plain.append(pairs_of(adata, test="fisher", n_top=1)["pval_adj"][0] <= 0.05)
    assert_size(default)
    assert min(sum(plain[::2]), sum(plain[1::2])) > most_false_findings(10)


def test_the_default_finds_nearly_what_the_plain_z_finds_on_normal_data():
    adata = dc.datasets.dense_change(200)
    found, plain = (
        pairs_of(adata, test=test, n_perms=999).query("pval_adj <= 0.05")
        for test in ("permutation", "fisher")
    )
    changed = adata.var["changed"]
    true = changed[found["gene_a"]].to_numpy() != changed[found["gene_b"]].to_numpy()
    assert true.mean() > 0.9
    assert len(found) > 0.85 * len(plain) > 0


def test_few_samples_bound_the_pvals_and_the_plain_z_warns_of_samples():
    adata, _ = donors(np.random.default_rng(0))
    adata.obs["four"] = adata.obs["donor"] % 2 + 2 * adata.obs["group"]
    with pytest.warns(UserWarning, match=r"smallest possible p-value is 0\.333"):
        assert pairs_of(adata, sample_key="four")["pval"].min() == pytest.approx(1 / 3)
    assert pairs_of(adata, sample_key="donor")["pval_adj"].min() >= 1 / 126
    with pytest.warns(UserWarning, match="as independent"):
        pairs_of(adata, sample_key="donor", test="fisher")
