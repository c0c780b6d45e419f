"""Levels, samples and batches that differ only in means and scales give no finding."""

import numpy as np
import pytest
from support import assert_size, make_adata

import diffcorr as dc

N_OBS, N_GENES = 60, 16
PARTS = np.arange(8 * N_OBS) // N_OBS

# How the eight parts make two groups. The first four parts have one scale, the others their own.
DESIGNS = {
    "levels": {"groupby": "level", "groups": "case"},
    "samples": {"groupby": "half", "sample_key": "part"},
    "batches": {"groupby": "odd", "covariates": "part"},
    "levels, with a covariate": {"groupby": "level", "groups": "case", "covariates": "age"},
}


def simulate(seed, rho_case=0.6):
    """The data, and the same without the parts' means and scales."""
    rng = np.random.default_rng(seed)
    rho = np.where(PARTS < 4, rho_case, 0.6)[:, None]
    plain = np.sqrt(rho) * rng.normal(size=(len(PARTS), 1))
    plain = plain + np.sqrt(1 - rho) * rng.normal(size=(len(PARTS), N_GENES))
    own = np.where(PARTS < 4, 0, PARTS)
    values = plain * rng.lognormal(0, 0.7, (8, N_GENES))[own] + rng.normal(size=(8, N_GENES))[own]
    obs = {
        "part": PARTS.astype(str),
        "level": np.where(PARTS < 4, "case", PARTS.astype(str)),
        "half": np.where(PARTS < 4, "case", "control"),
        "odd": np.arange(len(PARTS)) % 2,
        "age": rng.normal(size=len(PARTS)),
    }
    return make_adata(values, **obs), make_adata(plain, **obs)


def equality(adata, **options):
    dc.tl.test_equality(adata, adata.var_names, n_perms=99, n_jobs=1, **options)
    return dc.get.equality(adata)


@pytest.mark.parametrize("correlation", ["pearson", "spearman"])
@pytest.mark.parametrize("design", DESIGNS)
def test_means_and_scales_change_no_result(design, correlation):
    found, expected = (
        equality(adata, correlation=correlation, **DESIGNS[design]) for adata in simulate(0)
    )
    for column in ("corr_group", "corr_reference", "stat_squares"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-3)


def findings(adata, **options):
    options |= {"n_perms": 39, "n_jobs": 1, **DESIGNS["levels"]}
    dc.tl.mine(adata, n_starts=1, max_cliques=1, residualize=False, **options)
    dc.tl.test_equality(adata, adata.var_names, **options)
    dc.tl.test_pairs(adata, n_top=1, **options)
    dc.tl.test_genes(adata, **options)
    tables = (getter(adata) for getter in (dc.get.equality, dc.get.pairs, dc.get.genes))
    return [len(dc.get.cliques(adata)) > 0, *(t["pval_adj"].min() <= 0.05 for t in tables)]


@pytest.mark.simulation
def test_size_and_power_against_the_pooled_rest():
    correlations = ["pearson", "spearman"] * 60
    false = [findings(simulate(i)[0], correlation=c) for i, c in enumerate(correlations)]
    for tool in np.transpose(false):
        assert_size(tool)
    assert np.all([findings(simulate(seed, rho_case=0.1)[0]) for seed in range(3)])


def test_the_residual_layer_lacks_the_clique_in_every_pooled_level():
    adata = simulate(0, rho_case=0.0)[0]
    dc.tl.mine(adata, n_perms=19, **DESIGNS["levels"])
    assert adata.var["dc_mine"].notna().all()
    for part in range(4, 8):
        before, after = (x[part == PARTS] for x in (adata.X, adata.layers["dc_mine_residual"]))
        assert abs(np.corrcoef(after.T)[np.triu_indices(N_GENES, 1)].mean()) < 0.03
        np.testing.assert_allclose(after.mean(axis=0), before.mean(axis=0), atol=1e-6)
