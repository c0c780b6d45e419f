import numpy as np
import pytest
from support import make_adata

import diffcorr as dc
from diffcorr._study.selection import Selection
from diffcorr._study.study import Study
from diffcorr._tools.power.backgrounds import Background
from diffcorr._tools.power.subsets import subset


def background_of(adata, **options):
    study = Study.of(adata, Selection.of({"groupby": "group", **options}), 1)
    genes = np.arange(adata.n_vars)
    return Background.of(study, study.comparisons[0], genes, np.random.default_rng(0))


def mean_correlations(study):
    sides = study.prepare(study.comparisons[0]).groups
    return [np.corrcoef(side.load())[np.triu_indices(len(study.genes), 1)].mean() for side in sides]


@pytest.mark.parametrize("kind", ["continuous", "cells", "bulk"])
def test_the_planted_effect_is_the_gain_in_correlation(kind):
    rng = np.random.default_rng(0)
    adata = dc.datasets.donor_counts(n_cells=100, size=2, depth=1e6 if kind == "bulk" else 600)
    if kind == "continuous":
        adata.X = np.log1p(adata.X.toarray())
    background = background_of(adata, counts=kind != "continuous", sample_key="donor")
    (strength,), gains = background.strengths(np.array([0.15]), 20, rng), []
    for seed in range(6):
        module = rng.permutation(background.n_genes)[:20]
        study = background.planted(background.shuffled(rng), module, strength, seed, alone=True)
        gains.append(np.subtract(*mean_correlations(study)))
    assert np.mean(gains) == pytest.approx(0.15, rel=0.15)


@pytest.mark.parametrize("counts", [False, True])
def test_a_difference_in_means_does_not_become_a_correlation(counts):
    rng, group = np.random.default_rng(0), np.repeat([0, 1], 300)
    values = rng.poisson(2 + 8 * np.outer(group, np.arange(100) < 10))
    background = background_of(make_adata(values, group=group), counts=counts)
    study = background.planted(background.shuffled(rng), np.arange(10), 0, 0, alone=True)
    assert np.abs(mean_correlations(study)).max() < 0.03


@pytest.mark.parametrize("design", ["paired", "nested", "mixed"])
def test_subsets_keep_the_design(design):
    adata = dc.datasets.donor_counts(design=design, n_donors=16, n_genes=45)
    study = Study.of(adata, Selection("group", sample_key="donor"))
    part = subset(study.comparisons[0], study.samples, 150, 8, np.random.default_rng(0))
    group, reference = (set(study.samples[rows]) for _, rows in part.sides)
    assert len(part.rows) == 150
    assert len(group | reference) == 8
    assert len(group) == len(reference) == {"paired": 8, "nested": 4, "mixed": 6}[design]
    assert set(adata.obs["group"].iloc[part.group_rows]) == {"case"}


def test_matched_pairs_stay_whole():
    adata = make_adata(np.ones((60, 2)), group=np.repeat([0, 1], 30), own=np.tile(range(30), 2))
    study = Study.of(adata, Selection("group", sample_key="own"))
    part = subset(study.comparisons[0], study.samples, 24, None, np.random.default_rng(0))
    assert len(part.rows) == 24
    np.testing.assert_array_equal(part.group_rows, part.reference_rows + 30)
