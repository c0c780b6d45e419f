"""What each release offered. Run this file to store results in today's format."""

import inspect
from contextlib import suppress
from operator import attrgetter
from pathlib import Path

import numpy as np

import diffcorr as dc

HERE = Path(__file__).parent


def _signature(line):
    name, _, parameters = line.partition("(")
    return name, inspect.signature(eval(f"lambda {parameters[:-1]}: None"))


RELEASES = {
    name: dict(map(_signature, (HERE / f"signatures_{name}.txt").read_text().splitlines()))
    for name in ("b197ffa", "bde26c1")
}
SIGNATURES = RELEASES["b197ffa"]
PLOTS = [name.removeprefix("pl.") for name in SIGNATURES if name.startswith("pl.")]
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
#: The second release's columns that `format_2.h5ad` does not list: a getter, its options, them.
FURTHER_COLUMNS = [
    (
        "comparisons",
        {"key": "dc_mine"},
        "n_cliques n_draws n_group_searched n_reference_searched",
    ),
    ("comparisons", {"key": "by_type"}, "by"),
    ("equality", {"key": "by_type"}, "by"),
    ("homogeneity", {"levels": True}, "gene_set level position n_obs n_samples corr se mean"),
    (
        "tau_path",
        {"paths": True},
        "direction k obs value_a value_b tau null_median null_bound in_subset",
    ),
]


def call(name, *arguments, **options):
    """Call a function with every default of the release spelled out."""
    bound = SIGNATURES[name].bind(*arguments, **options)
    bound.apply_defaults()
    return attrgetter(name)(dc)(*bound.args, **bound.kwargs)


def run_every_tool(rng=0):
    """The data and calls behind the files ``format_*.h5ad``."""
    adata = call("datasets.planted_cliques", n_obs=50, n_genes=24, size=8, rho=0.8, rng=rng)
    adata.obs["group"] = adata.obs["group"].cat.rename_categories(["CD14+ Mono", "CD4+/CD25 T Reg"])
    adata.obs["donor"] = [f"donor {i % 10}" for i in range(100)]
    adata.X[:, -1] = 0
    call("tl.tau_path", adata, ("gene_0", "gene_1"), n_perms=200)
    call("tl.mine", adata, "group", sample_key="donor", n_starts=1)
    call("tl.test_equality", adata, {"a/b": adata.var_names[:10], "c": adata.var_names[10:]})
    call("tl.test_pairs", adata, "group", n_top=10)
    call("tl.test_genes", adata, "group")
    return adata


def offered(stored):
    """The getters' columns, and the plots, that a stored file had when it was written."""
    later = stored.uns.get("offered", {"columns": {}, "plots": []})
    return COLUMNS | later["columns"], sorted({*PLOTS, *later["plots"]})


def run_later_tools(adata):
    """What later formats added to the results of ``run_every_tool``."""
    sets = {"a/b": adata.var_names[:10], "c": adata.var_names[10:]}
    adata.obs["type"], adata.obs["dose"] = ["a/b"] * 30 + [""] * 40 + ["a/b"] * 30, range(100)
    adata.layers["counts"] = np.rint(3 * np.exp(adata.X / 2))
    by_type = {"layer": "counts", "counts": True, "by": "type"}
    dc.tl.test_equality(adata, sets, "group", key_added="by_type", **by_type)
    dc.tl.modules(adata, "group", sample_key="donor", min_size=5)
    dc.tl.test_coherence(adata, sets, "group", sample_key="donor")
    dc.tl.test_equality(adata, sets)  # The plots draw the latest result.
    dc.tl.test_homogeneity(adata, sets, "dose", n_bins=3)
    dc.tl.enrich(adata, sets)
    dc.tl.score(adata, key="dc_mine")
    dc.tl.replicate(adata, run_every_tool(rng=1))
    dc.tl.power(adata, "group", size=8, n_runs=2)
    return adata


def store_todays_format():
    adata = run_later_tools(run_every_tool())
    columns, plots = {}, []
    # What needs a tool that has not been run, or a further argument, is left out.
    for name in dc.get.__all__:
        with suppress(AttributeError, KeyError, TypeError, ValueError):
            columns[name] = " ".join(getattr(dc.get, name)(adata).columns)
    for name in dc.pl.__all__:
        with suppress(KeyError, TypeError, ValueError):
            getattr(dc.pl, name)(adata, show=False)
            plots.append(name)
    adata.uns["offered"] = {"columns": columns, "plots": plots}
    path = HERE / f"format_{adata.uns['dc_mine']['format']}.h5ad"
    if path.exists():
        raise SystemExit(f"{path.name} exists. A released format's file is never written again.")
    adata.write_h5ad(path, compression="gzip")


if __name__ == "__main__":
    store_todays_format()
