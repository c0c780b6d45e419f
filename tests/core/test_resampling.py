import numpy as np
import pytest
from scipy import linalg, stats

from diffcorr._core.nuisance import Nuisance
from diffcorr._core.stats.design import Design
from diffcorr._core.stats.pvalues import permutation_pval


def design_of(group, reference):
    """A design from each observation's sample, as two strings of digits."""
    nuisances = [Nuisance.of(np.zeros(len(side))) for side in (group, reference)]
    return Design.of(*nuisances, np.array(list(group + reference), int))


@pytest.mark.parametrize(
    ("group", "reference", "one_sided", "two_sided"),
    [
        ("0011", "2233", 6, 3),
        ("012", "3344", 10, 10),
        ("0123", "3210", 16, 8),
        ("00123", "01144", 12, 12),
        ("0012", "0113", 8, 4),
    ],
)
def test_few_permutations_are_enumerated(group, reference, one_sided, two_sided):
    design = design_of(group, reference)
    for flag, count in ((False, one_sided), (True, two_sided)):
        draws = design.permutations(count - 1, np.random.default_rng(0), two_sided=flag)
        assert draws.exhaustive
        assert draws.smallest_pval == 1 / count
        labellings = {tuple(row) for row in [design.in_group, *draws.in_group]}
        assert len(labellings) == count
        assert not flag or not any(tuple(~np.array(row)) in labellings for row in labellings)
        assert not design.permutations(
            count - 2, np.random.default_rng(0), two_sided=flag
        ).exhaustive


def test_random_permutations_of_a_mixed_design_are_valid_and_uniform():
    group, reference = "000123", "01144556"
    design, rng = design_of(group, reference), np.random.default_rng(0)
    samples, observed = np.array(list(group + reference), int), np.arange(14) < 6
    draws = np.vstack([design.permutations(30, rng, two_sided=False).in_group for _ in range(100)])
    for labels in draws[:200, design.unit]:
        for sample in range(7):
            own = samples == sample
            assert len(set(labels[own] ^ observed[own])) == 1
        assert len(set(samples[labels])) == 4
    counts = np.unique(draws, axis=0, return_counts=True)[1]
    assert len(counts) == 40
    assert stats.chisquare(counts).pvalue > 0.001


def test_without_samples_group_sizes_are_kept():
    design = Design.of(Nuisance.of(np.zeros(7)), Nuisance.of(np.zeros(20)))
    draws = design.permutations(50, np.random.default_rng(0), two_sided=True)
    assert (draws.in_group.sum(axis=1) == 7).all()
    assert len(np.unique(draws.in_group, axis=0)) > 45
    assert not design.matched
    assert design_of("0123", "3210").matched
    assert not design_of("00123", "3210").matched


def test_sizes_give_the_simulated_variance_of_a_difference_of_null_correlations():
    rng = np.random.default_rng(0)
    nuisances = [Nuisance.of(np.arange(30) % 3, rng.normal(size=(30, 8))) for _ in range(2)]
    design = Design.of(*nuisances)
    np.testing.assert_allclose(design.sizes(design.in_group), [20, 20])

    labelling = design.permutations(1, rng, two_sided=True).in_group[0]
    basis = linalg.null_space(design.removed.toarray().T)
    x, y = rng.normal(size=(2, 40_000, basis.shape[1])) @ basis.T
    first, second = (
        np.mean(stats.zscore(x[:, s], axis=1) * stats.zscore(y[:, s], axis=1), axis=1)
        for s in (labelling, ~labelling)
    )
    sizes = design.sizes(labelling)
    assert (sizes > 22).all()
    fisher = np.arctanh(first) - np.arctanh(second)
    assert np.var(fisher) == pytest.approx(np.sum(1 / (sizes - 3)), rel=0.04)


def test_pval_counts_ties_and_is_never_zero():
    null = np.array([[1.0, 1], [2 - 1e-7, 2], [3, 3]])
    np.testing.assert_allclose(permutation_pval([2.0, 9.0], null), [3 / 4, 1 / 4])
