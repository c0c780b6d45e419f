"""Helpers that tests of several tools use."""

import os
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.patches import Rectangle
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


def assert_size(rejected, level=0.05):
    """Check the runs of a true null: whether each rejected, or such a list for each of several.

    Several nulls are judged together and one by one. Fewer than 6 / ``level`` runs in all (120 at
    0.05) are refused: that many catch three times ``level`` about four times in five.
    """
    nulls = rejected if isinstance(rejected, dict) else {"the null": rejected}
    nulls = {name: np.fromiter(runs, bool) for name, runs in nulls.items()}
    pooled = np.concatenate(list(nulls.values()))
    if len(pooled) < (needed := round(6 / level)):
        raise ValueError(f"{len(pooled)} runs would miss a tripled rate; {needed} are needed.")
    for name, runs in [*nulls.items(), ("all nulls", pooled)]:
        most = most_false_findings(len(runs), level)
        assert runs.sum() <= most, f"{name}: {runs.sum()} of {len(runs)} runs, over {most}"


def plotted(axes):
    """The numbers in the panels' points, lines, bars and images. A panel with none fails."""
    values = []
    for ax in np.ravel(axes):
        # Guides across a whole panel are not in data coordinates.
        parts = [line.get_xydata() for line in ax.lines if line.get_transform() is ax.transData]
        parts += [image.get_array() for image in ax.images]
        parts += [
            (*bar.get_xy(), bar.get_width(), bar.get_height())
            for bar in ax.patches
            if isinstance(bar, Rectangle)
        ]
        for marks in ax.collections:
            if isinstance(marks, PathCollection):
                parts.append(marks.get_offsets())
            elif isinstance(marks, LineCollection | PolyCollection):
                parts += [path.vertices for path in marks.get_paths()]
            if marks.get_array() is not None:
                parts.append(marks.get_array())
        own = np.concatenate([[], *(np.ma.masked_invalid(part).compressed() for part in parts)])
        assert own.any(), f"the panel {ax.get_title()!r} shows no data"
        values.append(own)
    np.ravel(axes)[0].figure.canvas.draw()
    return np.concatenate(values)


def assert_plots(axes, expected):
    """Each of the ``expected`` numbers is among the data that the axes show."""
    values, expected = plotted(axes), np.ravel(expected)
    missing = [each for each in expected if not np.isclose(values, each, atol=1e-5).any()]
    assert len(expected)
    assert not missing, f"not shown: {missing}"


def pixels(axes):
    """The picture of the figure that holds the axes."""
    figure = np.ravel(axes)[0].figure
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())
