from itertools import combinations

import anndata as ad
import numpy as np
import pytest
from mined import QUICK, bulk, cells, mean_correlation, mined_bulk, mined_cells
from released import HERE
from support import read_data

import diffcorr as dc
from diffcorr._core.cliques.carriers import n_carriers


def flagged(adata, match, groupby="group", **options):
    with pytest.warns(UserWarning, match=match) as caught:
        dc.tl.mine(adata, groupby, **QUICK | options)
    assert len(caught) == 1
    return dc.get.cliques(adata).iloc[0]


def fewest_by_brute_force(sides):
    def lead(removed):
        kept = np.split(~np.isin(np.arange(24), removed), 2)
        return mean_correlation(sides[0].T[kept[0]]) - mean_correlation(sides[1].T[kept[1]])

    half = lead([]) / 2
    return next(n for n in range(9) if any(lead(c) <= half for c in combinations(range(24), n)))


def test_carriers_are_the_fewest_or_one_more():
    rng, excess = np.random.default_rng(0), []
    while len(excess) < 8:
        sides = [rng.normal(size=(8, 12)) + size * rng.normal(size=12) for size in (0.8, 0.3)]
        if mean_correlation(sides[0].T) > mean_correlation(sides[1].T):
            excess.append(n_carriers(sides) - fewest_by_brute_force(sides))
    assert set(excess) <= {0, 1}
    assert np.mean(excess) < 0.5


def test_well_planted_cliques_have_no_caution():
    plain, donors = dc.get.cliques(mined_bulk()).iloc[0], dc.get.cliques(mined_cells()).iloc[0]
    assert plain["caution"] == donors["caution"] == ""
    assert 10 < plain["n_carriers"] < 40
    assert np.isnan(plain["n_samples_agree"])
    assert donors["n_samples_agree"] == donors["n_samples"] == 8


def test_a_shift_of_continuous_values_is_no_caution():
    adata = bulk()
    adata.X = adata.X + 5 * (adata.obs[["group"]] == "case").to_numpy()
    dc.tl.mine(adata, "group", **QUICK)
    assert dc.get.cliques(adata)["caution"][0] == ""


@pytest.mark.parametrize("group", ["case", "control"])
def test_one_outlier_is_flagged(group, round_trip):
    adata = bulk(n_cliques=0)
    adata.X[np.flatnonzero(adata.obs["group"] == group)[3], :20] += 9
    options = {"test": "elliptical", "calibration": "none"}
    row = flagged(adata, "clique_1 rests on 1 observation.*spearman", **options)
    assert (row["higher_in"], row["n_carriers"]) == (group, 1)
    assert dc.get.cliques(round_trip(adata))["caution"][0] == "rests on 1 observation"


def test_one_donor_is_flagged_and_the_others_are_counted():
    adata, rng = bulk(n_obs=400, n_cliques=0), np.random.default_rng(0)
    odd = ((adata.obs["donor"] == "d2") & (adata.obs["group"] == "case")).to_numpy()
    adata.X[odd, :15] += 2 * rng.normal(size=(odd.sum(), 1))
    options = {"sample_key": "donor", "calibration": "none", "random_effects": False}
    row = flagged(adata, r"rests on one sample, 'd2'.*dc\.pl\.samples", **options)
    corr = dc.get.samples(adata, "clique_1").set_index(["group", "sample"])["corr"]
    assert row["n_samples_agree"] == (corr["case"] > corr["control"]).sum()


def test_a_higher_level_is_flagged_unless_counts_were_matched():
    adata = cells(n_genes=300, depth=300, fold_change=4)
    adata = adata[:, adata.var["module"] != "stable"].copy()
    adata.X = np.log1p(adata.X / adata.X.sum(axis=1) * 300).tocsr()
    mask = (adata.var["module"] != "rewired").to_numpy() & (np.arange(adata.n_vars) < 60)
    row = flagged(adata, "times higher in 'case', where it is more.*counts=True", mask_var=mask)
    assert "level" in row["caution"]


def test_the_interferon_clique_of_unstimulated_monocytes_is_flagged():
    adata = read_data("kang_ifnb_2800")
    adata = adata[adata.obs["cell_type"] == "CD14 Mono"].copy()
    options = {"counts": True, "sample_key": "donor", "n_top_genes": 300, "direction": "down"}
    options |= {"search": "both", "n_perms": None}
    row = flagged(
        adata, r"higher in 'stim', where it is less.*dc\.tl\.score", "condition", **options
    )
    assert "ISG15" in dc.get.gene_sets(adata)["clique_1"]
    assert row["n_carriers"] < 50


def test_a_clique_that_does_not_hold_over_the_levels_says_so():
    adata = ad.concat(
        {"small": bulk(), "large": bulk(1, n_obs=400)}, label="kind", index_unique="-"
    )
    options = QUICK | {"by": "kind", "calibration": "split"}
    dc.tl.mine(adata, "group", **options)
    row = dc.get.cliques(adata, by="small").iloc[0]
    assert row["caution"] == ""
    dc.tl.mine(adata, "group", max_pval=(row["pval"] + row["pval_adj"]) / 2, **options)
    row = dc.get.cliques(adata, by="small").iloc[0]
    assert row["caution"] == "may be chance among the levels of 'kind'"
    assert dc.get.cliques(adata, by="large")["caution"][0] == ""


def test_cliques_of_format_1_say_that_they_were_not_checked():
    table = dc.get.cliques(ad.read_h5ad(HERE / "format_1.h5ad"))
    assert table[["n_carriers", "n_samples", "n_samples_agree"]].isna().all(axis=None)
    assert (table["caution"] == "not checked").all()
