"""The linear model of samples, against statsmodels and quadrature."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects

from diffcorr._core.coherence.model import Terms, effects, moderated_dof
from diffcorr._core.coherence.units import UnitStatistics
from diffcorr._core.stats.design import Design
from diffcorr._core.stats.sample_model import Projection, between_units


def design_of(samples, levels, size=40):
    order = np.argsort(levels, kind="stable")
    return Design.of_samples(np.repeat(samples[order], size), np.repeat(levels[order], size))


def test_the_variance_between_units_is_dersimonian_and_lairds():
    rng = np.random.default_rng(0)
    values, variances = rng.normal(0, 1, (1, 9)), rng.uniform(0.1, 0.5, (1, 9))
    fit = Projection.of(1 / variances, np.zeros(9, int), [])
    (found,) = between_units(fit.residuals(values) ** 2, fit.weights, fit.leverage)
    assert found == pytest.approx(combine_effects(values[0], variances[0], method_re="dl").tau2)


@pytest.mark.parametrize("paired", [False, True])
def test_the_statistic_is_that_of_weighted_least_squares(paired):
    rng, samples = np.random.default_rng(0), np.arange(12) // (1 + paired)
    design = design_of(samples, np.arange(12) % 2).between_samples()
    age, term = rng.normal(size=12), design.in_group * 1.0
    design = replace(design, covariates=age[:, None])
    y, v = 1 + 0.3 * age + 0.5 * term + rng.normal(0, 0.3, 12), rng.uniform(0.01, 0.03, 12)
    data = UnitStatistics(y[None], v[None], np.array([20]), of_samples=True)
    found = effects(data, design, Terms.of(term, None))

    intercepts = np.eye(6)[samples] if paired else np.ones(12)
    x, w = np.column_stack([intercepts, age, term]), np.diag(1 / v)
    first = sm.WLS(y, x, 1 / v).fit()
    trace = np.trace(w - w @ x @ np.linalg.inv(x.T @ w @ x) @ x.T @ w)
    between = (first.ssr - first.df_resid) / trace
    second = sm.WLS(y, x, 1 / (v + between)).fit()
    assert between > 0
    assert found.t[0] == pytest.approx(second.tvalues[-1] * min(second.scale, 1) ** 0.5)
    within = np.average(v / (v + between), weights=1 / (v + between))
    assert found.dof[0] == pytest.approx(moderated_dof(first.df_resid, within))


@pytest.mark.parametrize("dof", [1, 2, 3, 4, 6, 10, 16, 30])
@pytest.mark.parametrize(("level", "most"), [(0.05, 0.056), (0.005, 0.008)])
def test_the_moderated_test_keeps_its_size_however_much_samples_differ(dof, level, most):
    """With samples of one size, the variance's estimate is the larger of theirs and its floor."""
    mean_square = stats.chi2.ppf((np.arange(20_000) + 0.5) / 20_000, dof) / dof
    for within in np.geomspace(0.003, 1, 25):
        estimate = np.maximum(mean_square, within)
        critical = stats.t.isf(level / 2, moderated_dof(np.array(dof), within / estimate))
        assert round(2 * stats.norm.sf(critical * np.sqrt(estimate)).mean(), 3) <= most
