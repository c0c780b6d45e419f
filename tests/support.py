"""Helpers that tests of several tools use."""

import os
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import stats

DATA = Path(os.environ.get("DIFFCORR_DATA", Path(__file__).parents[2] / "shared" / "data"))


def data_path(name):
    """A file of the public data, or a skip where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is not in DIFFCORR_DATA")
    return path


def read_data(name):
    return ad.read_h5ad(data_path(f"{name}.h5ad"))


def make_adata(values, **obs):
    """An AnnData with genes g0, g1, ... and the given columns of .obs."""
    n_obs, n_genes = values.shape
    return ad.AnnData(
        values,
        obs=pd.DataFrame(obs, index=[f"o{i}" for i in range(n_obs)]),
        var=pd.DataFrame(index=[f"g{i}" for i in range(n_genes)]),
    )


def most_false_findings(runs, level=0.05):
    """The count of rejections that a test of exact size exceeds once in a thousand times."""
    return int(stats.binom.ppf(0.999, runs, level))


def pixels(axes):
    """The picture of the figure that holds the axes."""
    figure = np.ravel(axes)[0].figure
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())
