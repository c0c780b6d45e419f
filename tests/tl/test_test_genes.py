import numpy as np
import pytest
from scipy import stats
from support import assert_size, make_adata

import diffcorr as dc


def genes_of(adata, **options):
    dc.tl.test_genes(adata, "group", **{"n_perms": 199} | options)
    return dc.get.genes(adata).set_index("gene")


def test_the_statistic_is_the_mean_squared_z_with_all_other_genes():
    adata = dc.datasets.dense_change(n_genes=150)
    case, control = (
        np.arctanh(np.corrcoef(x.T) - np.eye(150)) for x in (adata.X[50:], adata.X[:50])
    )
    expected = ((case - control) ** 2 * 47 / 2).sum(axis=0) / 149
    table = genes_of(adata)
    np.testing.assert_allclose(table["stat"][adata.var_names], expected, rtol=1e-4)
    np.testing.assert_allclose(table["pval_adj"], stats.false_discovery_control(table["pval"]))
    assert table["pval"].is_monotonic_increasing
    chosen = adata.var_names[[3, 77, 149]]
    found = genes_of(adata, genes=chosen)
    assert len(found) == 3
    np.testing.assert_allclose(found["stat"][chosen], table["stat"][chosen], rtol=1e-4)


@pytest.mark.parametrize("sample_key", [None, "donor"])
@pytest.mark.filterwarnings("ignore:.*no logarithm taken")
@pytest.mark.simulation
def test_size_and_fdr_on_heavy_tailed_data(sample_key):
    rng, rates, discoveries = np.random.default_rng(0), [], []
    donor = np.repeat(np.arange(12), [20, 3, 9, 12, 6, 15] * 2)
    for _ in range(120):
        loadings = 0.4 * rng.normal(size=(12, 30))[donor if sample_key else 0]
        values = np.exp(rng.normal(size=(130, 30)) + loadings * rng.normal(size=(130, 1)))
        adata = make_adata(values, group=donor < 6, donor=donor)
        table = genes_of(adata, sample_key=sample_key)
        rates.append((table["pval"] <= 0.05).mean())
        discoveries.append(table["pval_adj"].min() <= 0.05)
    margin = 3.3 * stats.sem(rates)
    # With twelve unequal donors the test is conservative.
    assert (0.025 if sample_key else 0.05 - margin) < np.mean(rates) < 0.05 + margin
    assert_size(discoveries)


def test_genes_that_join_a_module_are_found_with_paired_donors():
    rng = np.random.default_rng(0)
    donor, group = np.arange(1280) % 8, np.arange(1280) < 640
    values = rng.normal(size=(1280, 100))
    values[group, :15] += 0.6 * rng.normal(size=(640, 1))
    table = genes_of(make_adata(values, group=group, donor=donor), sample_key="donor")
    found = {int(gene[1:]) for gene in table.index[table["pval_adj"] <= 0.05]}
    assert found >= set(range(15))
    assert len(found) <= 18
