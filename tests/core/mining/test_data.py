import numpy as np
import pytest
from scipy import optimize

from diffcorr._core.matrix import Matrix
from diffcorr._core.mining.candidate import Candidate
from diffcorr._core.mining.factors import fit_factor
from diffcorr._core.mining.subsample import subsample
from diffcorr._core.nuisance import Nuisance
from diffcorr._core.preparation import prepare
from diffcorr._core.stats.design import Design
from diffcorr._tools.mine.residuals import Removal
from diffcorr._tools.mine.summary import summarise


@pytest.fixture
def group(skewed_group, array_type):
    rng = np.random.default_rng(1)
    values = np.maximum(skewed_group(300, 30, 0).values.T, 0)
    nuisance = Nuisance.of(rng.integers(3, size=300), rng.normal(size=(300, 2)))
    return prepare(Matrix.whole(array_type(values)), nuisance)


def test_removal_leaves_the_correlation_less_the_maximum_likelihood_factor(skewed_group):
    data, members = skewed_group(400, 20, 0), np.arange(6)
    R = np.corrcoef(data.values[members])

    def deviance(loadings):
        model = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
        return np.linalg.slogdet(model)[1] + np.trace(np.linalg.solve(model, R))

    loadings = optimize.minimize(deviance, np.full(6, 0.5), bounds=[(0, 0.99)] * 6).x
    residual = data.without_factor(members, np.ones(6))
    scale = fit_factor(data.values, members, np.ones(6)).scale
    covariance = np.cov(residual.values[members] * scale[:, None], bias=True)
    np.testing.assert_allclose(covariance, R - np.outer(loadings, loadings), atol=1e-3)
    np.testing.assert_allclose(residual.values.std(axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(residual.values[6:], data.values[6:], atol=1e-5)


def test_factors_fitted_on_a_subsample_leave_exactly_standardised_genes(group):
    cliques = [Candidate.untested(np.arange(at, at + 8), np.ones(8), 1) for at in (0, 5)]
    rows, nuisance = np.arange(300), Nuisance.of(np.zeros(300))
    removal = Removal.fit(
        rows, rows[:30], group.matrix, nuisance, cliques, 100, np.random.default_rng(0)
    )
    values = prepare(group.matrix, nuisance).load()
    for factor in removal.factors:
        factor.remove(values)
    np.testing.assert_allclose(values.std(axis=1), 1, atol=1e-5)


def test_summary_equals_its_definition(group):
    U, members = group.load(np.float64), np.array([0, 2, 3, 7])
    (summary,) = summarise(group, [members])
    np.testing.assert_allclose(
        summary.correlations, (np.corrcoef(U[members]).sum(1) - 1) / 3, atol=1e-6
    )
    products = sum(U[i] * U[j] for i in members for j in members if i < j)
    assert summary.top_obs_share == pytest.approx(
        np.sort(products)[-3:].sum() / products.sum(), rel=1e-5
    )


def design_of(n_group, n_reference, samples=None):
    return Design.of(
        Nuisance.of(np.zeros(n_group)), Nuisance.of(np.zeros(n_reference)), samples=samples
    )


@pytest.mark.parametrize(
    ("sizes", "kept"),
    [((30, 600), [30, 600]), ((300, 9000), [300, 3000]), ((9000, 7000), [5000, 5000])],
)
def test_subsample_of_cells(sizes, kept):
    chosen = subsample(design_of(*sizes), 5000, np.random.default_rng(0))
    assert [np.sum(chosen < sizes[0]), np.sum(chosen >= sizes[0])] == kept


def test_subsample_cuts_all_samples_to_one_limit():
    samples = np.repeat([0, 1, 2, 3, 4], [900, 4, 500, 700, 60])
    chosen = subsample(design_of(904, 1260, samples), 460, np.random.default_rng(0))
    assert np.bincount(samples[chosen]).tolist() == [200, 4, 200, 200, 60]
