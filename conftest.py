"""Set-up shared by the tests and the doctests."""

import os
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")

# Only one process at a time may write to a Numba cache, and idle BLAS threads would spin.
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    caches = os.environ.get("NUMBA_CACHE_DIR", Path(__file__).parent / "__pycache__")
    os.environ["NUMBA_CACHE_DIR"] = str(Path(caches, worker))
else:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
