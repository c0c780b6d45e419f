"""Pearson residuals of counts ``x``, for a cell of size ``s`` and a gene of rate ``q``::

(x − s q) / sqrt(m + m² / 4),     m = s q̃,     clipped at ±4

``q̃`` is ``q`` steadied by the rate in other samples.
"""

from __future__ import annotations

import numpy as np

from ..jit import kernel

_OVERDISPERSION = 0.25
_CLIP = 4.0


@kernel
def pearson_residuals(
    tile: np.ndarray, sizes: np.ndarray, strata: np.ndarray, rates: np.ndarray, steadied: np.ndarray
) -> None:
    """Overwrite ``tile``, observations × genes. Rates are strata × genes. Non-finite stay."""
    for row in range(len(tile)):
        values, size, rate, steady = (
            tile[row],
            sizes[row],
            rates[strata[row]],
            steadied[strata[row]],
        )
        for gene in range(len(values)):
            m = size * steady[gene]
            spread = np.sqrt(m + _OVERDISPERSION * m * m + 1e-30)
            residual = (values[gene] - size * rate[gene]) / spread
            residual = _CLIP if residual > _CLIP else residual
            residual = -_CLIP if residual < -_CLIP else residual
            values[gene] = residual if abs(values[gene]) < np.inf else values[gene]
