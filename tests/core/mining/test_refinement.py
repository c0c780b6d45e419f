from dataclasses import replace

import numpy as np

from diffcorr._core.mining.refinement import refined
from diffcorr._core.mining.settings import DCM, Candidate
from diffcorr._core.mining.sides import HeldSide
from diffcorr._core.mining.update import converge


def test_a_tested_clique_is_not_traded_for_a_stronger_module_that_its_update_joins(settings):
    rng, settings = np.random.default_rng(0), replace(settings, search="both")
    values = rng.normal(size=(2, 100, 3000)).astype(np.float32)
    weak, strong = rng.multivariate_normal([0, 0], [[1, 0.25], [0.25, 1]], 3000).T
    values[0, :20] += 0.7 * weak
    values[0, 20:40] += strong
    sides, own = [HeldSide.of(part, 3000) for part in values], np.arange(20)
    assert set(converge(sides, own, 1, settings).members) >= set(range(40))

    tested = replace(Candidate.untested(own, None, 1, DCM, 5), pval=0.01)
    np.testing.assert_array_equal(refined(tested, [], sides, sides, settings).members, own)
