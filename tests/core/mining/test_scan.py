import numpy as np
import pytest
from scipy import stats

from diffcorr._core.mining import differences, flattening
from diffcorr._core.mining.scan_kernels import distinct, largest


def test_both_forms_of_the_differences_equal_their_definition(skewed_side, monkeypatch):
    monkeypatch.setattr(differences, "_TILE_ROWS", 16)
    monkeypatch.setattr(differences, "_TILE_COLUMNS", 24)
    parts = [skewed_side(8, 90, 0).values, skewed_side(12, 90, 1).values]
    D = np.corrcoef(parts[0]) - np.corrcoef(parts[1])
    members, arms = np.array([[0, 5, 9], [3, 4, 80]]), np.float32([[1, 1, 1], [1, -1, 1]])
    sums = np.einsum("sk,skg->sg", arms, D[members])
    for form in (
        differences.ValueDifferences.of(parts),
        differences.MatrixDifferences(np.float32(D)),
    ):
        powers = [(np.maximum(sign * D, 0) ** 8).sum(axis=1) for sign in (1, -1)]
        np.testing.assert_allclose(form.powers(), powers, rtol=1e-3)
        np.testing.assert_allclose(form.sums(members, arms), sums, atol=1e-5)
        within = (np.take_along_axis(sums, members, 1) * arms).sum(axis=1) / 2
        np.testing.assert_allclose(form.within(members, arms), within, atol=1e-5)
    rough = differences.ValueDifferences.of(parts, rough=True)
    np.testing.assert_allclose(rough.powers()[0], (D**2).sum(axis=1), rtol=1e-3)


@pytest.mark.parametrize("sign", [1, -1, 0])
def test_largest_equals_a_sort(sign):
    values = np.random.default_rng(0).normal(size=(5, 101)).astype(np.float32)
    keys = sign * values if sign else np.abs(values)
    np.testing.assert_array_equal(largest(values, 7, sign), np.argsort(-keys)[:, :7])


def test_distinct_skips_near_copies():
    members = np.array([[0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 5, 6], [6, 7, 8, 9]])
    assert list(distinct(members, np.array([1, 0, 2, 3]), 2, 10)) == [1, 2]


@pytest.mark.parametrize("n_obs", [40, 500])
def test_flattening_caps_the_singular_values(skewed_side, n_obs):
    values = skewed_side(n_obs, 60, 0, 2.0).values
    left, singular, right = np.linalg.svd(values, full_matrices=False)
    expected = stats.zscore(left * np.minimum(singular, singular[15]) @ right, axis=1)
    flattening.flatten(values)
    assert np.abs(values - expected).mean() < (1e-4 if n_obs == 40 else 0.1)


def test_normal_scores_share_the_ranks_of_ties():
    values = np.random.default_rng(0).poisson(1, (4, 30)).astype(np.float32)
    expected = stats.norm.ppf((stats.rankdata(values, axis=1) - 0.5) / 30)
    np.testing.assert_allclose(
        flattening._scores(values), stats.zscore(expected, axis=1), atol=1e-5
    )
