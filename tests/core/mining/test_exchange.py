import numpy as np
import pytest

from diffcorr._core.matrix import Matrix
from diffcorr._core.mining.exchange import Exchange
from diffcorr._core.mining.labellings import Labellings
from diffcorr._core.nuisance import Nuisance
from diffcorr._core.preparation import prepare
from diffcorr._core.stats.design import Design


@pytest.mark.parametrize("sizes", [(30, 200), (200, 30), (60, 60)], ids=str)
def test_a_draws_rows_by_subtraction_equal_those_of_its_values(skewed_side, settings, sizes):
    rng = np.random.default_rng(0)
    nuisances = [Nuisance.of(np.zeros(n)) for n in sizes]
    # Genes are detected ever more rarely, so that draws differ in which pass the filter.
    floors = np.linspace(-2, 1, 40)
    groups = [
        prepare(Matrix.whole(np.maximum(skewed_side(n, 40, seed).values.T, floors)), nuisance)
        for seed, (n, nuisance) in enumerate(zip(sizes, nuisances, strict=True))
    ]
    exchange = Exchange.of(*Labellings.of(groups, Design.of(*nuisances), settings, rng), settings)
    draws = [exchange.draw(index, rng) for index in range(5)]
    assert any(len(draw.genes) < len(exchange.labellings.genes) for draw in draws)
    for draw in draws:
        first, second = (np.corrcoef(s.values) - np.eye(len(draw.genes)) for s in draw.sides)
        np.testing.assert_allclose(draw.rows[0], np.arctanh(first) - np.arctanh(second), atol=1e-5)
