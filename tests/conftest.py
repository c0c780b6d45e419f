import anndata as ad
import numpy as np
import pytest
from scipy import sparse


def _read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def _dask(values):
    import dask.array as da

    return da.from_array(values, chunks=(37, 11))


def _sparse_dask(values):
    return _dask(values).rechunk((37, -1)).map_blocks(sparse.csr_matrix, dtype=values.dtype)


ARRAY_TYPES = {
    "float64": lambda values: values.astype(np.float64),
    "float32": lambda values: values.astype(np.float32),
    "fortran": np.asfortranarray,
    "read_only": _read_only,
    "csr_matrix": sparse.csr_matrix,
    "csc_matrix": sparse.csc_matrix,
    "csr_array": sparse.csr_array,
    "csc_array": sparse.csc_array,
    "dask": _dask,
    "sparse_dask": _sparse_dask,
}


@pytest.fixture(params=ARRAY_TYPES)
def array_type(request):
    """Converts a dense array to each type of matrix that the tools take."""
    return ARRAY_TYPES[request.param]


@pytest.fixture(params=["h5ad", "zarr"])
def round_trip(request, tmp_path):
    """Writes an AnnData to each file format and reads it back."""

    def through_file(adata):
        path = tmp_path / f"stored.{request.param}"
        getattr(adata.copy(), f"write_{request.param}")(path)
        return getattr(ad, f"read_{request.param}")(path)

    return through_file


def pytest_collection_modifyitems(items):
    """A simulation counts false cliques, and some of those rightly get a caution."""
    for item in items:
        if item.get_closest_marker("simulation"):
            item.add_marker(pytest.mark.filterwarnings("ignore:Caution. clique_"))
