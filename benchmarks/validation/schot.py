"""Agreement of ``test_homogeneity`` with scHOT's published pairs of genes in the fetal liver."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import stats

import diffcorr as dc

from ..common import read_data, table

N_OTHERS = 2000


def run() -> Iterator[str]:
    adata = read_data("liver_schot")
    pairs = adata.uns["schot_pairs"]
    genes = pairs["genepair"].astype(str).str.split("_")
    pairs = pairs[genes.map(lambda own: len(own) == 2 and all(g in adata.var_names for g in own))]
    others = pairs[pairs["fdr"] > 0.2].sample(N_OTHERS, random_state=0).index
    pairs = pairs.loc[pairs.index[pairs["fdr"] <= 0.2].append(others)].set_index("genepair")
    sets = {name: name.split("_") for name in pairs.index}
    dc.tl.test_homogeneity(adata, sets, "pseudotime", min_genes=2)
    pairs = pairs.join(
        dc.get.homogeneity(adata).set_index("gene_set"), how="inner", lsuffix="_schot"
    )
    change = pairs["endCor"] - pairs["startCor"]
    yield (
        "Pairs of genes along the pseudotime of 408 liver cells, beside the table that scHOT "
        f"published for them (Ghazanfar et al. 2020): all at its FDR of 0.2, and {N_OTHERS:,} "
        "others. scHOT follows a weighted Spearman correlation, where diffcorr has five bins."
    )
    yield table(
        {
            "scHOT's pairs": name,
            "number": int(rows.sum()),
            "with `pval` ≤ 0.05": float((pairs["pval"][rows] <= 0.05).mean()),
            "`slope` has the sign of its change": float(
                (np.sign(pairs["slope"]) == np.sign(change))[rows].mean()
            ),
            "their rank correlation": float(stats.spearmanr(pairs["slope"][rows], change[rows])[0]),
        }
        for name, rows in (("significant", pairs["fdr"] <= 0.2), ("other", pairs["fdr"] > 0.2))
    )
