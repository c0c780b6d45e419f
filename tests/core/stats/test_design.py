from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from diffcorr._core.nuisance import Nuisance
from diffcorr._core.stats.blocks import in_blocks
from diffcorr._core.stats.design import Design, Joint
from diffcorr._core.stats.pvalues import permutation_pval


def design_of(group, reference):
    """A design from each observation's sample, as two strings of digits."""
    nuisances = [Nuisance.of(np.zeros(len(side))) for side in (group, reference)]
    return Design.of(*nuisances, samples=np.array(list(group + reference), int))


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


@pytest.mark.parametrize(("most_listed", "n_distinct"), [(0, 40), (1024, 39)])
def test_random_permutations_of_a_mixed_design_are_valid_and_uniform(
    monkeypatch, most_listed, n_distinct
):
    monkeypatch.setattr("diffcorr._core.stats.design._MOST_LISTED", most_listed)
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
    assert len(counts) == n_distinct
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


def plain(sizes, samples=None):
    return Design.of(*[Nuisance.of(np.zeros(size)) for size in sizes], samples=samples)


@pytest.mark.parametrize(
    ("samples", "count", "least"),
    [
        ([0, 1, 2, 3, 4, 5], 90, (1 / 15, 1 / 45)),
        ([0, 1, 0, 1, 0, 1], 36, (1 / 6, 1 / 18)),
        ([0, 1, 0, 2, 3, 4], 24, (1 / 12, 1 / 12)),
    ],
)
def test_a_small_design_is_enumerated_within_its_pools(samples, count, least):
    design = plain([2, 2, 2], np.array(samples))
    drawn, described = design.labellings(1000, np.random.default_rng(0), two_sided=False)
    labellings = np.vstack([design.level, drawn])
    assert described.exhaustive
    assert len(labellings) == len(np.unique(labellings, axis=0)) == count
    for units in design.pools:
        assert (np.sort(labellings[:, units]) == np.sort(design.level[units])).all()
    assert design.least_pvals == pytest.approx(least)
    assert described.smallest_pval == pytest.approx(least[0])


@pytest.mark.parametrize(
    "sizes", [(300, 20_000), (900, 1000, 1100), (30, 20_000, 25_000), (7, 600, 90_000, 9000)]
)
def test_blocks_keep_the_sizes_and_mix_the_large_levels(sizes):
    rng = np.random.default_rng(0)
    design = in_blocks(plain(sizes), rng)
    labels = np.vstack([design.level, design.labellings(5, rng, two_sided=False)[0]])[
        :, design.unit
    ]
    assert len(design.level) < 1200
    assert (labels[0] == np.repeat(np.arange(len(sizes)), sizes)).all()
    assert all(tuple(np.bincount(draw)) == sizes for draw in labels)
    for level in np.argsort(sizes)[:-1]:
        assert np.mean(labels[1:, labels[0] == level] == level) < 0.6


def test_strata_keep_their_group_sizes_also_in_blocks():
    rng = np.random.default_rng(0)
    levels = np.repeat([0, 1], 2000)
    strata = (rng.random(4000) < 0.25 + levels / 2).astype(int) + 2 * (np.arange(4000) < 100)
    design = in_blocks(Design.of_samples(np.arange(4000), levels, strata), rng)
    labels = design.labellings(20, rng, two_sided=True)[0][:, design.unit]
    assert len(design.level) < 400
    for stratum in range(3):
        own = strata == stratum
        assert (labels[:, own].sum(axis=1) == levels[own].sum()).all()
    assert np.mean(labels != levels) > 0.3


def test_pairs_with_a_tiny_unit_do_not_count_as_labellings():
    sizes = np.array([30] * 8 + [30, 30, 30, 30, 2, 1, 2, 2])
    samples, levels = (
        np.repeat(np.tile(np.arange(8), 2), sizes),
        np.repeat(np.arange(16) // 8, sizes),
    )
    design = Design.of_samples(samples, levels).between_samples()
    assert design.random_effects
    assert design.permutations(500, np.random.default_rng(0), two_sided=True).smallest_pval == 1 / 8


def test_joint_designs_get_equally_many_permutations_that_keep_their_own_sizes():
    designs = [plain(sizes) for sizes in ((4, 4), (4, 4), (2, 3), (3, 4))]
    joint = Joint.of(1, designs)
    drawn = [replace(d, joint=joint).permutations(99, None, two_sided=True) for d in designs]
    assert [len(own) for own in drawn] == [34] * 4
    assert [set(own.in_group.sum(axis=1)) for own in drawn] == [{4}, {4}, {2}, {3}]
    np.testing.assert_array_equal(drawn[0].in_group, drawn[1].in_group)
    assert [own.smallest_pval for own in drawn] == [1 / 35, 1 / 35, 4 / 35, 1 / 35]

    large = plain((30, 30))
    large = replace(large, joint=Joint.of(1, [large]))
    few, more = (large.permutations(count, None, two_sided=True) for count in (20, 60))
    np.testing.assert_array_equal(few.in_group, more.in_group[:20])
