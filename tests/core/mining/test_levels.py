from dataclasses import replace

import numpy as np
import pytest
from support import assert_size

from diffcorr._core.mining.calibration.evidence import evidence
from diffcorr._core.mining.calibration.levels import adjust_over_levels
from diffcorr._core.mining.calibration.permutation import PermutationTest, Schedule
from diffcorr._core.mining.candidate import DCM, Candidate
from diffcorr._core.mining.scan.growth import N_KINDS

SET = Candidate.untested(np.arange(5), np.ones(5), 1)


class Scripted(PermutationTest):
    """With given statistics of the rounds and of the permutations, in place of searches."""

    def __init__(self, settings, rounds, null):
        self.settings, self._shares = replace(settings, n_perms=None), (1, 0, 0)
        self._rounds, self._waiting = (
            list(np.where(np.arange(N_KINDS) == DCM, np.c_[values], -np.inf))
            for values in (rounds, null)
        )
        self._permuted, self._repeats = [], np.zeros(len(null), bool)
        self._schedule = Schedule(self.settings, len(null), exhaustive=False)
        self._permute(
            lambda: self._schedule.settled(n := len(self._permuted), sum(null[:n] >= rounds[0]))
        )
        made = np.array(null[: len(self._permuted)])
        self.found = [
            replace(SET, statistic=value, round=i, pval=np.append(made >= value, 1).mean())
            for i, value in enumerate(rounds)
        ]

    def _permute(self, is_enough):
        while self._waiting and not is_enough():
            self._permuted.append(self._waiting.pop(0))


def adjusted(tests, sizes):
    """Levels × rounds."""
    found = adjust_over_levels([test.found for test in tests], tests, sizes)
    return np.array([[candidate.pval_adj for candidate in level] for level in found])


def test_the_size_holds_over_dependent_levels_of_any_scale(settings):
    rng, found, settings = np.random.default_rng(0), [], replace(settings, max_pval=0.1)
    for _ in range(300):
        table = np.exp(rng.normal(size=40) + rng.normal(size=(4, 40)) * [[1], [2], [0.2], [1]])
        tests = [Scripted(settings, row[:1], row[1:]) for row in table]
        pvals = adjusted(tests, [5, 1, 1, 2])[:, 0]
        assert (pvals >= [test.found[0].pval for test in tests]).all()
        found.append(pvals.min() <= 0.1)
    assert np.mean(found) == pytest.approx(0.1, abs=3.3 * np.sqrt(0.09 / 300))


@pytest.mark.parametrize("clear", [0, 11], ids=["in the smallest level", "in most observations"])
def test_levels_complete_their_permutations_only_for_a_clique_in_doubt(settings, clear):
    table = np.random.default_rng(0).normal(10, 1, (12, 128))
    table[:, 0] = 9
    table[clear, 0] = 25
    tests = [Scripted(settings, row[:1], row[1:]) for row in table]
    pvals = adjusted(tests, [*range(1, 12), 66])[:, 0]
    assert pvals[clear] == (0.02 if clear else 0.01)
    assert (np.delete(pvals, clear) > 0.5).all()
    assert (len(tests[5]._permuted) < 20) == bool(clear)


def test_split_levels_get_their_share_of_the_level(settings):
    permuted = Scripted(settings, [100], np.arange(99.0, 0, -1))
    found = [[replace(SET, pval=0.001)], [replace(SET, pval=0.5)], permuted.found]
    levels = adjust_over_levels(found, [None, None, permuted], [5, 3, 2])
    np.testing.assert_allclose([level[0].pval_adj for level in levels], [0.002, 1, 0.05])


@pytest.mark.parametrize("shares", [(0, 0, 1), (1, 2, 2), (2, 0, 1), (1, 0, 0)])
def test_evidence_treats_all_labellings_alike(shares):
    rng = np.random.default_rng(0)
    table, order = rng.gamma(3, size=(30, N_KINDS)), rng.permutation(30)
    table[rng.random(table.shape) < 0.3] = -np.inf
    found = evidence(table, table, shares)
    np.testing.assert_allclose(evidence(table[order], table[order], shares), found[order])
    assert len(np.unique(found)) > 15


def test_second_cliques_are_adjusted_over_levels_that_all_have_a_first(settings):
    rng, found = np.random.default_rng(0), []
    for _ in range(120):
        table = rng.gamma(3, size=(8, 100))
        tests = [Scripted(settings, [100, row[0]], row[1:]) for row in table]
        first, second = adjusted(tests, np.ones(8)).T
        assert (first == 0.01).all()
        found.append(second.min() <= 0.05)
    assert_size(found)
