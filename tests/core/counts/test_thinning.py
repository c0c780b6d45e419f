"""Thinning against the binomial distribution, and matching against what it promises."""

import numpy as np
import pytest
from scipy import stats

from diffcorr._core.counts.normalisation import normalised
from diffcorr._core.counts.thinning import Library, Thinning, matched
from diffcorr._core.matrix import Matrix
from diffcorr._core.nuisance import Nuisance


def library(values, outside=0.0, first_key=0):
    n_obs, n_genes = values.shape
    keys = np.arange(first_key, first_key + n_obs, dtype=np.uint64)
    return Library(
        Matrix.whole(values), np.zeros(n_obs) + outside, keys, np.arange(n_genes, dtype=np.uint64)
    )


def thin(values, keep):
    n_obs, n_genes = values.shape
    thinning = Thinning.of(library(values), np.full(n_obs, keep), np.ones(n_genes + 1))
    return thinning.apply(values.copy(), slice(None)).toarray()


@pytest.mark.parametrize(("count", "keep"), [(1, 0.3), (6, 0.2), (6, 0.9), (70, 0.5), (5000, 0.4)])
def test_thinned_counts_are_binomial_and_independent(count, keep):
    kept = thin(np.full((2000, 20), float(count)), keep)
    grid = np.arange(count + 1)
    observed = np.searchsorted(np.sort(kept.ravel()), grid, "right") / kept.size
    assert np.abs(observed - stats.binom.cdf(grid, count, keep)).max() < 1.95 / np.sqrt(kept.size)
    assert np.abs(np.corrcoef(kept.T) - np.eye(20)).max() < 4.5 / np.sqrt(2000)
    assert abs(np.corrcoef(kept[1:].ravel(), kept[:-1].ravel())[0, 1]) < 4 / np.sqrt(kept.size)


def test_a_fraction_is_kept_as_often_as_a_whole_count():
    kept = thin(np.full((2000, 20), 2.25), 0.4)
    assert set(np.unique(kept % 1)) == {0, 0.25}
    assert np.mean(kept % 1 > 0) == pytest.approx(0.4, abs=0.01)
    assert kept.mean() == pytest.approx(0.9, abs=0.015)


def test_sides_agree_in_depth_and_level_and_residuals_follow_the_formula():
    rng = np.random.default_rng(0)
    rates = rng.lognormal(0.5, 0.7, (2, 30))
    sizes = [rng.lognormal(mean, spread, (3000, 1)) for mean, spread in ((0, 0.2), (0.7, 0.6))]
    counts = [
        rng.poisson(size * rate).astype(float) for size, rate in zip(sizes, rates, strict=True)
    ]
    sides = [library(c, rng.poisson(50 * sizes[i][:, 0]), 3000 * i) for i, c in enumerate(counts)]
    thinnings, strata = matched(sides), np.arange(3000) % 3
    kept = [
        t.apply(c.copy(), slice(None)).toarray() for t, c in zip(thinnings, counts, strict=True)
    ]
    np.testing.assert_allclose(kept[0].mean(axis=0), kept[1].mean(axis=0), rtol=0.12)
    totals = [k.sum(axis=1) + t.outside for k, t in zip(kept, thinnings, strict=True)]
    np.testing.assert_allclose(*np.quantile(totals, [0.1, 0.5, 0.9], axis=1).T, rtol=0.08)

    transform = normalised([s.matrix for s in sides], thinnings, [Nuisance.of(strata)] * 2)[0]
    x, size = kept[0][strata == 1], totals[0][strata == 1, None]
    mean = size * x.sum(axis=0) / size.sum()
    expected = np.clip((x - mean) / np.sqrt(mean + mean**2 / 4), -4, 4)
    found = transform(counts[0].copy(), slice(None))[strata == 1]
    np.testing.assert_allclose(found, expected, rtol=0.005)
