"""What ``test_equality`` finds: agreement with ldstatsHD, size, power, and its table."""

import json
import logging

import numpy as np
import pytest
from scipy import stats
from support import data_path, make_adata, most_false_findings, read_data

import diffcorr as dc

PVALS = ["pval", "pval_squares", "pval_max", "pval_exceedance"]


def side_by_side(runs, obs, **arguments):
    """Independent runs as the gene sets of one call."""
    adata = make_adata(np.hstack(runs), **{name: np.asarray(obs[name]) for name in obs})
    sets = dict(enumerate(adata.var_names.to_numpy().reshape(len(runs), -1)))
    dc.tl.test_equality(adata, sets, "group", **{"n_perms": 199} | arguments)
    return dc.get.equality(adata)


def assert_holds_its_size(result):
    rejections = (result[PVALS] <= 0.05).sum()
    assert rejections.max() <= most_false_findings(len(result))
    assert rejections.min() >= stats.binom.ppf(0.0001, len(result), 0.05)


def test_statistics_and_pvals_match_ldstatshd():
    reference = json.loads(data_path("../reference/ldstatshd.json").read_text())
    adata = read_data("tcga_kirc_paired")
    adata = adata[adata.obs["patient"].isin(reference["patients"])].copy()
    for paired, weight in [(True, 0), (True, 1), (False, 0), (False, 1)]:
        cases = {case["gene_set"]: case for case in reference["cases"] if case["paired"] == paired}
        dc.tl.test_equality(
            adata,
            {name: case["genes"] for name, case in cases.items()},
            "condition",
            sample_key="patient" if paired else None,
            threshold=reference["threshold"],
            weight=weight,
            null="permutation",
            n_perms=10_000 if paired else 19,
        )
        for row in dc.get.equality(adata).itertuples():
            case = cases.pop(row.gene_set)
            expected = case["squares"], case["max"], case[f"exceedance_w{weight}"]
            found = row.stat_squares, row.stat_max, row.stat_exceedance
            np.testing.assert_allclose(found, expected, rtol=1e-5)
            for name in ("pval_squares", "pval_max") if paired else ():
                pval = getattr(row, name)
                assert abs(pval - case[name]) < 3.5 * np.sqrt(2 * pval * (1 - pval) / 10_000)
        assert not cases


def test_the_table_describes_each_set():
    adata = dc.datasets.dense_change(60)
    sets = {f"set {start}": adata.var_names[start : start + 12] for start in range(0, 40, 6)}
    dc.tl.test_equality(adata, sets, "group")
    table = dc.get.equality(adata)
    assert table["pval"].is_monotonic_increasing
    for name in PVALS:
        adjusted = table[name.replace("pval", "pval_adj")]
        np.testing.assert_allclose(adjusted, stats.false_discovery_control(table[name]))
    for row in table.itertuples():
        genes, upper = sets[row.gene_set], np.triu_indices(12, 1)
        case, control = (np.corrcoef(adata[side, genes].X.T)[upper] for side in np.s_[60:, :60])
        d = (np.arctanh(case) - np.arctanh(control)) * np.sqrt(57 / 2)
        top = np.abs(d).argmax()
        assert (row.top_gene_a, row.top_gene_b) == (genes[upper[0][top]], genes[upper[1][top]])
        np.testing.assert_allclose(
            [
                row.corr_group,
                row.corr_reference,
                row.top_corr_group,
                row.top_z,
                row.stat_exceedance,
            ],
            [
                case.mean(),
                control.mean(),
                case[top],
                d[top],
                (d[abs(d) > row.threshold] ** 2).sum(),
            ],
            atol=1e-4,
        )


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.simulation
def test_size_with_skewed_genes_and_a_shifted_and_rescaled_group(paired):
    rng = np.random.default_rng(0)
    runs = rng.lognormal(0, 0.5, (600, 40, 8)) * rng.lognormal(0, 0.5, (600, 40, 1))
    if paired:
        runs += np.tile(rng.normal(size=(600, 20, 8)), (1, 2, 1))
    runs[:, :20] = 5 * runs[:, :20] - 40
    obs = {"group": np.arange(40) < 20, "sample": np.arange(40) % 20}
    assert_holds_its_size(side_by_side(runs, obs, sample_key="sample" if paired else None))


@pytest.mark.parametrize("covariates", [[], ["a", "b", "c", "d"]])
@pytest.mark.simulation
def test_size_of_large_sets_which_feel_every_degree_of_freedom(covariates):
    rng = np.random.default_rng(0)
    obs = {"group": np.arange(44) < 22} | {name: rng.normal(size=44) for name in covariates}
    runs = rng.normal(size=(200, 44, 60))
    assert_holds_its_size(side_by_side(runs, obs, covariates=covariates, n_perms=99))


@pytest.mark.parametrize("shared", [0, 3, 6], ids=["nested", "mixed", "paired"])
@pytest.mark.simulation
def test_size_with_donors_that_differ_in_correlation(shared):
    rng = np.random.default_rng(0)
    sizes = np.tile([120, 3, 40, 15, 90, 60], 2)
    unit = np.repeat(np.arange(12), sizes)
    obs = {"group": unit < 6, "donor": np.where(unit < 6 + shared, unit % 6, unit)}
    loading = rng.uniform(0, 2, (150, 12, 1))[:, unit]
    runs = rng.normal(size=(150, len(unit), 5)) + loading * rng.normal(size=(150, len(unit), 1))
    result = side_by_side(runs, obs, sample_key="donor")
    assert (result[PVALS] <= 0.05).sum().max() <= most_false_findings(150)
    assert (side_by_side(runs[:50], obs)["pval"] <= 0.05).mean() > 0.25


@pytest.mark.simulation
def test_the_papers_patterns():
    rng = np.random.default_rng(0)
    obs = dc.datasets.dense_change().obs
    runs = [dc.datasets.dense_change(n_changed=0, rng=rng).X for _ in range(100)]
    with pytest.warns(UserWarning, match="far too small"):
        result = side_by_side(runs, obs, null="independent")
    assert (result["pval_squares"] <= 0.05).sum() > most_false_findings(100)

    runs = [dc.datasets.dense_change(ridge=1, rng=rng).X for _ in range(50)]
    power = (side_by_side(runs, obs, n_perms=99)[PVALS] <= 0.05).mean()
    assert min(power["pval_squares"], power["pval"]) > max(0.6, power["pval_max"])

    runs = [dc.datasets.sparse_change(300, n_genes=50, rng=rng) for _ in range(120)]
    options = {"weight": 1, "statistics": ["squares", "max", "exceedance", "higher_criticism"]}
    result = side_by_side(
        [a.X for a in runs], runs[0].obs, sample_key="sample", n_perms=99, **options
    )
    power = (result.filter(regex="^pval_(?!adj)") <= 0.05).mean()
    assert power.drop("pval_squares").min() > 1.4 * power["pval_squares"] > 0.2


@pytest.mark.simulation
def test_higher_criticism_and_the_papers_nulls_hold_their_size():
    rng = np.random.default_rng(0)
    runs, obs = rng.normal(size=(150, 60, 12)), {"group": np.arange(60) < 30}
    for options in (
        {"statistics": "higher_criticism"},
        {"null": "dependent"},
        {"null": "independent"},
    ):
        rejections = (side_by_side(runs, obs, **options)["pval"] <= 0.05).sum()
        assert 0 < rejections <= most_false_findings(150)


@pytest.mark.parametrize(("n_donors", "least"), [(4, 1 / 35), (7, 1 / 1716)])
def test_no_pval_is_below_what_the_samples_allow(n_donors, least):
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(2 * n_donors), 100)
    values = rng.normal(size=(len(donor), 10))
    values[donor < n_donors] += 2 * rng.normal(size=(len(donor) // 2, 1))
    obs = {"group": donor < n_donors, "donor": donor}
    pvals = side_by_side([values], obs, sample_key="donor")[PVALS].to_numpy()
    assert least * 0.999 <= pvals.min()
    assert pvals.max() < 0.03


def test_two_donors_against_two_get_a_warning():
    values, donor = np.random.default_rng(0).normal(size=(80, 5)), np.arange(80) % 4
    with pytest.warns(UserWarning, match=r"smallest possible p-value is 0\.333"):
        side_by_side([values], {"group": donor < 2, "donor": donor}, sample_key="donor")


def test_the_comparison_of_the_last_mine_is_taken(caplog):
    adata = dc.datasets.planted_cliques(n_genes=100, size=20)
    with pytest.raises(ValueError, match=r"has not been run.*'group'"):
        dc.tl.test_equality(adata, adata.var_names)
    adata.layers["log"], adata.X = adata.X, None
    adata.obs["age"] = np.random.default_rng(0).normal(size=adata.n_obs)
    options = {"layer": "log", "covariates": "age", "mask_obs": np.arange(adata.n_obs) % 9 > 0}
    dc.tl.mine(adata, "group", correlation="spearman", **options)
    sets = dc.get.gene_sets(adata)
    with caplog.at_level(logging.WARNING, "diffcorr"):
        dc.tl.test_equality(adata, gene_sets=sets)
    assert "groupby='group', layer='log', mask_obs=<array>" in caplog.text
    assert "'clique_1' came from 'dc_mine'" in caplog.text
    dc.tl.test_equality(adata, sets, "group", correlation="spearman", key_added="named", **options)
    assert dc.get.equality(adata).equals(dc.get.equality(adata, key="named"))

    dc.tl.test_equality(adata, sets, reference="case")
    assert dc.get.equality(adata)["group"].tolist() == ["control"]
    dc.tl.mine(adata, None, layer="log", key_added="alone")
    with pytest.raises(ValueError, match="mined one group"):
        dc.tl.test_equality(adata, sets)
