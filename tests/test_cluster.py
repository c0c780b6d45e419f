"""The tools on a real Dask cluster of two worker processes on loopback."""

import os
import signal
import threading

import anndata as ad
import dask
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from scipy import sparse

import diffcorr as dc

pytestmark = [
    # A killed worker leaves sockets for the garbage collector to close.
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
]

SETS = {f"set {i}": [f"gene_{j}" for j in range(i, i + 12)] for i in range(0, 48, 4)}
PAIRS = [(f"gene_{i}", f"gene_{i + 1}") for i in range(30)]
TOOLS = {
    "mine": (lambda adata: dc.tl.mine(adata, "group", n_perms=39), dc.get.clique_genes),
    "mine, split": (
        lambda adata: dc.tl.mine(adata, "group", calibration="split", max_obs=100),
        dc.get.clique_genes,
    ),
    "equality": (
        lambda adata: dc.tl.test_equality(adata, SETS, "group", n_perms=200),
        dc.get.equality,
    ),
    "pairs": (lambda adata: dc.tl.test_pairs(adata, "group", n_top=20), dc.get.pairs),
    "genes": (lambda adata: dc.tl.test_genes(adata, "group"), dc.get.genes),
    "tau_path": (
        lambda adata: dc.tl.tau_path(adata, PAIRS, mask_obs=np.arange(600) < 40, n_perms=2000),
        dc.get.tau_path,
    ),
}


class Witness(SchedulerPlugin):
    """Notes each finished task, and kills the worker that finishes the ``kill_at``-th."""

    name = "witness"

    def __init__(self):
        self.keys, self.kill_at, self.pids, self.killed = [], None, {}, threading.Event()

    def transition(self, key, start, finish, *_, worker=None, **__):
        if (start, finish) == ("processing", "memory"):
            self.keys.append(str(key))
            if len(self.keys) == self.kill_at:
                os.kill(self.pids[worker], signal.SIGKILL)
                self.killed.set()


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        # A busy machine may take long to replace a killed worker.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "5 minutes"}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def witness(client):
    client.wait_for_workers(2, timeout=120)
    witness = Witness()
    witness.pids = client.run(os.getpid)
    client.cluster.scheduler.add_plugin(witness)
    yield witness
    client.cluster.scheduler.remove_plugin(witness.name)


@pytest.fixture
def adata():
    return dc.datasets.planted_cliques(n_obs=300, n_genes=60, size=15, background="positive")


@pytest.fixture
def lazy(adata, tmp_path):
    stored = adata.copy()
    stored.X = sparse.csr_matrix(stored.X)
    stored.write_zarr(tmp_path / "data.zarr")
    lazy = ad.experimental.read_lazy(tmp_path / "data.zarr")
    lazy.X = lazy.X.rechunk((100, -1))
    return lazy


def result(tool, adata):
    run, get = TOOLS[tool]
    run(adata)
    assert len(get(adata))
    return get(adata)


@pytest.mark.parametrize("tool", ["mine", "equality", "pairs", "genes", "tau_path"])
def test_tasks_on_the_cluster_give_the_same_result(adata, witness, tool):
    expected = result(tool, adata)
    assert not witness.keys
    with joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(result(tool, adata), expected, check_exact=True)
    if tool == "mine":
        assert len(witness.keys) == 1 + 39  # The data go once, then a task for each draw.
    assert witness.keys


@pytest.mark.parametrize("tool", ["mine, split", "equality"])
def test_a_lazy_matrix_is_summed_on_the_cluster_even_if_a_worker_dies(adata, lazy, witness, tool):
    witness.kill_at = 12
    pd.testing.assert_frame_equal(result(tool, lazy), result(tool, adata), rtol=1e-3)
    assert witness.killed.is_set()


def test_draws_survive_the_death_of_a_worker(adata, witness):
    expected = dc.tl.mine(adata, "group", n_perms=39, copy=True).uns["dc_mine"]
    witness.kill_at = 10
    with joblib.parallel_config(backend="dask"):
        dc.tl.mine(adata, "group", n_perms=39)
    assert witness.killed.is_set()
    for name in ("cliques", "null"):
        pd.testing.assert_frame_equal(adata.uns["dc_mine"][name], expected[name], check_exact=True)
