"""Elementary functions that vectorise inside kernels, as calls to the C library do not."""

from __future__ import annotations

import numpy as np

from .jit import kernel

_SQRT_HALF_BITS = 0x3F3504F3


@kernel
def log32(x: np.float32) -> np.float32:
    """The logarithm of a positive, normal float32, to a relative error of 3e-7.

    With ``x = 2^e m`` and ``m`` in ``[√½, √2)``: ``log x = e log 2 + 2 atanh((m − 1)/(m + 1))``.
    """
    bits = np.float32(x).view(np.int32)
    e = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> np.int32(23))
    m = np.int32(bits - np.int32(e << np.int32(23))).view(np.float32)
    s = (m - np.float32(1)) / (m + np.float32(1))
    t = s * s
    series = np.float32(2) + t * (
        np.float32(2 / 3) + t * (np.float32(2 / 5) + t * np.float32(2 / 7))
    )
    return np.float32(e) * np.float32(0.6931471805599453) + s * series
