import numpy as np
import pytest
from scipy import sparse, stats

from diffcorr._core.matrix import Matrix
from diffcorr._core.nuisance import Nuisance
from diffcorr._core.preparation import prepare
from diffcorr._core.ranks import ranked


@pytest.fixture
def values():
    return np.random.default_rng(0).poisson(1.0, (120, 25)).astype(float)


def test_preparation_equals_least_squares(values, array_type):
    rng = np.random.default_rng(1)
    rows, genes = np.sort(rng.permutation(120)[:90]), rng.permutation(25)[:12]
    strata, age = rng.integers(4, size=90), rng.normal(1e4, 10, size=90)
    covariates = np.column_stack([age, 2 * age, strata == 1, np.ones(90), rng.random(90)])
    group = prepare(
        Matrix.whole(array_type(values)).take(rows, genes), Nuisance.of(strata, covariates)
    )

    X, Y = (
        np.column_stack([np.eye(4)[strata], age - 1e4, covariates[:, -1]]),
        values[rows][:, genes],
    )
    residuals = Y - X @ np.linalg.lstsq(X, Y)[0]
    np.testing.assert_allclose(
        group.load(np.float64).T, residuals / residuals.std(axis=0), atol=1e-8
    )
    assert group.n == 90 - 3 - 2


def test_tiles_cover_each_row_once(values, array_type):
    def weighted(_, tile, positions):
        return np.arange(positions.start, positions.stop) @ tile

    rows = np.arange(3, 120, 2)
    total = Matrix.whole(array_type(values)).take(rows).reduce(weighted, None, tile_values=1)
    np.testing.assert_allclose(total, np.arange(len(rows)) @ values[rows])


def test_gene_filter(values):
    covariate = np.linspace(0, 1, 120)
    values[:, 0], values[7, 1], values[:, 2], values[:, 3] = np.nan, -np.inf, 0.1, 3 * covariate
    values[:, 4:6] = -2
    values[:9, 4], values[:10, 5] = 1, 1
    values[:, 6] += 1e8
    group = prepare(Matrix.whole(values), Nuisance.of(np.zeros(120), covariate[:, None]))
    assert group.usable[:7].tolist() == [False] * 5 + [True] * 2
    assert group.finite[:3].tolist() == [False, False, True]
    assert group.constant[2:5].tolist() == [True, True, False]


@pytest.mark.parametrize("shift", [0, -1, 3])
def test_ranks_match_scipy(values, array_type, shift):
    values = np.where(values > 1, values + shift, shift * (values > 0))
    values[3, 0] = np.inf
    ranks = ranked(Matrix.whole(array_type(values)), np.zeros(120))
    found, expected = ranks.load(), stats.rankdata(values, axis=0)
    np.testing.assert_allclose(*(own[:, 1:] - own[:, 1:].mean(0) for own in (found, expected)))
    assert np.isinf(found[:, 0]).all()
    assert sparse.issparse(ranks.source) == (shift == 0)


def test_each_level_is_prepared_as_if_it_were_alone(values, array_type):
    rng = np.random.default_rng(2)
    levels, age = rng.integers(3, size=120), rng.normal(size=(120, 1))
    values *= rng.lognormal(size=(3, 25))[levels]
    group = prepare(Matrix.whole(array_type(values)), Nuisance.of(levels, age, levels))
    prepared = group.load(np.float64)
    for rows in levels == np.arange(3)[:, None]:
        alone = prepare(Matrix.whole(values[rows]), Nuisance.of(levels[rows], age[rows]))
        np.testing.assert_allclose(prepared[:, rows], alone.load(np.float64), atol=1e-5)


def test_a_gene_that_a_level_hardly_detects_is_not_blown_up_there(values):
    levels = np.arange(120) // 60
    values[:60, 0], values[0, 0] = 0, 1
    prepared = prepare(Matrix.whole(values), Nuisance.of(levels, levels=levels)).load()
    assert prepared[0, 0] < 2
    np.testing.assert_allclose(np.mean(prepared**2, axis=1), 1, rtol=1e-5)
