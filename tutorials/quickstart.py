"""Find the one module that changes its correlation, in four simulated donors against four."""

import diffcorr as dc

# Of three modules, one is rewired, one only rises fourfold, and one stays. Depth differs too.
adata = dc.datasets.donor_counts(design="nested", n_cells=200, depth=(1000, 600), fold_change=4)
print("Finding modules. The first run also compiles, which can take a minute.")
dc.tl.modules(adata, "group", sample_key="donor", counts=True)

truth = {
    name: genes.index
    for name, genes in adata.var.query("module != 'none'").groupby("module", observed=True)
}
dc.tl.enrich(adata, truth, key="dc_modules")

table = dc.get.coherence(adata)
print(table[["gene_set", "n_genes", "difference", "ci_low", "ci_high", "pval_adj"]].round(3))
dc.pl.coherence(adata, show=False).figure.savefig("quickstart.png", dpi=130)
print("Saved the modules, named by their truth, as quickstart.png")
