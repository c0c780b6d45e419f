import numpy as np
import pandas as pd
import pytest

import diffcorr as dc


@pytest.mark.parametrize(
    ("design", "n_paired", "n_samples"), [("paired", 8, 8), ("nested", 0, 4), ("mixed", 4, 6)]
)
def test_designs(design, n_paired, n_samples):
    obs = dc.datasets.donor_counts(design=design, n_cells=(30, 10), size_spread=0).obs
    sizes = pd.crosstab(obs["donor"], obs["group"])
    assert (sizes > 0).all(axis=1).sum() == n_paired
    assert sizes.sum().to_dict() == {"control": 10 * n_samples, "case": 30 * n_samples}


def test_sample_sizes_spread_but_none_is_empty():
    obs = dc.datasets.donor_counts(n_donors=50, n_cells=5, size_spread=1.5, n_genes=45).obs
    sizes = pd.crosstab(obs["donor"], obs["group"]).to_numpy()
    assert sizes.min() == 1
    assert sizes.max() > 50


def test_depth_and_level():
    adata = dc.datasets.donor_counts(depth=(3000, 1000), fold_change=3, size_spread=0)
    case, control = (adata.X[(adata.obs["group"] == g).to_numpy()] for g in ("case", "control"))
    folds = np.where(adata.var["module"] == "shifted", 3, 1)
    depths = [np.median(case @ (1 / folds)), np.median(control.toarray().sum(axis=1))]
    np.testing.assert_allclose(depths, [3000, 1000], rtol=0.07)
    ratios = pd.Series(np.ravel(case.sum(axis=0) / control.sum(axis=0)))
    medians = ratios.groupby(adata.var["module"].to_numpy()).median()
    np.testing.assert_allclose(
        medians[["rewired", "shifted", "stable"]] / medians["none"], [1, 3, 1], rtol=0.12
    )


def test_deep_counts_show_the_latent_correlations():
    adata = dc.datasets.donor_counts(
        n_donors=1, n_cells=2000, size_spread=0, depth=1e6, donor_spread=0, rho=0.7
    )
    logs = np.log1p(adata.X.toarray())
    logs -= logs[:, adata.var["module"] == "none"].mean(axis=1, keepdims=True)
    for group, rewired in (("case", 0.7), ("control", 0.1)):
        for module, rho in {"rewired": rewired, "shifted": 0.5, "stable": 0.5, "none": 0}.items():
            r = np.corrcoef(
                logs[np.ix_(adata.obs["group"] == group, adata.var["module"] == module)].T
            )
            assert r[np.triu_indices_from(r, 1)].mean() == pytest.approx(rho, abs=0.04)


def test_seed():
    first, again, other = (dc.datasets.donor_counts(size_spread=0, rng=s).X for s in (1, 1, 2))
    assert (first != again).nnz == 0
    assert (first != other).nnz > 0


@pytest.mark.parametrize(
    "option",
    [
        {"design": "crossed"},
        {"n_donors": 0},
        {"n_cells": (1, 2, 3)},
        {"depth": -1},
        {"rho": 1.5},
        {"fold_change": -1},
        {"donor_spread": np.nan},
        {"n_genes": 20},
    ],
)
def test_bad_arguments(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        dc.datasets.donor_counts(**option)
