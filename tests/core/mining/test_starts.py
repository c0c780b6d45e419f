from itertools import product

import numpy as np
import pytest

from diffcorr._core.mining.dcm import starts
from diffcorr._core.mining.dcm.swap_kernels import swap_to_local_maximum


def fisher_matrix(groups):
    matrices = [np.arctanh(np.corrcoef(s.values) - np.eye(len(s.values))) for s in groups]
    return matrices[0] - sum(matrices[1:])


def brute_force_swap(D, members, is_open):
    def total(genes):
        return D[np.ix_(genes, genes)].sum()

    swaps = list(product(range(len(members)), np.flatnonzero(is_open)))
    gains = [total([*np.delete(members, j), gene]) - total(members) for j, gene in swaps]
    return swaps[np.argmax(gains)] if swaps and max(gains) > 0 else (-1, -1)


def test_each_swap_is_the_brute_force_best(skewed_group):
    D = fisher_matrix([skewed_group(25, 40, 0, 0.5), skewed_group(35, 40, 1)])
    members, is_open = np.arange(6), np.arange(40) >= 6
    while (swap := brute_force_swap(D, members, is_open))[0] >= 0:
        j, gene = swap
        is_open[members[j]], is_open[gene], members[j] = True, False, gene
    assert (members >= 6).sum() > 3
    np.testing.assert_array_equal(swap_to_local_maximum(np.float32(D), 6), members)


@pytest.mark.parametrize("n_groups", [1, 2])
@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize("n_genes", [24, 300], ids=["none left", "more than a shortlist"])
def test_swaps_in_shortlists_end_where_no_swap_gains(skewed_group, n_groups, as_matrix, n_genes):
    groups = [skewed_group(25, n_genes, 0), skewed_group(35, n_genes, 1, 0.5)][:n_groups]
    D, is_open = fisher_matrix(groups), np.ones(n_genes, bool)
    forms = [g.correlations.multiplied_out() if as_matrix else g.correlations for g in groups]
    found = starts.swap_starts(forms, 6, 4, np.random.default_rng(2))
    assert len(np.unique(found)) == 24
    for members in found:
        is_open[members] = False
        assert brute_force_swap(D, members, is_open) == (-1, -1)


@pytest.mark.parametrize("n_genes", [6, 30, 300])
def test_outer_eigenvectors_match_lapack(skewed_group, n_genes):
    groups = [skewed_group(150, n_genes, 0, 1.5), skewed_group(150, n_genes, 1, 1.5)]
    groups[1] = groups[1].take(np.random.default_rng(0).permutation(n_genes))
    exact = np.linalg.eigh(np.corrcoef(groups[0].values) - np.corrcoef(groups[1].values))[1]
    found = starts.outer_eigenvectors([g.correlations for g in groups], np.random.default_rng(0))
    for end in (0, -1):
        assert abs(found[end] @ exact[:, end]) == pytest.approx(1, abs=1e-3)
