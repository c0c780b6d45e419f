"""The tiled kernels against a literal transcription, one draw at a time."""

import numpy as np
import pytest
from support import make_adata

from diffcorr._core.comparison import TwoGroups
from diffcorr._core.equality import products, tiles
from diffcorr._core.equality.alignment import Alignment
from diffcorr._core.equality.differences import observed_differences, squared_differences
from diffcorr._core.equality.draws import observed_only, resampled
from diffcorr._core.equality.products import Source
from diffcorr._core.equality.set_totals import set_totals
from diffcorr._core.equality.threshold import MEDIAN
from diffcorr._study.selection import Selection
from diffcorr._study.study import Study

N_GENES = 11


def samples_of(*sizes):
    return np.repeat(np.arange(len(sizes)), sizes)


#: The samples of the group and of the reference, or their numbers of observations.
DESIGNS = {
    "unpaired": (14, 31),
    "matched": (np.arange(20), np.arange(20)[::-1]),
    "partly matched": (np.arange(16), np.arange(5, 25)),
    "few cells": (samples_of(9, 2, 30, 1), 2 + samples_of(4, 12, 3, 20)),
    "many cells": (samples_of(300, 4, 90), 2 + samples_of(40, 200, 3, 60)),
    "blocks": (403, 698),
    "few against many": (41, 1500),
}


def prepared(design, rng) -> TwoGroups:
    sides = DESIGNS[design]
    counts = [side if isinstance(side, int) else len(side) for side in sides]
    obs = {"group": np.repeat([True, False], counts), "age": rng.normal(size=sum(counts))}
    values = rng.gamma(2, size=(sum(counts), N_GENES)) + rng.normal(size=(sum(counts), 1))
    sample_key = None
    if not isinstance(sides[0], int):
        obs["sample"], sample_key = np.hstack(sides), "sample"
        values += rng.normal(size=(30, N_GENES))[obs["sample"]]
    order = rng.permutation(len(values))
    adata = make_adata(values, **obs)[order].copy()
    study = Study.of(adata, Selection("group", sample_key=sample_key, covariates=("age",)), 1)
    return study.prepare(study.comparisons[0]).filtered()


def literal_differences(x, y, precision, matched):
    p, whole = len(x), np.corrcoef(x, y) if matched else None
    first, second = np.corrcoef(x), np.corrcoef(y)
    d = np.zeros((p, p))
    for i, j in zip(*np.triu_indices(p, 1), strict=True):
        psi = 0
        if matched:
            r, cross = (first[i, j] + second[i, j]) / 2, whole[:p, p:]
            ii, jj, ij, ji = cross[i, i], cross[j, j], cross[i, j], cross[j, i]
            c = r**2 * (ii**2 + jj**2 + ij**2 + ji**2) / 2 + ii * jj + ij * ji
            psi = min(0.95, (c - r * (ii + jj) * (ij + ji)) / (1 - r**2) ** 2)
        change = np.arctanh(first[i, j]) - np.arctanh(second[i, j])
        d[i, j] = d[j, i] = change * np.sqrt(precision / (1 - psi))
    return d


def literal_draws(data, draws):
    """``d`` of every draw, by relabelling the observations themselves."""
    values = np.hstack([data.group.load(float), data.reference.load(float)])
    observed = np.arange(values.shape[1]) < data.group.n_obs
    offset = 0 if draws.matched else draws.units[0].max() + 1
    unit = np.append(draws.units[0], offset + draws.units[1])
    for moves, precision in zip(draws.moves.T, draws.precision, strict=True):
        in_group = observed ^ (moves[unit] != 0)
        x, y = (values[:, side][:, np.argsort(unit[side])] for side in (in_group, ~in_group))
        yield literal_differences(x, y, precision, draws.matched)


def _all_squares(tile_products, _):
    return np.vstack([squares.copy() for _, squares in squared_differences(tile_products)])


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
def test_every_draw_matches_the_formula(design, streamed, monkeypatch):
    if streamed:
        monkeypatch.setattr(products, "_MAX_LOADED", 0)
        monkeypatch.setattr(products, "_SUMS_PER_PASS", 6000)
        monkeypatch.setattr(products, "_VALUES_PER_TILE", 2000)
    rng = np.random.default_rng(0)
    data = prepared(design, rng)
    draws = resampled(data, 20, rng)
    expected = np.square(list(literal_draws(Alignment.of(data).apply(data), draws)))
    source, parts = Source.of(data, draws, align=True), tiles.within(np.arange(N_GENES), 4)
    assert (source.data is not None) == (streamed and len(data.design.unit) > 512)
    for squares, tile in zip(source.map(_all_squares, parts, n_jobs=1), parts, strict=True):
        first, second = tile.genes()
        np.testing.assert_allclose(squares, expected[:, first, second].T, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("design", DESIGNS)
def test_observed_differences_match_the_formula_and_alignment_keeps_them(design):
    rng = np.random.default_rng(1)
    data = prepared(design, rng)
    draws, tile = observed_only(data), tiles.within(np.arange(N_GENES), 20)
    assert draws.precision == pytest.approx(
        1 / (1 / (data.group.n - 3) + 1 / (data.reference.n - 3))
    )
    expected = next(literal_draws(data, resampled(data, 1, rng)))[tile[0].genes()]
    source = Source.of(data, draws, align=False)
    (found,) = source.map(lambda own, _: observed_differences(own), tile, n_jobs=1)
    np.testing.assert_allclose(found[2], expected, atol=1e-4)
    (aligned,) = Source.of(data, resampled(data, 3, rng), align=True).map(
        _all_squares, tile, n_jobs=1
    )
    np.testing.assert_allclose(aligned[:, 0], expected**2, atol=1e-3)


@pytest.mark.parametrize("design", ["blocks", "few against many"])
def test_blocks_keep_the_group_sizes_and_mix_the_groups(design):
    rng = np.random.default_rng(2)
    data = prepared(design, rng)
    draws = resampled(data, 200, rng)
    assert len(draws.moves) <= 300
    assert (DESIGNS[design] == draws.counts.T).all()
    left = -draws.moves[draws.units[0], 1:].mean()
    assert left > 0.55


@pytest.mark.parametrize("weight", [0, 1])
def test_nested_sets_get_their_own_statistics(weight, monkeypatch):
    rng = np.random.default_rng(3)
    data = prepared("matched", rng)
    draws = resampled(data, 9, rng)
    monkeypatch.setattr(type(draws), "edge", 3)
    sets = [np.array(genes) for genes in ([4, 1, 7], range(9), [10, 2, 3, 4], [7, 4, 1], [9, 10])]
    thresholds = rng.uniform(0, 1.5, (len(sets), 2))
    found = dict(set_totals(Source.of(data, draws, align=False), sets, thresholds, weight, 2))
    every = np.array(list(literal_draws(data, draws)))
    for which, genes in enumerate(sets):
        first, second = genes[np.array(np.triu_indices(len(genes), 1))]
        d, total = np.abs(every[:, first, second]), every[:, first, second].sum(axis=1)
        exceedances = [((d - u * weight) ** 2 * (d > u)).sum(axis=1) for u in thresholds[which]]
        expected = [(d**2).sum(axis=1), (d**2).max(axis=1), (d < MEDIAN).sum(axis=1), total]
        expected += exceedances
        np.testing.assert_allclose(found[which], expected, rtol=1e-3, atol=1e-5)


def test_alignment_undoes_what_an_outlier_did_to_the_rest_of_its_group():
    values = np.random.default_rng(0).normal(size=(50, 300))
    values[-1] = 10 + values[-1] / 10
    study = Study.of(make_adata(values, group=np.arange(50) >= 25), Selection("group"))
    data = study.prepare(study.comparisons[0]).filtered()

    def spread_ratio(own):
        return np.median(own.group.load()[:, :-1].std(axis=1) / own.reference.load().std(axis=1))

    assert spread_ratio(data) < 0.5
    assert spread_ratio(Alignment.of(data).apply(data)) == pytest.approx(1, abs=0.2)


def test_alignment_brings_sparse_genes_of_like_groups_back_to_one_scale():
    rng = np.random.default_rng(0)
    size_factors = rng.lognormal(0, 0.2, (500, 1))
    values = np.log1p(rng.poisson(0.16 * size_factors, (500, 300)) / size_factors)
    study = Study.of(make_adata(values, group=np.arange(500) < 100), Selection("group"))
    data = study.prepare(study.comparisons[0]).filtered()

    def mismatch(own):
        return np.abs(np.log(own.group.standardise.scale / own.reference.standardise.scale)).mean()

    assert mismatch(Alignment.of(data).apply(data)) < mismatch(data)


def test_tiles_hold_each_pair_once():
    chosen = np.array([0, 3, 4, 9, 20])
    parts = tiles.touching(chosen, 23, 4)
    pairs = [pair for tile in parts for pair in zip(*tile.genes(), strict=True)]
    assert len(pairs) == sum(map(len, parts)) == len({frozenset(pair) for pair in pairs})
    wanted = {frozenset((a, b)) for a in chosen for b in range(23) if a != b}
    assert {frozenset(pair) for pair in pairs} == wanted
