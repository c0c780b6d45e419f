import numpy as np
from scipy import stats

from diffcorr._core.stats.pvalues import benjamini_hochberg, westfall_young
from diffcorr._core.stats.size_matching import first_of_each, matched_sizes


def test_benjamini_hochberg_of_counts_equals_scipy_on_the_repeated_values():
    rng = np.random.default_rng(0)
    pvals, counts = rng.random(30).round(2) ** 3, rng.integers(1, 5, 30)
    expected = stats.false_discovery_control(np.repeat(pvals, counts))
    np.testing.assert_allclose(np.repeat(benjamini_hochberg(pvals, counts), counts), expected)


def test_westfall_young_equals_the_step_down_procedure():
    scores = np.random.default_rng(0).normal(size=(8, 200))
    scores[:4, 0] += 3
    left, floor, expected = list(range(8)), 0, np.empty(8)
    while left:
        best = max(left, key=lambda test: scores[test, 0])
        expected[best] = floor = max(floor, np.mean(scores[left].max(axis=0) >= scores[best, 0]))
        left.remove(best)
    np.testing.assert_allclose(westfall_young(scores), expected)


def test_sizes_are_cut_only_where_the_groups_differ():
    in_group = np.arange(8) < 4
    alike = np.array([20, 40, 60, 80, 25, 35, 70, 75])
    assert matched_sizes(alike, in_group) is alike
    sizes = np.array([200, 400, 100, 300, 25, 35, 70, 3])
    counts = matched_sizes(sizes, in_group)
    assert counts.tolist() == [25, 70, 5, 35, 25, 35, 70, 3]
    unit = np.repeat(np.arange(8), sizes)
    kept = first_of_each(unit, counts, np.random.default_rng(0).random(len(unit)))
    np.testing.assert_array_equal(np.bincount(unit[kept]), counts)
