"""Elementary functions that vectorise inside kernels, as calls to the C library do not."""

from __future__ import annotations

import numpy as np

from .jit import kernel

#: Correlations are clipped here, well above float32's rounding, so that equal genes never differ.
MAX_CORRELATION = np.float32(0.9999)

_ONE, _HALF = np.float32(1), np.float32(0.5)
_SQRT_HALF_BITS = 0x3F3504F3


def most_correlation(n_obs: float) -> np.float32:
    """Where a permutation test clips the correlations, if a group has so few observations.

    Their ranks can agree exactly, which those of a permuted group, being mixed, never do. The bound
    is what such ranks would have if each stood for its interval.
    """
    return min(np.float32(1 - 1 / float(n_obs) ** 2), MAX_CORRELATION)


@kernel
def log32(x: np.float32) -> np.float32:
    """The logarithm of a positive, normal float32, to a relative error of 3e-7.

    With ``x = 2^e m`` and ``m`` in ``[√½, √2)``: ``log x = e log 2 + 2 atanh((m − 1)/(m + 1))``.
    """
    bits = np.float32(x).view(np.int32)
    e = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> np.int32(23))
    m = np.int32(bits - np.int32(e << np.int32(23))).view(np.float32)
    s = (m - _ONE) / (m + _ONE)
    t = s * s
    series = np.float32(2) + t * (
        np.float32(2 / 3) + t * (np.float32(2 / 5) + t * np.float32(2 / 7))
    )
    return np.float32(e) * np.float32(0.6931471805599453) + s * series


@kernel
def clip(r: np.float32, most: np.float32 = MAX_CORRELATION) -> np.float32:
    """A correlation, kept within ``±most``."""
    r = r if r < most else most
    return r if r > -most else -most


@kernel
def atanh_difference(r: np.float32, s: np.float32) -> np.float32:
    """``atanh r − atanh s``, of clipped correlations."""
    return _HALF * log32((_ONE + r) * (_ONE - s) / ((_ONE - r) * (_ONE + s)))
