import threading

import numpy as np
import pytest

import diffcorr as dc
from diffcorr._core.passes import compute, together

dask = pytest.importorskip("dask")


def test_calls_share_their_passes_and_keep_their_results():
    reads = []
    chunk = dask.delayed(lambda: reads.append(1) or 10)()

    def call(n_passes):
        return sum(compute([chunk + 1, chunk + n_passes])[1] for _ in range(n_passes))

    assert together([lambda n=n: call(n) for n in (2, 0, 3)], lazy=True) == [24, 0, 39]
    assert len(reads) == 3


@pytest.mark.parametrize("in_pass", [False, True])
def test_an_error_reaches_the_caller_and_leaves_no_thread(in_pass):
    def fails():
        compute([dask.delayed(1)])
        return compute([dask.delayed(1) / 0]) if in_pass else 1 / 0

    def goes_on():
        return [compute([dask.delayed(1)]) for _ in range(4)]

    before = threading.active_count()
    with dask.config.set(scheduler="sync"), pytest.raises(ZeroDivisionError):
        together([goes_on, fails], lazy=True)
    assert threading.active_count() == before


def test_mine_reads_a_streamed_input_once_to_check_it_and_nine_more_times():
    import dask.array

    adata = dc.datasets.planted_cliques(n_obs=1000, n_genes=60, size=15, n_cliques=2)
    adata.obs["lane"] = np.arange(2000) % 2
    expected = dc.tl.mine(adata, "group", max_obs=200, copy=True)
    reads, values = [], adata.X
    lazy = dask.array.from_array(values, chunks=-1)
    adata.X = lazy.map_blocks(lambda block: reads.append(len(block)) or block, meta=values[:0])
    dc.tl.mine(adata, "group", max_obs=200)
    assert sum(reads) <= 10 * adata.n_obs
    assert dc.get.gene_sets(adata) == dc.get.gene_sets(expected)
    assert len(dc.get.cliques(adata)) == 2
