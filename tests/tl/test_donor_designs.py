"""`sample_key` with many cells for each sample; the sweep of nulls has the long runs."""

import numpy as np
import pytest
from support import assert_size, most_false_findings

import diffcorr as dc

# Donors can differ in depth by chance, and so can a cell.
pytestmark = [
    pytest.mark.filterwarnings("ignore:The groups differ in sequencing depth"),
    pytest.mark.filterwarnings("ignore:The samples are too few or too small"),
    pytest.mark.filterwarnings("ignore:Far fewer genes are detected"),
    pytest.mark.simulation,
]

DESIGNS = {
    "nested, unequal": {"design": "nested", "n_donors": 16, "n_cells": 25, "size_spread": 1.2},
    "paired, a handful": {"design": "paired", "n_donors": 40, "n_cells": 4},
    "mixed, size confounded": {"design": "mixed", "n_donors": 12, "n_cells": (50, 15)},
}
NO_CHANGE = {"rho": 0.4, "rho_reference": 0.4, "donor_spread": 3}
MODULES = ["rewired", "shifted", "stable"]


def simulate(seed, **options):
    adata = dc.datasets.donor_counts(n_genes=50, size=10, rng=seed, **options)
    return normalised(adata, adata.X)


def normalised(adata, counts):
    counts = counts.toarray()
    adata.X = np.log1p(1000 * counts / counts.sum(axis=1, keepdims=True))
    return adata


def mined(adata, **options):
    """The module that most of the best clique is in, if there is a clique."""
    quick = {"n_perms": 19, "n_starts": 2, "init_size": 10, "max_cliques": 1, "n_jobs": 1}
    dc.tl.mine(adata, "group", residualize=False, **quick, **options)
    genes = dc.get.clique_genes(adata)["gene"]
    return adata.var.loc[genes, "module"].mode()[0] if len(genes) else None


def rejected(adata, modules=MODULES, **options):
    sets = {name: adata.var_names[adata.var["module"] == name] for name in modules}
    dc.tl.test_equality(adata, sets, "group", n_perms=99, n_jobs=1, **options)
    return set(dc.get.equality(adata).query("pval <= 0.05")["gene_set"])


def test_size():
    cliques, sets = {design: [] for design in DESIGNS}, {design: [] for design in DESIGNS}
    for seed, design in enumerate([*DESIGNS] * 40):
        adata = simulate(seed, **DESIGNS[design], **NO_CHANGE)
        cliques[design].append(mined(adata, sample_key="donor") is not None)
        if seed < 42:  # Each run tests three independent modules.
            found = rejected(adata, sample_key="donor")
            sets[design] += [name in found for name in MODULES]
    assert_size(cliques)
    assert_size(sets)


def test_exchanging_cells_fails_on_the_same_data():
    runs = [simulate(seed, **DESIGNS["nested, unequal"], **NO_CHANGE) for seed in range(15)]
    assert sum(mined(adata) is not None for adata in runs) > most_false_findings(15)
    assert sum(len(rejected(adata)) for adata in runs) > most_false_findings(45)


@pytest.mark.parametrize("design", DESIGNS)
def test_power(design):
    runs = [simulate(seed, **DESIGNS[design], rho=0.8, rho_reference=0.05) for seed in range(3)]
    assert sum(mined(adata, sample_key="donor") == "rewired" for adata in runs) >= 2
    assert all("rewired" in rejected(adata, sample_key="donor") for adata in runs)


def test_matching_by_gene_removes_a_change_in_level_and_keeps_one_in_correlation():
    one_donor = {"n_donors": 1, "n_cells": 500, "size_spread": 0, "donor_spread": 0}
    before, after = [], []
    for seed in range(120):
        adata = dc.datasets.donor_counts(**one_donor, depth=300, fold_change=5, rng=seed)
        dc.pp.match_depth(adata, "group", per_gene=True)
        modules = ["shifted", "rewired"] if seed < 10 else ["shifted"]
        if seed < 10:
            before.append(rejected(normalised(adata, adata.X), modules))
        after.append(rejected(normalised(adata, adata.layers["matched"]), modules))
    assert sum("shifted" in sets for sets in before) > most_false_findings(10)
    assert_size("shifted" in sets for sets in after)
    assert sum("rewired" in sets for sets in after[:10]) >= 8
