import numpy as np
import pytest
from support import assert_size

from diffcorr._core.mining.families import Shares, evidence
from diffcorr._core.mining.levels import adjust_over_levels
from diffcorr._core.mining.rounds import Mined
from diffcorr._core.mining.scan import N_FAMILIES
from diffcorr._core.mining.settings import Candidate

GENES = np.arange(5)


def level(largest=(0.0,), pval=None):
    """Calibrated by joint draws, or with a ``pval`` by splitting."""
    largest, joint = np.asarray(largest), pval is None
    pval = np.mean(largest >= largest[0]) if joint else pval
    found = Candidate(GENES, 1, GENES, GENES, "", pval, pval_adj=pval, evidence=largest[0])
    return Mined([found], [], "", [], largest, None, joint)


def adjusted(levels, weights):
    return np.array([mined.cliques[0].pval_adj for mined in adjust_over_levels(levels, weights)])


def test_the_size_holds_over_dependent_levels_of_any_scale():
    rng, found = np.random.default_rng(0), []
    for _ in range(600):
        table = np.exp(rng.normal(size=40) + rng.normal(size=(4, 40)) * [[1], [2], [0.2], [1]])
        levels = list(map(level, table))
        pvals = adjusted(levels, [5, 1, 1, 2])
        assert (pvals >= [mined.cliques[0].pval for mined in levels]).all()
        found.append(pvals.min() <= 0.1)
    assert np.mean(found) == pytest.approx(0.1, abs=3.3 * np.sqrt(0.09 / 600))


def test_clear_cliques_reach_the_floor_among_many_levels():
    table = np.random.default_rng(0).normal(10, 1, (12, 128))
    table[:2, 0] = 20, 25
    assert list(adjusted(list(map(level, table)), np.arange(1, 13))[:2]) == [1 / 128] * 2


def test_split_levels_get_their_share_of_the_level():
    joint = level(np.arange(100.0, 0, -1))
    pvals = adjusted([level(pval=0.001), level(pval=0.5), joint], [5, 3, 2])
    np.testing.assert_allclose(pvals, [0.002, 1, 0.05])


@pytest.mark.parametrize(
    "share", [Shares(0, 0, 1), Shares(2, 0, 1), Shares(1, 2, 2), Shares(1, 0, 0)]
)
def test_evidence_treats_all_labellings_alike(share):
    rng = np.random.default_rng(0)
    table, order = rng.gamma(3, size=(30, N_FAMILIES)), rng.permutation(30)
    table[rng.random(table.shape) < 0.3] = -np.inf
    found = evidence(table, table, share)
    np.testing.assert_allclose(evidence(table[order], table[order], share), found[order])
    assert len(np.unique(found)) > 15


def test_second_cliques_are_adjusted_over_levels_that_all_have_a_first():
    rng, found = np.random.default_rng(0), []
    for _ in range(300):
        levels = []
        for second, *draws in rng.gamma(3, size=(8, 100)):
            mined = level([100, *draws])
            mined.cliques.extend(level([second, *draws]).cliques)
            levels.append(mined)
        adjusted = adjust_over_levels(levels, np.ones(8))
        assert all(mined.cliques[0].pval_adj == 0.01 for mined in adjusted)
        found.append(any(mined.cliques[1].pval_adj <= 0.05 for mined in adjusted))
    assert_size(found)
