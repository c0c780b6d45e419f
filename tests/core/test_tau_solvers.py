from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from diffcorr._core.tau.solvers import MAX_OBS, CrossEntropy, Search
from diffcorr._core.tau.ties import dense_ranks

SMALL_CEMC = {"n_samples": 200, "n_kept": 10}


def concordance(x, y):
    return np.sign(x[:, None] - x) * np.sign(y[:, None] - y)


def path_by_definition(x, y):
    matrix = concordance(x, y)
    return np.array([matrix[:k, :k].sum() / (k * (k - 1)) for k in range(2, len(x) + 1)])


def solve(solver, values):
    return solver(*map(dense_ranks, values), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("solver", "n_obs"),
    [(Search(), 9), (Search(), 70), (Search(), 300), (Search(10), 40)]
    + [(CrossEntropy(top_k, **SMALL_CEMC), 14) for top_k in (None, 5)],
)
@pytest.mark.parametrize("tied", [False, True])
def test_paths_equal_the_definition(solver, n_obs, tied):
    rng = np.random.default_rng(0)
    values = rng.poisson(1.0, (2, 3, n_obs)) if tied else rng.normal(size=(2, 3, n_obs))
    paths = solve(solver, values)
    for sample, direction in np.ndindex(3, 2):
        x, y = values[:, sample]
        y, order = y * (-1) ** direction, paths.orders[sample, direction]
        assert sorted(order) == list(range(n_obs))
        expected = path_by_definition(x[order], y[order])
        np.testing.assert_allclose(paths.taus[sample, direction], expected, atol=1e-12)
        n_scored = (solver.top_k or n_obs) - 1
        assert paths.scores[sample, direction] == pytest.approx(expected[:n_scored].sum())
        if not tied:
            assert expected[-1] == pytest.approx(stats.kendalltau(x, y).statistic)


@pytest.mark.parametrize(("solver", "n_samples"), [(Search(), 100), (CrossEntropy(), 20)])
@pytest.mark.parametrize("n_obs", [6, 8])
def test_the_optimum_is_nearly_always_found(solver, n_samples, n_obs):
    values = np.random.default_rng(0).normal(size=(2, n_samples, n_obs))
    position = np.array(list(permutations(range(n_obs))))
    i, j = np.triu_indices(n_obs, 1)
    weights = 2 * (1 / np.maximum(position[:, i], position[:, j]) - 1 / n_obs)
    scores = np.array([concordance(x, y)[i, j] for x, y in zip(*values, strict=True)]) @ weights.T
    best = np.column_stack([scores.max(axis=1), -scores.min(axis=1)])
    assert np.isclose(solve(solver, values).scores, best).mean() >= 0.95


@pytest.mark.parametrize("top_k", [None, 12])
def test_no_single_move_improves_the_search(top_k):
    values = np.random.default_rng(0).normal(size=(2, 2, 30))
    paths = solve(Search(top_k), values)
    for (x, y), order, score in zip(
        values.swapaxes(0, 1), paths.orders[:, 0], paths.scores[:, 0], strict=True
    ):
        for old, new in permutations(range(30), 2):
            moved = np.insert(np.delete(order, old), new, order[old])
            assert path_by_definition(x[moved], y[moved])[: (top_k or 30) - 1].sum() < score + 1e-6


def test_cemc_learns_but_does_not_beat_the_search_unless_it_starts_there():
    values = np.random.default_rng(0).normal(size=(2, 2, 60))
    search, blind, uniform, started = (
        solve(solver, values).scores
        for solver in (
            Search(),
            CrossEntropy(max_iter=1, **SMALL_CEMC),
            CrossEntropy(**SMALL_CEMC),
            CrossEntropy(init="search", **SMALL_CEMC),
        )
    )
    assert 1.5 * blind.mean() < uniform.mean() <= search.mean()
    assert (started >= search - 1e-9).all()


def test_sixteen_bits_hold_the_largest_sample():
    x = np.random.default_rng(0).normal(size=(1, MAX_OBS))
    taus = solve(Search(), [x, x]).taus[0]
    assert (taus == [[1], [-1]]).all()
