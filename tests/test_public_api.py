"""What programs and stored files rely on. Add to these lists; never remove or change an entry."""

import inspect
from operator import attrgetter
from pathlib import Path

import anndata as ad
import pandas as pd
import pytest
from support import pixels

import diffcorr as dc

HERE = Path(__file__).parent
SIGNATURES = dict(
    line.split("(", 1) for line in (HERE / "public_signatures.txt").read_text().splitlines()
)
COLUMNS = {
    "cliques": (
        "clique group reference higher_in n_genes corr_group corr_reference evidence pval "
        "top_obs_share ended mean_group mean_reference z_holdout"
    ),
    "clique_genes": "clique gene corr_group corr_reference z pval",
    "equality": (
        "gene_set group reference n_genes corr_group corr_reference pval pval_adj stat_squares "
        "pval_squares pval_adj_squares stat_max pval_max pval_adj_max stat_exceedance "
        "pval_exceedance pval_adj_exceedance threshold extremal_index top_gene_a top_gene_b "
        "top_corr_group top_corr_reference top_z"
    ),
    "pairs": "gene_a gene_b group reference corr_group corr_reference z pval pval_adj change",
    "genes": "gene group reference stat pval pval_adj",
    "tau_path": (
        "gene_a gene_b n_obs tau score_pos score_neg pval_pos pval_neg pval pval_adj "
        "pval_score_pos pval_score_neg pval_score n_pos n_neg n_missing n_perms"
    ),
    "excluded": "name reason kind",
}


def run_every_tool():
    """The data and calls behind the files ``format_*.h5ad``."""
    adata = dc.datasets.planted_cliques(n_obs=50, n_genes=24, size=8, rho=0.8)
    adata.obs["group"] = adata.obs["group"].cat.rename_categories(["CD14+ Mono", "CD4+/CD25 T Reg"])
    adata.obs["donor"] = [f"donor {i % 10}" for i in range(100)]
    adata.X[:, -1] = 0
    dc.tl.tau_path(adata, ("gene_0", "gene_1"), n_perms=200)
    dc.tl.mine(adata, "group", sample_key="donor", n_starts=1)
    dc.tl.test_equality(adata, {"a/b": adata.var_names[:10], "c": adata.var_names[10:]})
    dc.tl.test_pairs(adata, "group", n_top=10)
    dc.tl.test_genes(adata, "group")
    return adata


@pytest.fixture(scope="module")
def fresh():
    return run_every_tool()


def test_the_public_names_are_the_pinned_ones():
    modules = ("pp", "tl", "get", "pl", "datasets")
    assert set(dc.__all__) == {*modules, "read_gmt"}
    names = {f"{module}.{name}" for module in modules for name in getattr(dc, module).__all__}
    assert names | {"read_gmt"} == set(SIGNATURES)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature_and_docstring(name):
    function = attrgetter(name)(dc)
    signature = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    assert str(inspect.Signature(plain)) == "(" + SIGNATURES[name]
    documented = {
        word for line in inspect.getdoc(function).splitlines() for word in line.split(", ")
    }
    assert {*signature.parameters, "Examples"} <= documented
    assert f"   {name}\n" in (HERE.parent / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("getter", COLUMNS)
def test_result_columns(fresh, getter):
    assert set(getattr(dc.get, getter)(fresh).columns) == set(COLUMNS[getter].split())


def test_each_format_has_its_file(fresh):
    assert (HERE / f"format_{fresh.uns['dc_mine']['format']}.h5ad").exists()


@pytest.mark.parametrize("path", sorted(HERE.glob("format_*.h5ad")), ids=lambda path: path.stem)
def test_stored_results_of_every_format_open_whole(fresh, path):
    stored = ad.read_h5ad(path)
    for getter in COLUMNS:
        old, new = (getattr(dc.get, getter)(adata) for adata in (stored, fresh))
        assert len(old)
        assert old.notna().any(axis=None)
        pd.testing.assert_series_equal(old.dtypes, new.dtypes)
    assert set(dc.get.gene_sets(stored)["clique_1"]) == {f"gene_{i}" for i in range(8)}
    for plot in dc.pl.__all__:
        assert pixels(getattr(dc.pl, plot)(stored, show=False)).std() > 0
