from types import SimpleNamespace

import numpy as np
import pytest

from diffcorr._core.mining.modules import Modules, ScoredModules


def settings(anticorrelated=False):
    return SimpleNamespace(search="both", min_size=5, signs=(1, -1), anticorrelated=anticorrelated)


@pytest.mark.parametrize("anticorrelated", [False, True])
def test_a_strong_module_does_not_crowd_out_a_weak_one(anticorrelated):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 500))
    signs = np.resize([1, -1] if anticorrelated else [1], 20)
    values[:100] += 2 * rng.normal(size=500)
    values[100:120] += 0.6 * signs[:, None] * rng.normal(size=500)
    modules = Modules.of(values / values.std(axis=1, keepdims=True), settings(anticorrelated), 1)
    _, (members, arms), _ = modules.sets()
    weak = np.flatnonzero((np.sort(members) == np.arange(100, 120)).all(axis=1))[0]
    assert abs(arms[weak] @ signs[members[weak] - 100]) == 20
    assert (members < 100).all(axis=1).any()


def test_filtered_genes_leave_a_module_and_may_leave_it_too_small():
    modules = Modules(np.arange(16).reshape(2, 8), np.ones((2, 8), np.float32), [6, 8])
    genes = np.array([0, 1, 2, 4, 5, 7, 8, 9, 10, 11])
    scored = ScoredModules(modules.among(genes), np.array([[1.0, 9], [2, 9]]))
    up, down = scored.best(settings(), 1)
    assert (list(genes[up.members]), up.sign, up.statistic) == ([0, 1, 2, 4, 5, 7], 1, 2)
    assert (list(genes[down.members]), down.sign, down.statistic) == ([0, 1, 2, 4, 5], -1, -1)
