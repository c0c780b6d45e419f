import numpy as np
import pytest
from scipy import stats

from diffcorr._core.mining import correlations
from diffcorr._core.mining.scan import whitening
from diffcorr._core.mining.scan.kernels import distinct, largest


@pytest.mark.parametrize("as_matrix", [False, True])
def test_both_forms_of_the_correlations_equal_their_definition(
    skewed_group, monkeypatch, as_matrix
):
    monkeypatch.setattr(correlations, "_TILE", 16)
    groups = [skewed_group(8, 90, 0), skewed_group(12, 90, 1)]
    first, second = (np.corrcoef(group.values) for group in groups)
    forms = [g.correlations.multiplied_out() if as_matrix else g.correlations for g in groups]
    members, signs = np.array([[0, 5, 9], [3, 4, 80]]), np.float32([[1, 1, 1], [1, -1, 1]])
    for form, R in ((forms[0], first - np.eye(90)), (forms[0].minus(forms[1]), first - second)):
        powers = [(np.maximum(sign * R, 0) ** 8).sum(axis=1) for sign in (1, -1)]
        np.testing.assert_allclose(form.powers(), powers, rtol=1e-3)
        sums = np.einsum("sk,skg->sg", signs, R[members])
        np.testing.assert_allclose(form.sums(members, signs), sums, atol=1e-5)
    variances = [s @ first[np.ix_(m, m)] @ s for m, s in zip(members, signs, strict=True)]
    np.testing.assert_allclose(forms[0].variances(members, signs), variances, atol=1e-5)


@pytest.mark.parametrize("sign", [1, -1, 0])
def test_largest_equals_a_sort(sign):
    values = np.random.default_rng(0).normal(size=(5, 101)).astype(np.float32)
    keys = sign * values if sign else np.abs(values)
    np.testing.assert_array_equal(largest(values, 7, sign), np.argsort(-keys)[:, :7])


def test_distinct_skips_near_copies():
    members = np.array([[0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 5, 6], [6, 7, 8, 9]])
    assert list(distinct(members, np.array([1, 0, 2, 3]), 2, 10, 0.75)) == [1, 2]


@pytest.mark.parametrize("n_obs", [40, 500])
def test_whitening_caps_the_singular_values(skewed_group, n_obs):
    values = skewed_group(n_obs, 60, 0, 2.0).values
    left, singular, right = np.linalg.svd(values, full_matrices=False)
    expected = stats.zscore(left * np.minimum(singular, singular[15]) @ right, axis=1)
    whitening.whiten(values, 15)
    assert np.abs(values - expected).mean() < (1e-4 if n_obs == 40 else 0.1)


def test_normal_scores_share_the_ranks_of_ties():
    values = np.random.default_rng(0).poisson(1, (4, 30)).astype(np.float32)
    expected = stats.norm.ppf((stats.rankdata(values, axis=1) - 0.5) / 30)
    np.testing.assert_allclose(whitening._scores(values), stats.zscore(expected, axis=1), atol=1e-5)
