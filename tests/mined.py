"""Small mined results, for the tests of what is done with cliques afterwards."""

from functools import cache

import numpy as np

import diffcorr as dc

#: A search that finds a strong clique at once.
QUICK = {"n_perms": 19, "n_starts": 2, "init_size": 10, "max_cliques": 1, "residualize": False}
QUICK |= {"search": "dcm"}


def bulk(rng=0, **options):
    options = {"n_obs": 80, "n_genes": 40, "size": 12, "rho": 0.6} | options
    adata = dc.datasets.planted_cliques(rng=rng, **options)
    adata.obs["age"] = np.random.default_rng(rng).normal(size=adata.n_obs)
    adata.obs["donor"] = [f"d{i % 4}" for i in range(adata.n_obs)]
    return adata


def cells(rng=0, **options):
    options = {"n_genes": 60, "n_cells": 80, "depth": 600, "rho": 0.8} | options
    adata = dc.datasets.donor_counts(rng=rng, **options)
    adata.obs["kind"] = np.resize(["T", "B"], adata.n_obs)
    return adata


@cache
def _mined(make, options):
    adata = make()
    dc.tl.mine(adata, "group", **QUICK | dict(options))
    assert len(dc.get.cliques(adata))
    return adata


def mined_bulk(**options):
    return _mined(bulk, tuple(options.items())).copy()


def mined_cells(**options):
    return _mined(cells, tuple(({"counts": True, "sample_key": "donor"} | options).items())).copy()


def turned_over(adata, n_genes=4):
    """A copy in which some members of the first clique are negated, and stored with sign -1."""
    adata = adata.copy()
    members = adata.uns["dc_mine"]["members"]
    genes = list(members["gene"][:n_genes])
    members["sign"] = np.where(members["gene"].isin(genes), -1, 1)
    adata.X = adata.X * np.where(adata.var_names.isin(genes), -1, 1)
    adata.uns["dc_mine"]["params"]["fingerprint"] = None
    return adata


def mean_correlation(values):
    """Of the columns."""
    return np.corrcoef(values.T)[np.triu_indices(values.shape[1], 1)].mean()
