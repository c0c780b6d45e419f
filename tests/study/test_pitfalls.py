"""The warnings about raw counts and depth. Any warning that a test does not expect fails it."""

import numpy as np
import pytest
from scipy import sparse, stats
from support import make_adata, read_data

import diffcorr as dc
from diffcorr._core.counts.depth import SERIOUS_SCORE, DepthGap
from diffcorr._study.pitfalls import glimpse, warn_of_pitfalls
from diffcorr._study.selection import Selection
from diffcorr._study.study import Study


def normalised(adata, layer=None):
    counts = adata.X if layer is None else adata.layers[layer]
    adata = adata.copy()
    adata.X = (sparse.diags(1e4 / np.ravel(counts.sum(axis=1))) @ counts).log1p()
    return adata


def check(adata, groupby="group", **options):
    """Issue the warnings that a tool would."""
    study = Study.of(adata, Selection(groupby, **options))
    warn_of_pitfalls(study, study.comparisons)


def unequal(depth=(600, 300), **options):
    return dc.datasets.donor_counts(depth=depth, size_spread=0, n_cells=30, **options)


def test_depth_warning_for_every_array_type(array_type):
    adata = normalised(unequal())
    adata.X = array_type(adata.X.toarray())
    with pytest.warns(UserWarning, match=r"'case' has \d+% more .* 'control'.*match_depth") as seen:
        check(adata)
    assert len(seen) == 1


def test_names_the_deeper_group_also_in_scaled_data_with_missing_values():
    adata = normalised(unequal((300, 600)))
    adata.X = stats.zscore(adata.X.toarray())
    adata.X[3, 5] = np.nan
    with pytest.warns(UserWarning, match="'control' has"):
        check(adata)


def test_raw_counts_of_unequal_depth_get_one_warning_each():
    with pytest.warns(UserWarning, match="raw counts") as seen:
        check(unequal())
    assert ["sequencing depth" in str(warning.message) for warning in seen] == [False, True]


def test_one_warning_for_many_comparisons():
    adata = normalised(unequal())
    adata.obs["group"] = adata.obs["group"].astype(str) + np.tile(["1", "2"], adata.n_obs // 2)
    with pytest.warns(UserWarning, match="as in 3 other comparisons") as seen:
        check(adata)
    assert len(seen) == 1


@pytest.mark.parametrize("per_gene", [False, True])
def test_silent_after_matching_even_if_the_groups_still_detect_different_numbers(per_gene):
    adata = unequal((3000, 300), fold_change=20)
    dc.pp.match_depth(adata, "group", per_gene=per_gene)
    values, case = adata.layers["matched"].toarray(), adata.obs["group"] == "case"
    assert per_gene or DepthGap.of(values[case], values[~case], 240, 240).score > SERIOUS_SCORE
    check(normalised(adata, "matched"))
    with pytest.warns(UserWarning, match="match_depth"):
        check(normalised(adata))


def test_the_same_small_gap_matters_only_in_large_groups():
    adata = normalised(dc.datasets.donor_counts(depth=(360, 300), n_cells=300))
    check(adata[::30])
    with pytest.warns(UserWarning, match="match_depth"):
        check(adata)


def test_silent_on_random_halves_and_one_group():
    adata = normalised(unequal())
    check(adata, None)
    for seed in range(50):
        adata.obs["group"] = np.random.default_rng(seed).permutation(adata.n_obs) % 2
        check(adata)


def test_silent_where_zeros_are_few():
    check(normalised(unequal((10**5, 10**4))))


@pytest.mark.parametrize(
    ("name", "groupby"),
    [
        ("tcga_kirc_paired", "condition"),
        ("tcga_coad_paired", "condition"),
        ("all_leukemia", "lineage"),
    ],
)
def test_silent_on_bulk_data(name, groupby):
    check(read_data(name), groupby)


def test_real_cell_types_warn_until_matched():
    adata = read_data("kang_ifnb_2800")
    adata = adata[adata.obs["cell_type"].isin(["CD14 Mono", "CD4 Naive T"])].copy()
    dc.pp.match_depth(adata, "cell_type")
    check(normalised(adata, "matched"), "cell_type")
    with pytest.warns(UserWarning, match="'CD14 Mono' has"):
        check(normalised(adata), "cell_type")


def test_few_large_samples_against_many_small_ones_warn_if_pooled():
    def run(sizes, groupby, **options):
        donor = np.repeat(np.arange(24), sizes)
        values = np.random.default_rng(0).normal(size=(len(donor), 5))
        adata = make_adata(values, donor=donor, few=donor < 4, half=donor % 2)
        dc.tl.mine(adata, groupby, sample_key="donor", **options)
        return dc.get.comparisons(adata)["unit"].item()

    large, small = [60] * 4 + [20] * 20, [12] * 4 + [3] * 20
    with pytest.warns(UserWarning, match=r"'True' has 4 of about 60 .*random_effects=True"):
        assert run(large, "few", random_effects=False) == "observations"
    assert run(large, "few") == "samples"
    with pytest.warns(UserWarning, match=r"too small to be the unit .*'True' has 4 of about 12"):
        assert run(small, "few") == "observations"
    assert run(small, "half", random_effects=False) == "observations"


def test_glimpse_is_small_but_sees_all_of_a_small_group():
    values = np.broadcast_to(np.arange(10**5, dtype="f4")[:, None] + 1e5, (10**5, 3000))
    study = Study.of(make_adata(values, group=np.arange(10**5) % 5000 == 7), Selection("group"))
    seen, ((group, _),) = glimpse(study.expression.matrix, study.comparisons)
    assert seen.size <= 2**22
    np.testing.assert_array_equal(seen[group, 0] - 1e5, np.arange(7, 10**5, 5000))


@pytest.mark.parametrize(
    ("name", "n_labels", "options", "hinted"),
    [
        ("Donor_ID", 6, {}, True),
        ("patient", 30, {}, True),
        ("patient", 30, {"sample_key": "patient"}, False),
        ("patient", 30, {"mask_obs": np.arange(60) // 15 % 3 == 0}, False),
        ("sample", 60, {}, False),
        ("sample", 2, {}, False),
        ("sample_type", 6, {}, False),
    ],
)
def test_a_column_of_repeated_donors_is_named(caplog, name, n_labels, options, hinted):
    values = np.random.default_rng(0).normal(size=(60, 5))
    obs = {"group": np.arange(60) < 30, name: np.arange(60) % n_labels}
    check(make_adata(values, **obs), **options)
    assert (f"pass sample_key={name!r}" in caplog.text) == hinted
