"""The shared checks can fail."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import assert_plots, assert_size, plotted


def runs(rejections, n_runs):
    return np.arange(n_runs) < rejections


def test_size_passes_the_level_and_fails_three_times_it():
    assert_size(runs(6, 120))
    with pytest.raises(AssertionError, match="18 of 120"):
        assert_size(runs(18, 120))
    with pytest.raises(AssertionError, match="all nulls: 18 of 120"):
        assert_size({name: runs(6, 40) for name in "abc"})
    with pytest.raises(AssertionError, match="b: 10 of 40"):
        assert_size({"a": runs(0, 80), "b": runs(10, 40)})


@pytest.mark.parametrize(("n_runs", "level"), [(0, 0.05), (119, 0.05), (200, 0.01)])
def test_size_refuses_too_few_runs(n_runs, level):
    with pytest.raises(ValueError, match=f"{n_runs} runs would miss"):
        assert_size(runs(0, n_runs), level)


def test_labels_and_guides_are_not_data():
    _, ax = plt.subplots()
    ax.set_title("empty")
    ax.axhline(0.5)
    ax.scatter([], [])
    ax.plot([np.nan], [np.nan])
    with pytest.raises(AssertionError, match="'empty' shows no data"):
        plotted(ax)
    ax.scatter([1], [2])
    assert_plots(ax, [1, 2])
    with pytest.raises(AssertionError):
        assert_plots(ax, 0.5)
