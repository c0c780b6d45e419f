from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from diffcorr._core.mining.calibration.permutation import Schedule, most_permutations


def exactly(settings, reaches):
    """The chance of passing, and the mean number of permutations, summed over all their paths."""
    schedule = Schedule(settings, most_permutations(settings), exhaustive=False)
    going, passed, permutations = {0: 1.0}, 0.0, 0.0
    for n in range(schedule.total + 1):
        paths, going = going, {}
        for k, chance in paths.items():
            if schedule.settled(n, k):
                passed += chance * ((1 + k) / (1 + n) <= settings.max_pval)
                permutations += chance * n
            elif chance > 1e-14:
                going[k + 1] = going.get(k + 1, 0) + chance * reaches(n, k)
                going[k] = going.get(k, 0) + chance * (1 - reaches(n, k))
    return passed, permutations


@pytest.mark.parametrize("level", [0.01, 0.05, 0.1, 0.25])
def test_the_automatic_rule_keeps_the_size(settings, level):
    """Under the null the p-value is uniform, so those that reach it follow Pólya's urn."""
    automatic = replace(settings, n_perms=None, max_pval=level)
    size, permutations = exactly(automatic, lambda n, k: (1 + k) / (2 + n))
    assert 0.9 * level < size <= level
    assert permutations < most_permutations(automatic) / 4


@pytest.mark.parametrize("pval", [0.03, 0.08])
def test_a_close_decision_hangs_on_the_seed_less_than_with_99_permutations(settings, pval):
    fixed, automatic = (
        exactly(replace(settings, n_perms=n), lambda *_: pval)[0] for n in (99, None)
    )
    assert fixed == pytest.approx(stats.binom.cdf(4, 99, pval))
    wrong = np.abs((pval <= 0.05) - np.array([fixed, automatic]))
    assert wrong[1] < wrong[0] / 5


def test_a_clear_clique_takes_99_permutations_or_the_whole_enumeration(settings):
    automatic = replace(settings, n_perms=None)
    assert exactly(automatic, lambda *_: 0) == (1, 99)
    assert not Schedule(automatic, 255, exhaustive=True).settled(254, 0)


def test_looking_at_many_permutations_takes_linear_work(settings):
    """A look reads all that were made."""
    schedule = Schedule(replace(settings, n_perms=100_000), 100_000, exhaustive=False)
    looks = np.array([n for n in range(100_001) if schedule.is_due(n)])
    assert looks.sum() < 400 * 100_000
    assert (np.diff(looks) <= np.maximum(looks[:-1] / 256, 1)).all()
