import numpy as np
import pytest

from diffcorr._core.mining.samples import SampleValues, group_weights
from diffcorr._core.mining.scan.set_statistics import in_each_unit
from diffcorr._core.stats.design import Design
from diffcorr._core.stats.sample_model import SampleModel


def design(samples, groups, sizes):
    return Design.of_samples(np.repeat(samples, sizes), np.repeat(groups, sizes))


def units(rng, sizes, rhos, n_genes):
    parts = [
        np.sqrt(rho) * rng.normal(size=n) + np.sqrt(1 - rho) * rng.normal(size=(n_genes, n))
        for n, rho in zip(sizes, rhos, strict=True)
    ]
    unit = np.repeat(np.arange(len(sizes)), sizes)
    return parts, SampleValues.of(np.hstack(parts).astype(np.float32), unit)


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
    weights = model.contrast(in_group)
    assert (weights[in_group].sum(), weights.sum(), weights[6]) == pytest.approx((1, 0, 0))
    expected = sum(w * np.corrcoef(part[genes]) for w, part in zip(weights, parts, strict=True))
    data = data.for_many_labellings(1) if kept else data
    assert (data.packed is not None) == kept
    first, second = (
        data.correlations(w, genes).rows(np.arange(37)) for w in group_weights(weights)
    )
    np.testing.assert_allclose(first - second, expected, atol=1e-4)


def scores(sizes, rhos, n_group, n_genes=10):
    nested = design(np.arange(len(sizes)), np.arange(len(sizes)) >= n_group, sizes)
    model, genes, rng = SampleModel.of(nested), np.arange(n_genes), np.random.default_rng(0)
    sets = genes[None], np.ones((1, n_genes), np.float32)
    runs = (units(rng, sizes, rhos, n_genes)[1] for _ in range(150))
    return np.hstack([model.z(*in_each_unit(data, model, *sets), nested.in_group) for data in runs])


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
