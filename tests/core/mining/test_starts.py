from itertools import product

import numpy as np
import pytest

from diffcorr._core.mining import starts
from diffcorr._core.mining.fisher_kernels import best_swap


def fisher_matrix(sides):
    matrices = [np.arctanh(np.corrcoef(s.values) - np.eye(len(s.values))) for s in sides]
    return matrices[0] - sum(matrices[1:])


def brute_force_swap(D, members, is_open):
    def total(genes):
        return D[np.ix_(genes, genes)].sum()

    swaps = list(product(range(len(members)), np.flatnonzero(is_open)))
    gains = [total([*np.delete(members, j), gene]) - total(members) for j, gene in swaps]
    return swaps[np.argmax(gains)] if swaps and max(gains) > 0 else (-1, -1)


@pytest.mark.parametrize("n_sides", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_each_swap_is_the_brute_force_best(skewed_side, n_sides, sign):
    sides = [skewed_side(25, 40, 0), skewed_side(35, 40, 1, 0.5)][:n_sides]
    D, (rows, bounds) = sign * fisher_matrix(sides), starts.cached_rows(sides)
    rng, is_open, expected, n_swaps = np.random.default_rng(2), np.ones(40, bool), [], 0
    for _ in range(3):
        members = rng.choice(np.flatnonzero(is_open), 6, replace=False)
        is_open[members] = False
        while True:
            j, gene = brute_force_swap(D, members, is_open)
            table = (rows, bounds[members])
            assert best_swap(*table, float(sign), members, D[members].sum(0), is_open) == (j, gene)
            if j < 0:
                break
            is_open[members[j]], is_open[gene], members[j] = True, False, gene
            n_swaps += 1
        expected.append(np.sort(members))
    assert n_swaps > 5

    found = starts.swap_starts(sides, (rows, bounds), sign, 6, 3, np.random.default_rng(2))
    np.testing.assert_array_equal(found, expected)
    assert len(np.unique(found)) == 18


@pytest.mark.parametrize("n_sides", [1, 2])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n_genes", [24, 300], ids=["none left", "more than a shortlist"])
def test_swaps_in_shortlists_end_where_no_swap_gains(skewed_side, n_sides, sign, n_genes):
    sides = [skewed_side(25, n_genes, 0), skewed_side(35, n_genes, 1, 0.5)][:n_sides]
    D, is_open = sign * fisher_matrix(sides), np.ones(n_genes, bool)
    found = starts.swap_starts(sides, starts.NO_TABLE, sign, 6, 4, np.random.default_rng(2))
    assert len(np.unique(found)) == 24
    for members in found:
        is_open[members] = False
        assert brute_force_swap(D, members, is_open) == (-1, -1)


@pytest.mark.parametrize("n_genes", [6, 30, 300])
def test_outer_eigenvectors_match_lapack(skewed_side, n_genes):
    sides = [skewed_side(150, n_genes, 0, 1.5), skewed_side(150, n_genes, 1, 1.5)]
    sides[1] = sides[1].take(np.random.default_rng(0).permutation(n_genes))
    exact = np.linalg.eigh(np.corrcoef(sides[0].values) - np.corrcoef(sides[1].values))[1]
    found = starts.outer_eigenvectors(sides, np.random.default_rng(0))
    for end in (0, -1):
        assert abs(found[end] @ exact[:, end]) == pytest.approx(1, abs=1e-3)
