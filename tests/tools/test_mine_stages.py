import cloudpickle
import dask.array as da
import numpy as np

from diffcorr._tools.mine.stages import after


def test_a_lazy_chain_is_sent_once_however_many_chunks_there_are():
    offsets = np.arange(100_000.0)[:, None]

    def stage(block, start):
        return block + offsets[start : start + len(block)]

    result = after(da.zeros((len(offsets), 2), chunks=(5000, 2)), [stage])
    np.testing.assert_array_equal(result.compute(), offsets.repeat(2, axis=1))
    sent = sum(len(cloudpickle.dumps(task)) for task in dict(result.dask).values())
    assert offsets.nbytes < sent < 2 * offsets.nbytes
