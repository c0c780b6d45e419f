import numpy as np
import pytest

from diffcorr._core import planting

N = 8000
IN_GROUP = np.arange(N) % 2 == 0


def mean_correlation(values):
    return np.corrcoef(values.T)[np.triu_indices(values.shape[1], 1)].mean()


@pytest.mark.parametrize("signs", [None, np.tile([1, -1], 5)], ids=["plain", "signed"])
def test_gain_adds_rho_in_the_group_alone(signs):
    rng = np.random.default_rng(0)
    planted = planting.gain(rng.normal(5, 3, (N, 10)), IN_GROUP, 0.3, rng, signs)
    aligned = planted * (1 if signs is None else signs)
    assert mean_correlation(aligned[IN_GROUP]) == pytest.approx(0.3, abs=0.02)
    assert mean_correlation(aligned[~IN_GROUP]) == pytest.approx(0, abs=0.01)
    for rows in (IN_GROUP, ~IN_GROUP):
        np.testing.assert_allclose(planted[rows].mean(axis=0), 5, atol=0.2)
        np.testing.assert_allclose(planted[rows].std(axis=0), 3, atol=0.15)


def test_gain_in_counts_keeps_each_samples_rate():
    rng = np.random.default_rng(0)
    samples = np.arange(N) // (N // 2)
    counts = rng.poisson(4.0 * (1 + samples[:, None]), (N, 10))
    planted = planting.gain_in_counts(counts, IN_GROUP, 0.5, rng, sizes=np.ones(N), samples=samples)
    for sample, mean in enumerate([4, 8]):
        own, shared = samples == sample, (mean / 2) ** 2 * np.expm1(0.25)
        assert planted[own].mean() == pytest.approx(mean, rel=0.02)
        expected = shared / (shared + mean)
        assert mean_correlation(planted[own & IN_GROUP]) == pytest.approx(expected, abs=0.04)
        assert mean_correlation(planted[own & ~IN_GROUP]) == pytest.approx(0, abs=0.01)


def test_loosening_scales_the_groups_correlations():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(4, 2, (N, 1)), (N, 10))
    in_counts = planting.loosen_counts(counts, IN_GROUP, 0.3, rng, sizes=np.ones(N))
    for planted in (planting.loosen(counts, IN_GROUP, 0.3, rng), in_counts):
        assert mean_correlation(planted[IN_GROUP]) == pytest.approx(0.3 * 2 / 3, abs=0.02)
        np.testing.assert_array_equal(planted[~IN_GROUP], counts[~IN_GROUP])
    np.testing.assert_array_equal(np.sort(in_counts, axis=0), np.sort(counts, axis=0))


def test_a_neighbourhood_is_the_genes_module():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 20))
    values[:, 5:10] += rng.normal(size=(300, 1))
    values[:, 0] = 1
    assert list(planting.neighbourhood(values, 7, 5)) == [5, 6, 7, 8, 9]


@pytest.mark.parametrize(
    ("start", "stop", "expected"), [(14, 26, True), (14, 27, False), (0, 5, False)]
)
def test_recovery_needs_half_of_a_clique_and_over_a_quarter_of_the_module(start, stop, expected):
    assert planting.recovers([np.arange(start, stop)], np.arange(20)) == expected
