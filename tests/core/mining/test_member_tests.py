import numpy as np
import pytest
from hypothesis import given, strategies
from hypothesis import settings as hypothesis_settings
from scipy import stats

from diffcorr._core.mining.calibration.holdout import holm, set_test
from diffcorr._core.mining.correlations import GroupData
from diffcorr._core.mining.dcm import moment_kernels
from diffcorr._core.mining.dcm.member_tests import FDR_RULES, TESTS, step_up
from diffcorr._core.mining.dcm.screening_kernels import MIN_VARIANCE, variance_bounds


def ones(count):
    return np.ones(count, np.float32)


def influence_variances(group, members):
    genes = np.arange(len(group.values))
    is_member = np.isin(genes, members)
    return moment_kernels.influence_variance(
        group.values, members, ones(len(genes)), genes, is_member
    )


def double_sum(U, i, others):
    """Appendix A.1 of Bodwin, Zhang and Nobel (2016), term by term."""

    def r(*genes):
        return np.prod(U[list(genes)].astype(float), axis=0).mean()

    return np.mean(
        [
            r(i, i, j, k)
            + r(i, j)
            * r(i, k)
            * (r(i, i, i, i) + r(i, i, j, j) + r(i, i, k, k) + r(j, j, k, k))
            / 4
            - r(i, j) * (r(i, i, i, k) + r(i, j, j, k)) / 2
            - r(i, k) * (r(i, i, i, j) + r(i, j, k, k)) / 2
            for j in others
            for k in others
        ]
    )


def mean_correlations(group, members):
    R = np.corrcoef(group.values)
    return np.array([R[i, members[members != i]].mean() for i in range(len(R))])


@pytest.mark.parametrize(("n_obs", "size"), [(60, 4), (7, 9)], ids=["by member", "by observation"])
def test_the_variance_equals_the_papers_double_sum(skewed_group, n_obs, size):
    group, members = skewed_group(n_obs, 14, 0), np.arange(1, 1 + size)
    expected = [double_sum(group.values, i, members[members != i]) for i in range(14)]
    np.testing.assert_allclose(influence_variances(group, members), expected, rtol=2e-4)


@pytest.mark.simulation
def test_the_variance_equals_the_simulated_variance_on_skewed_data(skewed_group):
    members, groups = np.arange(5), [skewed_group(1000, 10, seed) for seed in range(2000)]
    simulated = np.var([mean_correlations(group, members) for group in groups], axis=0)
    estimated = np.mean(
        [influence_variances(group, members) / group.dof for group in groups], axis=0
    )
    np.testing.assert_allclose(estimated, simulated, rtol=4 * np.sqrt(2 / 2000))


@hypothesis_settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    n_obs=strategies.integers(5, 80),
    size=strategies.integers(2, 60),
    power=strategies.sampled_from([1, 3]),
    seed=strategies.integers(0, 1000),
)
def test_the_screening_bound_is_below_the_variance(n_obs, size, power, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(200, 2)) @ rng.normal(size=(2, n_obs)) + rng.normal(size=(200, n_obs))
    group, members = GroupData.of((values**power).astype(np.float32), n_obs), np.arange(size)
    genes = np.arange(200)
    held = group.correlations
    for form in (held, held._replace(transposed=held.transposed[:0])):
        mean = moment_kernels.mean_correlations(form, members, ones(200))
        np.testing.assert_allclose(mean, mean_correlations(group, members), atol=1e-5)
        bounds = variance_bounds(form, members, ones(200), genes, mean)
        assert (bounds[size:] <= influence_variances(group, members)[size:] + MIN_VARIANCE).all()


@pytest.mark.parametrize("rule", FDR_RULES)
@pytest.mark.parametrize("sizes", [(90, 60), (60, 90), (300, 60), (90,)])
def test_moment_test_skips_genes_but_rejects_the_same(skewed_group, rule, sizes):
    groups = [skewed_group(n, 400, i, (1, 0.1)[i]) for i, n in enumerate(sizes)]
    members = np.arange(0, 60, 3)
    variances = [influence_variances(group, members) / (group.n - 3) for group in groups]
    means = [mean_correlations(group, members) for group in groups]
    z = (means[0] - sum(means[1:])) / np.sqrt(sum(variances))
    spread = sum(own**2 / (n - 3) for own, n in zip(variances, sizes, strict=True))
    pvals = stats.t.sf(z, sum(variances) ** 2 / spread)

    fdr = step_up(rule, 0.05, 400)
    scores = TESTS["moment"](groups, members, ones(400), fdr.critical)
    assert 0 < fdr.rejects(pvals).sum() <= len(scores.genes) < (z > 0).sum()
    np.testing.assert_allclose(scores.z, z[scores.genes], atol=1e-3)
    np.testing.assert_allclose(scores.pvals, pvals[scores.genes], rtol=1e-2)
    assert list(scores.genes[fdr.rejects(scores.pvals)]) == list(np.flatnonzero(fdr.rejects(pvals)))


def normal_group(rng, n_obs, rho):
    values = np.sqrt(rho) * rng.normal(size=n_obs) + np.sqrt(1 - rho) * rng.normal(size=(8, n_obs))
    return GroupData.of(values.astype(np.float32), n_obs)


@pytest.mark.simulation
def test_elliptical_z_is_standard_normal_on_equicorrelated_normal_data():
    rng, members = np.random.default_rng(0), np.arange(6)
    z = [
        TESTS["elliptical"](
            [normal_group(rng, 200, 0.5), normal_group(rng, 100, 0.5)], members, ones(8), None
        ).z
        for _ in range(2000)
    ]
    np.testing.assert_allclose(np.var(z, axis=0), 1, atol=4 * np.sqrt(2 / 2000))


def test_classic_test_is_the_largest_fisher_difference(skewed_group):
    groups, members = [skewed_group(50, 12, 0), skewed_group(40, 12, 1)], np.array([0, 3, 4, 9])
    first, second = (np.arctanh(np.corrcoef(group.values) - np.eye(12)) for group in groups)
    fisher = (first - second) / np.sqrt(1 / 47 + 1 / 37)
    scores = TESTS["classic"](groups, members, ones(12), None)
    for gene in range(12):
        others = members[members != gene]
        largest = fisher[gene, others].max()
        assert scores.z[gene] == pytest.approx(largest, abs=1e-4)
        assert scores.pvals[gene] == pytest.approx(
            1 - stats.norm.cdf(largest) ** len(others), rel=1e-3
        )


@pytest.mark.simulation
def test_held_out_test_has_its_size_and_power(skewed_group):
    members = np.arange(6)

    def rate(strength, runs):
        pairs = (
            [skewed_group(500, 20, 2 * i, strength), skewed_group(500, 20, 2 * i + 1)]
            for i in range(runs)
        )
        return np.mean([set_test(groups, members, ones(6))[1] <= 0.05 for groups in pairs])

    assert rate(1.0, 1000) == pytest.approx(0.05, abs=3.3 * np.sqrt(0.05 * 0.95 / 1000))
    assert rate(1.4, 50) > 0.9


def test_held_out_test_is_not_fooled_by_rare_cells_that_a_small_group_lacks():
    rng, rejected = np.random.default_rng(0), 0
    for _ in range(200):
        values = rng.normal(size=(10, 3000)) + 12 * (rng.random(3000) < 0.003)
        groups = [
            GroupData.of(part.astype(np.float32), part.shape[1])
            for part in np.hsplit(values, [2700])
        ]
        rejected += set_test(groups, np.arange(10), ones(10))[1] <= 0.05
    assert rejected <= stats.binom.ppf(0.999, 200, 0.05)


def test_holm():
    np.testing.assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.6])), [0.09, 0.04, 0.09, 0.6])


@pytest.mark.parametrize("dof", [20, 37.5, 400, 1e6])
def test_the_series_for_students_tail_matches_scipy(dof):
    t = np.linspace(-5, 15, 81)
    tail = moment_kernels.student_tail(t, np.full(81, float(dof)))
    np.testing.assert_allclose(tail, stats.t.sf(t, dof), rtol=1e-4)


@pytest.mark.parametrize("test", TESTS)
def test_a_sign_is_the_same_as_negating_the_gene(skewed_group, test):
    groups, members = [skewed_group(50, 30, 0), skewed_group(40, 30, 1, 0.2)], np.arange(8)
    signs, every = np.resize(np.float32([1, -1, 1]), 30), np.zeros(30)
    negated = [GroupData.of(group.values * signs[:, None], group.n) for group in groups]
    expected = TESTS[test](groups, members, ones(30), every)
    found = TESTS[test](negated, members, signs, every)
    np.testing.assert_array_equal(found.genes, expected.genes)
    np.testing.assert_allclose(found.z, expected.z, atol=1e-4)
