"""The default solver's loops, on int16 ranks.

With ``C_ij = sign(x_i − x_j) sign(y_i − y_j)``, the *gain* of position ``j`` is
``g_j = Σ_{i<j} C_ij``. The first ``k`` observations have ``τ_k = (g_0 + … + g_{k−1}) / C(k, 2)``,
and the score is ``Σ_k u_k (g_0 + … + g_{k−1})``, where ``u_k`` is ``1 / C(k, 2)`` or 0.

Ties are settled by position, so callers pass observations in a random order. The casts to int16
keep 16 values in a vector register.
"""

from __future__ import annotations

import numpy as np

from ..jit import kernel

# A move must gain more than rounding error, or two equal orderings could alternate for ever.
_LEAST_GAIN = 1e-11


@kernel
def concordance(x_i: np.int16, y_i: np.int16, x_j: np.int16, y_j: np.int16) -> np.int16:
    """``C_ij``."""
    one, minus_one = np.int16(1), np.int16(-1)
    dx = max(min(np.int16(x_i - x_j), one), minus_one)
    dy = max(min(np.int16(y_i - y_j), one), minus_one)
    return np.int16(dx * dy)


@kernel
def concordance_with_first(x: np.ndarray, y: np.ndarray, j: int, count: int) -> np.int16:
    """``Σ_{i < count} C_ij``."""
    x_j, y_j, total = x[j], y[j], np.int16(0)
    for i in range(count):
        total = np.int16(total + concordance(x[i], y[i], x_j, y_j))
    return total


@kernel
def _eliminate(x: np.ndarray, y: np.ndarray, order: np.ndarray, g: np.ndarray) -> None:
    """Put the least concordant of those left last, again and again. Row sums become gains."""
    least = g.min()
    for last in range(len(x) - 1, 0, -1):
        j = np.int16(0)
        for i in range(last + 1):
            j = max(j, np.int16(i) if g[i] == least else np.int16(0))
        x_j, y_j = x[j], y[j]
        x[j], x[last] = x[last], x_j
        y[j], y[last] = y[last], y_j
        g[j], g[last] = g[last], least
        order[j], order[last] = order[last], order[j]
        least = np.int16(32767)
        for i in range(last):
            left = np.int16(g[i] - concordance(x[i], y[i], x_j, y_j))
            g[i] = left
            least = min(least, left)


@kernel
def _best_gains(x: np.ndarray, y: np.ndarray, g: np.ndarray, u: np.ndarray) -> np.ndarray:
    """What the best move of each observation would add, for all at once and in float32.

    With ``p = Σ_{i<k} C_ia``, moving ``a`` ahead over position ``k`` adds ``(p − g_k) u_{k+1}``,
    and moving it back over ``k`` adds ``(g_k − p − C_ka) u_k``.
    """
    n, zero, one = len(x), np.float32(0), np.float32(1)
    width = -(-n // 16) * 16  # Whole vector registers.
    xs, ys = np.zeros(width, np.float32), np.zeros(width, np.float32)
    p, change = np.zeros(width, np.float32), np.zeros(width, np.float32)
    best = np.zeros(width, np.float32)
    for k in range(n):
        xs[k], ys[k] = x[k], y[k]
    for k in range(n):
        x_k, y_k, g_k = xs[k], ys[k], np.float32(g[k])
        u_ahead, u_back = np.float32(u[k + 1]), np.float32(u[k])
        ahead, change[k] = change[k], zero
        for a in range(width):
            before = p[a]
            after = before + max(min((xs[a] - x_k) * (ys[a] - y_k), one), -one)
            later = np.int32(a) > np.int32(k)
            total = change[a] + ((before - g_k) * u_ahead if later else (g_k - after) * u_back)
            p[a], best[a] = after, max(best[a], total)
            change[a] = max(total, zero) if later else total
        best[k] = ahead
    return best


@kernel
def _move(
    x: np.ndarray, y: np.ndarray, order: np.ndarray, g: np.ndarray, u: np.ndarray, a: int
) -> bool:
    """Move the observation at ``a`` to its best position, and say whether that is another."""
    x_a, y_a, order_a = x[a], y[a], order[a]
    best, b = _LEAST_GAIN, a
    for side, end in ((-1, -1), (1, len(x))):
        change, running = 0.0, np.int64(g[a])
        for k in range(a + side, end, side):
            running += side * concordance(x[k], y[k], x_a, y_a)
            change += side * (g[k] - running) * u[k + (side < 0)]
            if change > best:
                best, b = change, k
    side, g_a = 1 if b > a else -1, np.int64(g[a])
    for i in range(a, b, side):
        j = i + side
        crossed = side * concordance(x[j], y[j], x_a, y_a)
        x[i], y[i], order[i], g[i] = x[j], y[j], order[j], g[j] - crossed
        g_a += crossed
    x[b], y[b], order[b], g[b] = x_a, y_a, order_a, g_a
    return b != a


@kernel
def _move_until_stable(
    x: np.ndarray, y: np.ndarray, order: np.ndarray, g: np.ndarray, u: np.ndarray
) -> None:
    moved = True
    while moved:
        moved, best = False, _best_gains(x, y, g, u)
        for a in range(len(x)):
            if best[a] > _LEAST_GAIN:
                moved |= _move(x, y, order, g, u, a)


@kernel
def search(
    xs: np.ndarray, ys: np.ndarray, u: np.ndarray, move: bool, orders: np.ndarray, gains: np.ndarray
) -> None:
    """Fill ``orders`` and ``gains``, pairs × directions × positions, for each row of ranks."""
    n = xs.shape[1]
    x, y = np.empty(n, np.int16), np.empty(n, np.int16)
    for pair in range(len(xs)):
        x_given, y_given = xs[pair], ys[pair]
        for j in range(n):
            total = concordance_with_first(x_given, y_given, j, n)
            gains[pair, 0, j], gains[pair, 1, j] = total, -total
        for direction in range(2):
            order, g = orders[pair, direction], gains[pair, direction]
            for i in range(n):
                x[i], y[i], order[i] = x_given[i], (1 - 2 * direction) * y_given[i], i
            _eliminate(x, y, order, g)
            if move:
                _move_until_stable(x, y, order, g, u)
