"""The loop that ranks paths among null paths."""

from __future__ import annotations

import numpy as np

from ..jit import kernel

#: What one more null path at or above a path takes off its extremity. It outweighs any excess.
RANK_STEP = 1000.0
_MOST_EXCESS = 0.49 * RANK_STEP
_LEAST_VARIANCE = 1e-12


@kernel
def most_extreme(
    values: np.ndarray,
    ordered: np.ndarray,
    means: np.ndarray,
    squares: np.ndarray,
    own: int,
    extremity: np.ndarray,
    position: np.ndarray,
) -> None:
    """For each pair and direction, the largest ``z_k − RANK_STEP · #{null_k ≥ value_k}``.

    ``ordered`` holds the null values, directions × positions × draws, increasing; ``squares`` their
    summed squared deviations. ``z_k`` is the standardised excess. With ``own`` 1 the values are
    the null's own, and each is compared with all the others.
    """
    n_draws = ordered.shape[2]
    inflation = n_draws / (n_draws - own)
    z = np.empty(values.shape[2])
    for pair in range(len(values)):
        for direction in range(2):
            path, mean, square = values[pair, direction], means[direction], squares[direction]
            for k in range(len(z)):
                excess = (path[k] - mean[k]) * inflation
                variance = (square[k] - own * excess * excess / inflation) / (n_draws - own - 1)
                standardised = excess / np.sqrt(max(variance, _LEAST_VARIANCE))
                z[k] = max(min(standardised, _MOST_EXCESS), -_MOST_EXCESS)
            # Starting at the largest excess lets one comparison dismiss most other positions.
            fewest, best = n_draws, int(z.argmax())
            for step in range(-1, len(z)):
                k = best if step < 0 else step
                column = ordered[direction, k]
                if fewest < n_draws and column[n_draws - 1 - fewest] >= path[k]:
                    continue
                low, high = n_draws - fewest, n_draws
                while low < high:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if column[middle] < path[k] else (low, middle)
                if n_draws - low < fewest or z[k] >= z[best]:
                    fewest, best = n_draws - low, k
            extremity[pair, direction] = z[best] - RANK_STEP * (fewest - own)
            position[pair, direction] = best
