import numpy as np
import pytest
from scipy import stats
from support import most_false_findings

from diffcorr._core.tau.null import Null, Shuffles
from diffcorr._core.tau.pairs import FINDING
from diffcorr._core.tau.screen import _Race
from diffcorr._core.tau.solvers import Search
from diffcorr._core.tau.ties import dense_ranks, group_by_pattern

N_DRAWS = 199


def shuffles_of(values, seed):
    (pattern,) = group_by_pattern(dense_ranks(values), np.array([[0, 1]]))
    return Shuffles(pattern, Search(), (seed,))


@pytest.fixture(params=["continuous", "tied"])
def values(request):
    rng = np.random.default_rng(0)
    return rng.normal(size=(2, 30)) if request.param == "continuous" else rng.poisson(1, (2, 30))


def extremity(path, others):
    """The fewest of the others at or above the path, the largest excess there, and its k."""
    path, others = (np.arcsin(0.9 * t.astype(np.float32)).astype(float) for t in (path, others))
    counts = (others >= path).sum(axis=0)
    excess = (path - others.mean(axis=0)) / np.maximum(others.std(axis=0, ddof=1), 1e-6)
    return max(zip(-counts, excess, range(2, len(path) + 2), strict=True))


def test_pvalues_and_subsets_equal_a_literal_transcription(values):
    shuffles = shuffles_of(values, 0)
    null, draws = Null.draw(shuffles, N_DRAWS, 1), shuffles.batch(0, N_DRAWS).taus
    observed = shuffles_of(values, 1).batch(0, 40)
    statistics, sizes = null.statistics(observed)
    own = [
        [extremity(draws[b, d], np.delete(draws[:, d], b, axis=0))[:2] for d in range(2)]
        for b in range(N_DRAWS)
    ]
    for paths, pvals, size in zip(observed.taus, null.pvals(statistics), sizes, strict=True):
        both = [extremity(paths[d], draws[:, d]) for d in range(2)]
        counts = [sum(draw[d] >= both[d][:2] for draw in own) for d in range(2)]
        counts.append(sum(max(draw) >= max(both)[:2] for draw in own))
        np.testing.assert_allclose(pvals[:3], (1 + np.array(counts)) / (1 + N_DRAWS))
        for d in range(2):
            assert size[d] == both[d][2] or both[d][0] == -N_DRAWS


def test_pvalues_lie_within_the_ties_of_the_papers_ranking(values):
    shuffles = shuffles_of(values, 0)
    null, draws = Null.draw(shuffles, N_DRAWS, 1), shuffles.batch(0, N_DRAWS)
    observed = shuffles_of(values, 1).batch(0, 40)
    pvals = null.pvals(null.statistics(observed)[0])
    for path, score, pval in zip(observed.taus[:, 0], observed.scores[:, 0], pvals, strict=True):
        ranks = stats.rankdata(-np.vstack([path, draws.taus[:, 0]]), "max", axis=0).min(axis=1)
        assert (ranks < ranks[0]).mean() < pval[0] <= (ranks <= ranks[0] + 1).mean()
        by_score = (1 + (draws.scores[:, 0] >= score).sum()) / (1 + N_DRAWS)
        assert pval[3] == pytest.approx(by_score, abs=1.01 / (1 + N_DRAWS))


@pytest.mark.simulation
def test_size_holds_with_few_draws(values):
    runs, fresh = 600, shuffles_of(values, 0)
    nulls = (Null.draw(shuffles_of(values, 1 + run), 19, 1) for run in range(runs))
    pvals = np.vstack(
        [null.pvals(null.statistics(fresh.batch(run, 1))[0]) for run, null in enumerate(nulls)]
    )
    assert ((pvals <= 0.05).sum(axis=0) <= most_false_findings(runs)).all()
    assert (pvals <= 0.05).mean() > 0.02


def test_a_path_crosses_the_bound_if_it_is_significant():
    values = np.random.default_rng(0).normal(size=(2, 40))
    null = Null.draw(shuffles_of(values, 0), 999, 1)
    fresh = shuffles_of(values, 1).batch(0, 2000)
    pvals = null.pvals(null.statistics(fresh)[0])[:, :2]
    for level in (0.005, 0.1):
        crosses = (fresh.taus > null.band(level)[1] + 1e-6).any(axis=2)
        assert crosses.any()
        assert (crosses != (pvals <= level)).sum() <= 0.1 * crosses.sum()


def test_further_draws_give_valid_pvalues_and_use_every_draw():
    rng = np.random.default_rng(0)
    pvals = []
    for _ in range(1000):
        findings = np.ones(1, FINDING)
        findings["statistics"] = rng.normal(size=6)
        race = _Race(np.arange(1), findings, np.ones((1, 6), bool))
        for draws in rng.normal(size=(3, 33, 6)):
            race.meet(draws)
        pvals.extend(race.findings["pvals"][0])
    assert min(pvals) == 0.01
    for level in (0.01, 0.02, 0.1):
        found = (np.array(pvals) <= level).sum()
        assert stats.binom.ppf(0.001, 6000, level) <= found <= most_false_findings(6000, level)


def test_only_pairs_with_equal_ties_share_a_null():
    values = np.array(
        [
            [1, 2, 3, 4, 5],
            [9, 7, 8, 5, 0],
            [0, 0, 1, 2, 3],
            [7, 3, 3, 4, 8],
            [0, 1, 2, 3, 3],
            [1, 2, 3, 4, np.nan],
        ]
    )
    pairs = np.array([[0, 1], [0, 2], [3, 1], [0, 4], [5, 0], [4, 5], [5, 2]])
    patterns = group_by_pattern(dense_ranks(values), pairs)
    found = {tuple(members): pattern.n_obs for pattern, members in patterns.items()}
    assert found == {(0,): 5, (1, 2): 5, (3,): 5, (4, 5): 4, (6,): 4}
