import numpy as np
import pandas as pd
import pytest
from support import assert_plots, make_adata, plotted, read_data

import diffcorr as dc

KEY = {"key": "dc_modules"}
CHANGED, STABLE = ({f"g{i}" for i in own} for own in (range(12), range(12, 32)))


def study(seed=0, n_donors=8, n_cells=100):
    """Two modules, of which the first is tighter in the case."""
    rng, donor = np.random.default_rng(seed), np.repeat(np.arange(n_donors), n_cells)
    values, factors = rng.normal(size=(len(donor), 80)), rng.normal(size=(2, len(donor), 1))
    values[:, :12] += np.where(donor % 2, 1.2, 0.4)[:, None] * factors[0]
    values[:, 12:32] += 0.8 * factors[1]
    obs = {
        "group": pd.Categorical.from_codes(donor % 2, ["control", "case"]),
        "age": 30 + 20 * (donor % 2) + donor / 2,
        "sex": np.where(donor // 2 % 2, "f", "m"),
        "dose": np.array(["none", "low", "high", "low"])[donor % 4],
        "kind": np.resize(["T", "B"], len(donor)),
    }
    adata = make_adata(values, donor=donor, **obs)
    adata.obsm["X_umap"] = values[:, :2]
    return adata


def found(adata, groupby="group", **options):
    dc.tl.modules(adata, groupby, sample_key="donor", **options)
    return [set(genes) for genes in dc.get.gene_sets(adata, **KEY).values()]


def test_modules_are_found_and_tested_as_known_sets_are(array_type, round_trip):
    adata = study()
    adata.X = array_type(adata.X)
    assert found(adata) == [CHANGED, STABLE]
    table = dc.get.coherence(adata)
    assert list(table["pval_adj"] < 0.01) == [True, False]
    assert set(adata.var_names[adata.var["dc_modules"] == "module_1"]) == CHANGED
    pd.testing.assert_frame_equal(dc.get.coherence(round_trip(adata)), table)
    dc.tl.test_coherence(adata, dc.get.gene_sets(adata, **KEY))
    pd.testing.assert_frame_equal(dc.get.coherence(adata), table, rtol=1e-3)


def test_without_groups_modules_are_only_found():
    adata = study()
    assert sorted(found(adata, None), key=len) == [CHANGED, STABLE]
    assert dc.get.coherence(adata)["pval"].isna().all()
    with pytest.raises(ValueError, match=r"not tested\. Give a `groupby`"):
        dc.pl.coherence(adata)


def test_noise_has_no_modules(round_trip):
    adata = study()[:, 32:].copy()
    assert found(adata) == []
    found(other := study())
    assert list(dc.get.coherence(round_trip(adata))) == list(dc.get.coherence(other))
    assert dc.pl.coherence(adata, show=False).texts


def test_sizes_and_signs():
    adata = study()
    adata.X[:, :3] *= -1
    assert found(adata)[0] == CHANGED - {"g0", "g1", "g2"}
    assert found(adata, anticorrelated=True)[0] == CHANGED
    genes = dc.get.clique_genes(adata, "module_1", **KEY)
    assert set(genes.query("sign < 0")["gene"]) == {"g0", "g1", "g2"}
    assert genes["corr"].is_monotonic_decreasing
    assert found(adata, min_size=15, max_size=16)[-1] < STABLE
    with pytest.raises(ValueError, match="`max_size`"):
        found(adata, max_size=5)


@pytest.mark.parametrize(
    "options",
    [{}, {"by": "kind"}, {"groupby": "age"}, {"groupby": "dose"}, {"interaction": "sex"}],
    ids=str,
)
def test_what_takes_cliques_takes_modules(options):
    adata = study(n_donors=16, n_cells=60)
    name = f"module_{found(adata, **options).index(CHANGED) + 1}"
    row = dc.get.coherence(adata).query("gene_set == @name").iloc[0]

    dc.tl.enrich(adata, {"changed": CHANGED, "stable": STABLE}, **KEY)
    best = dc.get.enrichment(adata, **KEY).query("clique == @name").iloc[0]
    assert best["gene_set"] == "changed"
    dc.tl.score(adata, **KEY)
    activity = adata.obsm["dc_activity"][name].dropna()
    assert np.corrcoef(activity, adata[activity.index, :12].X.mean(axis=1))[0, 1] > 0.99
    samples = dc.get.samples(adata, name, **KEY)
    assert list(samples.groupby(samples["sample"].astype(int) % 2)["corr"].mean()) == pytest.approx(
        [0.14, 0.59], abs=0.07
    )
    assert len(dc.get.edges(adata, name, **KEY)) == 12 * 11 / 2
    dc.tl.replicate(adata, study(1, 16, 60), **KEY)
    again = dc.get.replication(adata, **KEY).query("clique == @name").iloc[0]
    assert (again["pval"] < 0.01) == (row["pval"] < 0.01) == ("interaction" not in options)

    assert_plots(dc.pl.coherence(adata, show=False), row[["difference", "ci_low", "ci_high"]])
    assert_plots(dc.pl.samples(adata, name, show=False, **KEY), samples["corr"])
    plotted(list(dc.pl.summary(adata, name, show=False, **KEY).values()))
    for plot in (dc.pl.network, dc.pl.embedding, dc.pl.correlation):
        plotted(plot(adata, name, show=False, **KEY))
    plotted(dc.pl.replication(adata, show=False, **KEY))


def test_a_trait_is_the_x_axis_of_the_samples():
    found(adata := study(), "age")
    ax = dc.pl.samples(adata, "module_1", show=False, **KEY)
    assert_plots(ax, adata.obs["age"].unique())
    assert np.ravel(ax)[0].get_xlabel() == "age"


def test_known_sets_in_several_levels_make_a_dot_plot():
    adata, sets = study(), {"changed": CHANGED, "stable": STABLE}
    dc.tl.test_coherence(adata, sets, "group", sample_key="donor", by="kind")
    ax = dc.pl.coherence(adata, show=False)
    assert_plots(ax, dc.get.coherence(adata)["difference"])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["B", "T"]
    assert_plots(
        dc.pl.coherence(adata, by="T", show=False), dc.get.coherence(adata, by="T")["ci_low"]
    )


GENES = [f"g{i}" for i in range(40)]
COLOURS = ["blue"] * 12 + ["red"] * 20 + ["grey"] * 8
TABLES = {
    "hdWGCNA": pd.DataFrame(
        {"gene_name": GENES, "module": COLOURS, "color": COLOURS, "kME_blue": 0.5}, GENES
    ),
    "PyWGCNA": pd.DataFrame(
        {"dynamicColors": COLOURS, "moduleColors": COLOURS, "moduleLabels": 1}, GENES
    ),
    "Hotspot": pd.Series(
        [1] * 12 + [2] * 20 + [-1] * 8, pd.Index(GENES, name="Gene"), name="Module"
    ),
}


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize("tool", TABLES)
def test_modules_of_other_packages_serve_as_sets(tool, in_file, tmp_path):
    adata, sets = study(), TABLES[tool]
    if in_file:
        TABLES[tool].to_csv(sets := tmp_path / "modules.csv")
    dc.tl.test_coherence(adata, sets, "group", sample_key="donor")
    assert list(dc.get.coherence(adata)["n_genes"]) == [12, 20]


def test_the_interferon_module_changes_in_monocytes():
    adata = read_data("kang_ifnb_2800")
    adata = adata[adata.obs["cell_type"] == "CD14 Mono"].copy()
    dc.tl.modules(adata, "condition", sample_key="donor", counts=True)
    sets, table = dc.get.gene_sets(adata, **KEY), dc.get.coherence(adata).query("pval_adj <= 0.05")
    assert any({"ISG15", "IFI6", "MX1"} <= set(sets[name]) for name in table["gene_set"])
