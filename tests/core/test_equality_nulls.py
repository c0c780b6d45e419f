import numpy as np
import pytest
from scipy import integrate, stats

from diffcorr._core.equality import nulls
from diffcorr._core.equality.threshold import Z_ALPHA, PowerBound, exceedance_moments


@pytest.mark.parametrize("weight", [0, 1])
@pytest.mark.parametrize(("u", "shift"), [(0, 0), (1.645, 0), (2.5, 1.2), (0.4, 4)])
def test_exceedance_moments_match_quadrature(u, shift, weight):
    def moment(power):
        def term(d):
            density = stats.norm.pdf(d, shift) + stats.norm.pdf(-d, shift)
            return (d - u * weight) ** power * density

        return integrate.quad(term, u, 20)[0]

    expected = moment(2), moment(4) - moment(2) ** 2
    np.testing.assert_allclose(exceedance_moments(u, weight, shift), expected, rtol=1e-7)


@pytest.mark.parametrize("weight", [0, 1])
def test_the_threshold_falls_as_more_pairs_change(weight):
    bound = PowerBound.of(100, weight)
    chosen = bound.best_threshold([0.6, 0.495, 0.35, 0.05], 10_000).tolist()
    assert chosen == sorted(chosen, reverse=True)
    assert chosen[0] == Z_ALPHA > chosen[-1]


def test_the_fit_is_scipys_pearson_iii():
    null = np.random.default_rng(0).gamma(4, size=1000)
    expected = stats.pearson3.sf(25, stats.skew(null), null.mean(), null.std())
    assert nulls.fitted_pval(np.append(25, null)) == pytest.approx(expected, rel=1e-9)


def test_a_fit_has_no_end_and_yields_to_the_draws():
    rng = np.random.default_rng(0)
    assert nulls.fitted_pval(np.append(1.5, rng.beta(5, 1, 999))) > 0
    two_humps = np.append(rng.normal(size=994), np.full(5, 4.0))
    assert nulls.fitted_pval(np.append(3.9, two_humps)) == pytest.approx(5 / 1000)
    mostly_zero = np.append(np.zeros(990), np.arange(1, 10))
    assert nulls.fitted_pval(np.append(50, mostly_zero)) == 1 / 1000


@pytest.mark.parametrize(("statistic", "law"), [("max", stats.gumbel_r), ("squares", stats.norm)])
def test_the_dependent_null_recovers_its_distribution(statistic, law):
    null = law.rvs(3, 0.5, size=20_000, random_state=0)
    found = nulls.dependent_pval(np.append(law.isf(0.01, 3, 0.5), null), statistic)
    assert found == pytest.approx(0.01, rel=0.15)


def test_independent_normal_pairs_have_uniform_pvals_and_an_extremal_index_of_one():
    d = np.abs(np.random.default_rng(0).normal(size=(1000, 3000)))
    samples = {
        "squares": (d**2).mean(axis=1),
        "max": d.max(axis=1),
        "exceedance": ((d - 1) ** 2 * (d > 1)).sum(axis=1),
    }
    for name, values in samples.items():
        pvals = [nulls.independent_pval(value, name, 3000, 1, 1) for value in values]
        assert stats.kstest(pvals, "uniform").pvalue > 0.001
    assert nulls.extremal_index(samples["max"], 3000) == pytest.approx(1, abs=0.1)
    assert nulls.extremal_index(samples["max"], 6000) == pytest.approx(0.5, abs=0.05)


def test_the_counted_combination_is_exact():
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(100, 3)) + rng.normal(size=(100, 1))
    turns = [np.roll(samples, -first, axis=0) for first in range(100)]
    pvals = [nulls.combined_pval(nulls.counted_pval(own), own, counted=True) for own in turns]
    np.testing.assert_allclose(np.sort(pvals), np.arange(1, 101) / 100)


def test_the_far_tail_of_the_combination_is_cauchy():
    samples = np.random.default_rng(0).normal(size=(100, 3))
    assert nulls.combined_pval([1e-30, 0.5, 1], samples, counted=False) == pytest.approx(
        3e-30, rel=1e-6, abs=0
    )
