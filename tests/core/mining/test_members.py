from dataclasses import replace

import numpy as np

from diffcorr._core.matrix import Matrix
from diffcorr._core.mining.candidate import DCM, Candidate
from diffcorr._core.mining.correlations import GroupData
from diffcorr._core.mining.data import PooledData
from diffcorr._core.mining.dcm.member_tests import rule_for
from diffcorr._core.mining.dcm.update import converge
from diffcorr._core.mining.mine import best_candidate
from diffcorr._core.mining.settling import settled
from diffcorr._core.nuisance import Nuisance
from diffcorr._core.preparation import prepare


def candidate(start, stop, **fields):
    found = Candidate.untested(np.arange(start, stop), np.ones(stop - start, np.float32), 1)
    return replace(found, **fields)


def settle(clique, values, settings):
    """The members of a clique that was found in a tenth of ``values``, groups × genes × cells."""
    nuisance, n_read = Nuisance.of(np.zeros(values.shape[2])), values.shape[2] // 10
    groups = [prepare(Matrix.whole(part.T), nuisance) for part in values]
    searched = [GroupData.of(part[:, :n_read].copy(), n_read) for part in values]
    data, rng = PooledData(np.arange(values.shape[1]), searched), np.random.default_rng(0)
    (found,) = settled([clique], data, groups, None, replace(settings, search="both"), rng, None)
    return list(found.members)


def test_members_are_settled_on_observations_that_were_not_searched(settings):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2, 100, 3000)).astype(np.float32)
    values[0, :20] += 0.4 * rng.normal(size=3000)
    assert settle(candidate(8, 23), values, settings) == list(range(20))


def test_a_tested_clique_is_not_traded_for_a_stronger_module_that_its_update_joins(settings):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2, 100, 3000)).astype(np.float32)
    weak, strong = rng.multivariate_normal([0, 0], [[1, 0.25], [0.25, 1]], 3000).T
    values[0, :20] += 0.7 * weak
    values[0, 20:40] += strong
    groups, tested = [GroupData.of(part.copy(), 3000) for part in values], candidate(0, 20)
    joined = converge(groups, tested, rule_for(groups, settings), settings)
    assert set(joined.members) >= set(range(40))
    assert settle(tested, values, settings) == list(range(20))


def test_the_best_set_gives_way_only_to_much_the_same_set_of_the_papers_search():
    best = candidate(0, 20, kind=DCM + 1, pval=0.01)
    touching, same = candidate(19, 40, pval=0.02), candidate(5, 30, pval=0.04)
    assert best_candidate([best, touching], 0.05) is best
    assert best_candidate([best, touching, same], 0.05) is same
    assert best_candidate([best, touching, same], 0.03) is best
    assert best_candidate([best], 0.005) is None
