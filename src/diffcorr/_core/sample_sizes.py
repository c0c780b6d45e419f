"""The sample sizes of relabelled groups.

Prepared observations are not independent: they lie in the space that preparation left. With ``K``
the projector on that space, cut down to a group's observations and centred again, a null
correlation has variance ``|K|² / (tr K)²``. The size is 1 plus the inverse of that. For the
observed labels it is the count less the degrees of freedom spent; for other labels, anything
simpler would make the draws less noisy than the data.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

_VALUES_AT_ONCE = 2**22


def relabelled_sizes(
    removed: sparse.csr_array, unit: np.ndarray, labellings: np.ndarray
) -> np.ndarray:
    """Both groups' sizes, draws × 2, from the directions ``removed`` from the observations."""
    # All that a size needs is the cross-products of those directions and a column of ones.
    columns = sparse.hstack([removed, np.ones((len(unit), 1))], format="csr")
    n_units, width = labellings.shape[1], columns.shape[1]
    total = (columns.T @ columns).toarray()
    by_unit = (
        _unit_products(columns, unit, n_units)
        if n_units * width**2 <= 4 * _VALUES_AT_ONCE
        else None
    )
    step, sizes = max(1, _VALUES_AT_ONCE // max(n_units, width**2)), [np.empty((0, 2))]
    for start in range(0, len(labellings), step):
        batch = labellings[start : start + step]
        if by_unit is None:
            parts = (columns[np.flatnonzero(labelling[unit])] for labelling in batch)
            group = np.array([(part.T @ part).toarray() for part in parts])
        else:
            group = np.tensordot(batch.astype(float), by_unit, 1)
        sizes.append(np.column_stack([_size(group), _size(total - group)]))
    return np.vstack(sizes)


def _unit_products(columns: sparse.csr_array, unit: np.ndarray, n_units: int) -> np.ndarray:
    (n_obs, width), by_column = columns.shape, columns.tocsc()
    products = np.empty((n_units, width, width))
    for column in range(width):
        held = slice(*by_column.indptr[column : column + 2])
        rows = by_column.indices[held]
        weights = sparse.csr_array((by_column.data[held], (unit[rows], rows)), (n_units, n_obs))
        products[:, column] = (weights @ columns).toarray()
    return products


def _size(products: np.ndarray) -> np.ndarray:
    n_obs, totals = products[:, -1, -1], products[:, -1, :-1]
    overlap = products[:, :-1, :-1] - totals[:, :, None] * totals[:, None, :] / n_obs[:, None, None]
    removed = np.trace(overlap, axis1=1, axis2=2)
    trace, squares = n_obs - 1 - removed, n_obs - 1 - 2 * removed + np.square(overlap).sum((1, 2))
    return 1 + np.divide(trace**2, squares, out=np.zeros(len(trace)), where=trace > 1e-9)
