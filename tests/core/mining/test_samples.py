import numpy as np
import pytest

from diffcorr._core.mining.judges import SampleJudge
from diffcorr._core.mining.sample_values import SampleValues
from diffcorr._core.stats.design import Design
from diffcorr._core.stats.sample_model import SampleModel


def design(samples, sides, sizes):
    return Design.of_samples(np.repeat(samples, sizes), np.repeat(sides, sizes))


def units(rng, sizes, rhos, n_genes):
    parts = [
        np.sqrt(rho) * rng.normal(size=n) + np.sqrt(1 - rho) * rng.normal(size=(n_genes, n))
        for n, rho in zip(sizes, rhos, strict=True)
    ]
    return parts, SampleValues.of(enumerate(parts), n_genes, np.array(sizes))


def test_paired_z_is_dersimonian_and_lairds():
    rng, paired = np.random.default_rng(0), design(np.arange(12) // 2, np.arange(12) % 2, 10)
    values, variances = rng.normal(size=12), rng.uniform(0.05, 0.3, 12)
    y, v = values[::2] - values[1::2], variances[::2] + variances[1::2]
    q = np.sum((y - np.average(y, weights=1 / v)) ** 2 / v)
    weights = 1 / (v + (q - 5) / (np.sum(1 / v) - np.sum(v**-2) / np.sum(1 / v)))
    assert q > 5
    z = SampleModel.of(paired).z(values[None], variances[None], paired.in_group)
    assert z[0] == pytest.approx(weights @ y / np.sqrt(weights.sum()))


@pytest.mark.parametrize("kept", [False, True])
def test_the_difference_is_the_weighted_mean_of_the_units_correlations(kept):
    sizes, rng = [20, 30, 25, 25, 40, 15, 2], np.random.default_rng(0)
    mixed = design([0, 0, 1, 1, 2, 3, 4], [0, 1, 0, 1, 0, 1, 1], sizes)
    model, (parts, data) = SampleModel.of(mixed), units(rng, sizes, np.linspace(0, 0.5, 7), 40)
    in_group, genes = np.array([0, 1, 1, 0, 0, 1, 1], bool), np.delete(np.arange(40), [0, 7, 20])
    weights = np.where(in_group, 1, -1) * model.weights(in_group)
    assert (weights[in_group].sum(), weights.sum(), weights[6]) == pytest.approx((1, 0, 0))
    expected = sum(w * np.corrcoef(part[genes]) for w, part in zip(weights, parts, strict=True))
    found = (data.for_draws(model, 1) if kept else data).difference(model, in_group, genes)
    np.testing.assert_allclose(found, expected, atol=0.02)


def scores(sizes, rhos, n_group, n_genes=10):
    nested = design(np.arange(len(sizes)), np.arange(len(sizes)) >= n_group, sizes)
    model, genes, rng = SampleModel.of(nested), np.arange(n_genes), np.random.default_rng(0)
    judges = (
        SampleJudge(units(rng, sizes, rhos, n_genes)[1], model, nested.in_group, genes)
        for _ in range(150)
    )
    return np.array([j.scores(genes[None], np.ones((1, n_genes), np.float32))[0] for j in judges])


@pytest.mark.parametrize("rho", [0.0, 0.3])
def test_small_samples_do_not_look_less_correlated(rho):
    """Left uncorrected, the logarithm's bias would move the mean by about 1."""
    z = scores([6] * 30 + [60] * 30, [rho] * 60, 30)
    assert abs(z.mean()) < 0.4
    assert 0.5 < z.std() < 1.2


def test_one_large_odd_sample_neither_makes_nor_hides_a_difference():
    sizes = [2000] + [60] * 15
    assert scores(sizes, [0.7] + [0.0] * 15, 8).mean() < 1.3
    assert scores(sizes, [0.0] + [0.3] * 7 + [0.0] * 8, 8).min() > 2.5


def test_an_updated_difference_is_that_of_the_changed_values():
    sizes, rng = [20, 30, 25, 25], np.random.default_rng(0)
    nested = design(np.arange(4), [0, 0, 1, 1], sizes)
    model, (_, data) = SampleModel.of(nested), units(rng, sizes, [0.1, 0.2, 0.5, 0.6], 30)
    genes, changed, new = np.arange(2, 30), np.array([0, 5, 6]), data.copy()
    matrix = data.difference(model, nested.in_group, genes)
    new.set_genes(genes[changed], data.like(rng.normal(size=(3, 100))))
    expected = new.difference(model, nested.in_group, genes)
    assert np.abs(matrix - expected).max() > 0.2
    new.update(matrix, model, nested.in_group, genes, changed)
    np.testing.assert_allclose(matrix, expected, atol=1e-5)
