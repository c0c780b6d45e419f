"""Whether the cliques that ``mine`` finds in half of a real contrast hold in the other half."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

import diffcorr as dc
from diffcorr._core.counts.matching import match_groups
from diffcorr._core.matrix import dense

from ..common import in_parallel, read_data, record, table

N_GENES = 700
DRAWS = 99
#: The split of the seed 1 served to tune the searches, and is left out.
SEEDS = (0, 2, 3)
_MOST_OBS = 300
_TEST_DRAWS = 999

#: Each contrast's file, column and two levels, and a column and level that it is cut to.
CONTRASTS: list[tuple[str, str, str, str, tuple[str, str] | None]] = [
    ("breast_er_2cohorts", "er", "pos", "neg", ("study", "vdx")),
    ("breast_er_2cohorts", "er", "pos", "neg", ("study", "expo")),
    ("tcga_brca_pam50_348", "pam50", "Basal", "LumA", None),
    ("tcga_brca_pam50_348", "pam50", "LumB", "LumA", None),
    ("tcga_brca_pam50_348", "pam50", "Basal", "LumB", None),
    ("tcga_kirc_paired", "condition", "tumor", "normal", None),
    ("tcga_brca_paired", "condition", "tumor", "normal", None),
    ("tcga_coad_paired", "condition", "tumor", "normal", None),
    ("all_leukemia", "lineage", "T", "B", None),
    ("darmanis", "cell_type", "neuron", "oligodendrocyte", None),
    ("kang_ifnb_2800", "condition", "stim", "ctrl", ("cell_type", "CD14 Mono")),
    ("kang_ctrl_8donors", "cell_type", "CD14+ Monocytes", "FCGR3A+ Monocytes", None),
    ("kang_ctrl_8donors", "cell_type", "CD8 T cells", "NK cells", None),
    ("velmeshev_autism", "cell_type", "AST-FB", "Endothelial", None),
]


def halves(contrast: tuple[Any, ...], seed: int) -> list[AnnData]:
    """Two random halves of each group, with a patient's samples together, over the top genes."""
    file, column, group, reference, within = contrast
    adata, rng = read_data(file), np.random.default_rng(seed)
    if within:
        adata = adata[adata.obs[within[0]] == within[1]]
    sides = [np.flatnonzero(adata.obs[column] == level) for level in (group, reference)]
    if file.endswith("paired"):
        order = rng.permutation(len(sides[0]))
        sides = [rows[np.argsort(adata.obs["patient"].to_numpy()[rows])][order] for rows in sides]
    else:
        sides = [rng.permutation(rows)[: 2 * _MOST_OBS] for rows in sides]
    rows, in_group = np.concatenate(sides), np.repeat([True, False], list(map(len, sides)))
    values, obs = adata.X[rows], adata.obs.iloc[rows][["patient"] * file.endswith("paired")]
    if "donor" in adata.obs:
        values = _matched_residuals(values, in_group, adata.obs["donor"].to_numpy()[rows], rng)
    values = dense(values)[:, np.isfinite(dense(values)).all(axis=0)]
    spread = sum(values[side].var(axis=0) for side in (in_group, ~in_group))
    whole = AnnData(values[:, np.argsort(-spread)[:N_GENES]], obs=obs.copy())
    whole.obs["group"] = np.where(in_group, "b", "a")
    first = np.concatenate([np.arange(len(side)) % 2 == 0 for side in sides])
    return [whole[first].copy(), whole[~first].copy()]


def _matched_residuals(
    counts: Any, in_group: np.ndarray, donors: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Pearson residuals within donors of the most detected genes, after matching the counts."""
    counts = sparse.csr_array(counts, dtype=np.float64)
    match_groups(counts, [np.flatnonzero(in_group), np.flatnonzero(~in_group)], True, rng)
    sizes = counts.sum(axis=1)
    values = counts[:, np.argsort(-(counts > 0).sum(axis=0))[:N_GENES]].toarray()
    units = 2 * np.unique(donors, return_inverse=True)[1] + in_group
    for unit in np.unique(units):
        own = units == unit
        mean = np.outer(sizes[own], values[own].sum(axis=0) / sizes[own].sum())
        values[own] = (values[own] - mean) / np.sqrt(mean + mean**2 / 4 + 1e-9)
    return np.clip(values, -4, 4)


def replicates(adata: AnnData, genes: list[str], higher_in: str, seed: int) -> bool:
    """Whether the genes' mean correlation is higher there in ``adata``, at a one-sided 0.05."""
    values, higher = (
        np.array(adata[:, genes].X, float),
        (adata.obs["group"] == higher_in).to_numpy(),
    )

    def standardised(block: np.ndarray) -> np.ndarray:
        return (block - block.mean(axis=0)) / (block.std(axis=0) + 1e-12)

    def excess(labels: np.ndarray) -> float:
        first, second = (standardised(values[rows]).sum(axis=1).var() for rows in (labels, ~labels))
        return float(first - second)

    values[higher], values[~higher] = standardised(values[higher]), standardised(values[~higher])
    rng = np.random.default_rng(seed)
    null = np.array([excess(rng.permutation(higher)) for _ in range(_TEST_DRAWS)])
    return bool((1 + (null >= excess(higher)).sum()) / (1 + _TEST_DRAWS) <= 0.05)


def replicated(contrast: tuple[Any, ...], seed: int, tool: str) -> list[bool]:
    """Whether each clique, or significant module, of one half replicates."""
    found, other = halves(contrast, seed)
    options = {
        "sample_key": "patient" if "patient" in found.obs else None,
        "rng": seed,
        "n_jobs": 1,
    }
    if tool == "cliques":
        dc.tl.mine(found, "group", n_perms=DRAWS, residualize=False, **options)
        genes, higher = (
            dc.get.gene_sets(found),
            dc.get.cliques(found).set_index("clique")["higher_in"],
        )
    else:
        dc.tl.modules(found, "group", **options)
        changed = dc.get.coherence(found).query("pval_adj <= 0.05").set_index("gene_set")
        genes = dc.get.gene_sets(found, key="dc_modules")
        higher = changed["group"].where(changed["difference"] > 0, changed["reference"])
    return [replicates(other, genes[name], side, seed) for name, side in higher.items()]


def run() -> Iterator[str]:
    yield "## Replication in held-out halves"
    yield (
        f"Each contrast is cut into random halves, of at most {_MOST_OBS} observations a group, "
        f"and to its {N_GENES} most variable genes; counts become matched Pearson residuals of "
        f"the most detected genes. One half is mined with {DRAWS} permutations. A clique, or a "
        "module at an FDR of 0.05, replicates if its mean correlation differs the same way in the "
        "other half, at a one-sided permutation p-value of 0.05. The counts are sums over "
        f"{len(SEEDS)} such splits."
    )
    rows = []
    for contrast in CONTRASTS:
        file, _, group, reference, within = contrast
        row: dict[str, Any] = {"data": f"`{file}`" + (f", {within[1]}" if within else "")}
        row["contrast"] = f"{group} against {reference}"
        for tool in ("cliques", "modules"):
            found = [*chain(*in_parallel(replicated, [(contrast, seed, tool) for seed in SEEDS]))]
            row |= {tool: len(found), f"{tool} that replicate": sum(found)}
        rows.append(row)
    totals = {name: sum(row[name] for row in rows) for name in list(rows[0])[2:]}
    held = " and ".join(
        f"{totals[f'{t} that replicate']} of {totals[t]} {t}" for t in ("cliques", "modules")
    )
    record("Findings replicate", "held in the other half of the data", held, len(rows) * len(SEEDS))
    yield table([*rows, {"data": "all"} | totals])
