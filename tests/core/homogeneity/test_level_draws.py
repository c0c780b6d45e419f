from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import block_diag

from diffcorr._core.homogeneity.contrasts import Contrasts
from diffcorr._core.homogeneity.kernels import agreements
from diffcorr._core.homogeneity.pooled import Pooled
from diffcorr._core.homogeneity.values import UnitValues
from diffcorr._core.matrix import Matrix
from diffcorr._core.nuisance import Nuisance
from diffcorr._core.preparation import prepare
from diffcorr._core.stats.design import Design

POSITIONS = np.array([0, 0.3, 1])


@pytest.fixture
def prepared():
    rng = np.random.default_rng(1)
    removed = [Nuisance.of(np.zeros(size), rng.normal(size=(size, 2))) for size in (14, 20, 25)]
    values = [rng.normal(size=(len(own.strata), 70)) for own in removed]
    levels = [
        prepare(Matrix.whole(x + x[:, :1]), own) for x, own in zip(values, removed, strict=True)
    ]
    design = Design.of(*removed)
    return levels, design, np.vstack([design.level, design.labellings(4, rng, two_sided=False)[0]])


def test_null_variances_are_those_of_the_projector(prepared):
    _, design, labellings = prepared
    contrasts = Contrasts.of(design, labellings, POSITIONS)
    assert contrasts.weights[:, 0] == pytest.approx([9, 15, 20])
    kept = np.eye(59) - (design.removed @ design.removed.T).toarray()
    for draw, labels in enumerate(labellings):
        order, sizes = np.argsort(labels), np.bincount(labels)
        centring = block_diag(*(np.eye(size) - 1 / size for size in sizes))
        mixed, member = centring @ kept[np.ix_(order, order)] @ centring, np.eye(3)[labels[order]]
        traces = np.diag(mixed) @ member
        covariance = member.T @ mixed**2 @ member / np.outer(traces, traces)
        weights, slopes = 1 / np.diag(covariance) - 2, contrasts.slopes[:, draw]
        np.fill_diagonal(covariance, 1 / weights)
        assert contrasts.weights[:, draw] == pytest.approx(weights)
        assert contrasts.spread[draw] == pytest.approx(
            3 - weights @ covariance @ weights / sum(weights)
        )
        assert contrasts.slope_variance[draw] == pytest.approx(slopes @ covariance @ slopes)


def test_pooled_statistics_are_those_of_each_relabelled_level(prepared):
    levels, design, labellings = prepared
    method, values = Pooled.of(design, labellings, POSITIONS), np.hstack([g.load() for g in levels])
    found, _ = replace(method, left=1).statistics(
        UnitValues.of(levels, design.unit), np.arange(70), None
    )
    for draw, labels in enumerate(labellings):
        pairs, weights = np.triu_indices(70, 1), method.contrasts.weights[:, draw]
        z = np.arctanh([np.corrcoef(values[:, labels == level])[pairs] for level in range(3)])
        spread = weights @ (z - np.average(z, axis=0, weights=weights)) ** 2
        slopes = np.polyfit(POSITIONS, z, 1, w=np.sqrt(weights))[0]
        trends = np.array([slopes.mean() ** 2, np.mean(slopes**2)])
        expected = [
            spread.mean() / method.contrasts.spread[draw],
            *trends / method.contrasts.slope_variance[draw],
        ]
        assert found[draw] == pytest.approx(expected, rel=1e-3)


def test_agreements_are_inner_products_of_the_samples_scores():
    rng = np.random.default_rng(2)
    values, starts = rng.normal(size=(9, 30)), np.array([0, 3, 5, 6, 9])
    labels = np.array([0, 1, 2, 2, 0, 1, 1, 2, 0])
    totals, along = np.array([2.0, 3, 5]), rng.normal(size=9)
    contrasts = (np.eye(3)[labels] - totals / 10) / np.sqrt(totals), along[:, None]
    expected = []
    for contrast in contrasts:
        scores = np.add.reduceat(contrast[:, :, None] * values[:, None], starts[:-1])
        products = np.array([np.sum(a * b) for a, b in combinations(scores, 2)])
        expected.append(products.sum() / np.linalg.norm(products))
    labels, inverse, along = (np.float32(a[:, None]) for a in (labels, 1 / totals[labels], along))
    found = agreements(
        np.float32(values @ values.T), starts, labels, inverse, np.float32(0.1), along
    )
    assert found[:, 0] == pytest.approx(expected, rel=1e-4)
