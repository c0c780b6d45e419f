"""Real cells in which no condition differs, and what can be done to one group of their donors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from anndata import AnnData
from scipy import sparse

from diffcorr._core.planting import gain_in_counts, neighbourhood

from ..common import read_data

N_GENES, MODULE_SIZE = 200, 20
#: The shares of cells in which a rare gene is detected; they span the limit of the gene filter.
RARE = (0.015, 0.08)

#: Each data set's file and its main cell type.
SOURCES = {
    "astrocytes": ("velmeshev_autism", "AST-FB"),
    "monocytes": ("kang_ctrl_8donors", "CD14+ Monocytes"),
}


@dataclass(frozen=True)
class Cells:
    """The most detected genes, and in a last column all other counts."""

    counts: np.ndarray
    genes: list[str]
    donor: np.ndarray
    cell_type: np.ndarray
    #: The most correlated real module.
    module: np.ndarray

    @classmethod
    def of(cls, source: str, n_types: int = 1, n_genes: int = N_GENES, n_rare: int = 0) -> Cells:
        """The main cell type, the next largest up to ``n_types``, and ``n_rare`` further genes."""
        name, main = SOURCES[source]
        adata = read_data(name)
        others = adata.obs["cell_type"].value_counts().drop(main).index[: n_types - 1]
        adata = adata[adata.obs["cell_type"].isin([main, *others])]
        in_main = (adata.obs["cell_type"] == main).to_numpy()
        detection = np.ravel((adata.X[in_main] > 0).mean(axis=0))
        order = np.argsort(-detection, kind="stable")
        rare = order[(detection[order] > RARE[0]) & (detection[order] < RARE[1])]
        top = np.append(order[:n_genes], rare[np.linspace(0, len(rare) - 1, n_rare, dtype=int)])
        counts, totals = adata.X[:, top].toarray().astype(int), np.ravel(adata.X.sum(axis=1))
        logged = np.log1p(1e3 * counts / totals[:, None])[in_main, :n_genes]
        hub = np.sort(np.corrcoef(logged.T))[:, -MODULE_SIZE:].sum(axis=1).argmax()
        genes = list(adata.var_names[top])
        return cls(
            np.column_stack([counts, totals.astype(int) - counts.sum(axis=1)]),
            genes,
            adata.obs["donor"].cat.codes.to_numpy(),
            adata.obs["cell_type"].to_numpy(object),
            neighbourhood(logged, int(hub), MODULE_SIZE),
        )

    def assigned(
        self,
        rng: np.random.Generator,
        *,
        depth: float = 1.0,
        level: float = 1.0,
        cells: float = 1.0,
        share: float = 0.5,
        most_cells: int = 10**6,
    ) -> AnnData:
        """A random ``share`` of the donors as the group; the others are the shares it keeps."""
        n_donors = self.donor.max() + 1
        in_group = (rng.permutation(n_donors) < share * n_donors)[self.donor]
        chance = np.where(in_group, cells, 1) / max(1, cells) * min(1, most_cells / len(in_group))
        rows = np.flatnonzero(rng.random(len(in_group)) < chance)
        counts, in_group = self.counts[rows], in_group[rows]
        keep = np.full(counts.shape[1], depth)
        keep[self.module] *= level
        if keep.min() < 1:
            counts[in_group] = rng.binomial(counts[in_group], keep)
        obs = {"group": in_group, "donor": self.donor[rows], "cell_type": self.cell_type[rows]}
        adata = AnnData(sparse.csr_matrix(counts[:, :-1].astype(np.float32)), obs=obs)
        adata.obs["total"], adata.var_names = counts.sum(axis=1), self.genes
        return adata


def plant(adata: AnnData, sigma: float, rng: np.random.Generator) -> np.ndarray:
    """Give some of the most detected genes a common factor in the group; return them."""
    genes, counts, obs = rng.choice(N_GENES, MODULE_SIZE, False), adata.X.toarray(), adata.obs
    sizes, before = obs["total"].to_numpy(), counts.sum(axis=1)
    counts[:, genes] = gain_in_counts(
        counts[:, genes],
        obs["group"].to_numpy(),
        sigma,
        rng,
        sizes=sizes,
        samples=obs["donor"].to_numpy(),
    )
    adata.X, adata.obs["total"] = sparse.csr_matrix(counts), sizes + counts.sum(axis=1) - before
    return genes
