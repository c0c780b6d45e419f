import anndata as ad
import h5py
import numpy as np
import pytest
import zarr
from scipy import sparse

from diffcorr._core import by_columns
from diffcorr._core.matrix import Matrix

ROWS = np.flatnonzero(np.arange(300) % 7)
GENES = {
    "all": np.arange(40),
    "most": np.arange(3, 38),
    "few, unordered and repeated": np.array([31, 2, 17, 2]),
    "one": np.array([5]),
    "none": np.array([], int),
}


@pytest.fixture
def values():
    return np.random.default_rng(0).poisson(0.7, (300, 40))


@pytest.fixture(params=["h5", "zarr"])
def csc_file(request, values, tmp_path, monkeypatch):
    """Stands for a large file: it takes several slabs of several reads."""
    monkeypatch.setattr(by_columns, "_SLAB_VALUES", 2000)
    monkeypatch.setattr(by_columns, "_READ_VALUES", 500)
    store = {"h5": h5py.File, "zarr": zarr.open_group}[request.param](tmp_path / "X", mode="w")
    ad.io.write_elem(store, "X", sparse.csc_matrix(values))
    return ad.io.sparse_dataset(store["X"])


def weighted_sums(weights, tile, positions):
    return weights[positions] @ tile


@pytest.mark.parametrize("genes", GENES)
def test_a_csc_file_gives_its_values(csc_file, values, genes):
    matrix, expected = (
        Matrix.whole(csc_file).take(ROWS, GENES[genes]),
        values[ROWS][:, GENES[genes]],
    )
    np.testing.assert_array_equal(matrix.load(), expected)
    weights = np.arange(len(ROWS))
    total = matrix.reduce(weighted_sums, weights, tile_values=1)
    np.testing.assert_array_equal(total, weights @ expected)


def test_a_csc_file_is_read_a_few_columns_at_a_time(csc_file, values, monkeypatch):
    sizes = []
    for array in (h5py.Dataset, zarr.Array):

        def counted(self, index, read=array.__getitem__):
            part = read(self, index)
            if self.name == "/X/data":
                sizes.append(np.size(part))
            return part

        monkeypatch.setattr(array, "__getitem__", counted)
    Matrix.whole(csc_file).take(genes=np.array([3, 30])).load()
    assert sum(sizes) == np.count_nonzero(values[:, [3, 30]])
    Matrix.whole(csc_file).reduce(weighted_sums, np.ones(300), tile_values=1)
    assert max(sizes) < np.count_nonzero(values) / 5


@pytest.mark.parametrize("genes", GENES)
@pytest.mark.parametrize("dtype", [np.int64, np.float32])
@pytest.mark.parametrize("lazy", [False, True])
def test_masked_values_are_read_as_missing(values, genes, dtype, lazy):
    source = masked = np.ma.masked_greater(values.astype(dtype), 3)
    if lazy:
        import dask.array as da

        source = da.from_array(masked, chunks=(100, -1))
    matrix = Matrix.whole(source).take(ROWS, GENES[genes])
    expected = np.where(values > 3, np.nan, values)[ROWS][:, GENES[genes]]
    np.testing.assert_array_equal(matrix.load(), expected)
    np.testing.assert_allclose(matrix.column_means(), np.nan_to_num(expected).mean(axis=0))
    np.testing.assert_array_equal(masked.data, values)
