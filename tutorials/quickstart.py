"""Find the gene sets that are wired differently in dendritic cells and monocytes."""

import scanpy as sc

import diffcorr as dc

adata = sc.datasets.pbmc68k_reduced()  # 700 cells; ships with scanpy
print("Mining. The first run also compiles, which can take a minute.")
dc.tl.mine(adata, "bulk_labels", groups="Dendritic", reference="CD14+ Monocyte", use_raw=True)

columns = ["clique", "higher_in", "n_genes", "corr_group", "corr_reference", "pval"]
print(dc.get.cliques(adata)[columns].round(3).to_string(index=False))
for clique, genes in dc.get.gene_sets(adata).items():
    print(f"{clique}: {', '.join(genes[:8])}{', ...' if len(genes) > 8 else ''}")

panels = dc.pl.correlation(adata, "clique_1", show=False)
panels[0].figure.savefig("quickstart.png", dpi=130)
print("Saved the best clique's correlations as quickstart.png")
