"""The cross-entropy solver's loops. The notation is that of :mod:`.search_kernels`."""

from __future__ import annotations

import numpy as np

from ..jit import kernel
from .search_kernels import concordance_with_first


@kernel
def draw_orders(v: np.ndarray, uniform: np.ndarray, orders: np.ndarray) -> None:
    """Fill each position ``r`` in turn with a free observation ``j``, in proportion to ``v[r, j]``.

    Positions past the rows of ``v`` take what is left.
    """
    n = orders.shape[1]
    free = np.empty(n)
    for draw in range(len(orders)):
        order = orders[draw]
        for j in range(n):
            order[j], free[j] = j, 1.0
        for r in range(len(v)):
            row, total = v[r], 0.0
            for j in range(n):
                total += row[j] * free[j]
            left, i = uniform[draw, r] * total, r
            while i < n - 1:
                left -= row[np.uint64(order[np.uint64(i)])]
                if left < 0:
                    break
                i += 1
            order[r], order[i] = order[i], order[r]
            free[order[r]] = 0.0


@kernel
def gains_of(x: np.ndarray, y: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """The gain of each position of each ordering."""
    n = len(x)
    gains = np.empty(orders.shape, np.int16)
    x_ordered, y_ordered = np.empty(n, np.int16), np.empty(n, np.int16)
    for draw in range(len(orders)):
        for j in range(n):
            x_ordered[j], y_ordered[j] = x[orders[draw, j]], y[orders[draw, j]]
        for j in range(n):
            gains[draw, j] = concordance_with_first(x_ordered, y_ordered, j, j)
    return gains
