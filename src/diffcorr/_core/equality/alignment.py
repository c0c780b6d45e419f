"""Putting two groups on one scale, before their observations are exchanged.

Prepared genes have mean 0 and mean square 1 in each group. An outlier then shrinks the rest of its
own group, and stands out more there than in any mixed group, so the observed labelling looks
special. Matching the groups by a robust location and scale avoids that, and changes no observed
correlation.

For a gene that is mostly at its minimum, Huber's scale measures how often it is detected and not
how large its values are, and would move the groups apart. Such a gene is matched by its two levels.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..comparison import TwoGroups
from ..preparation import Group

# Huber's estimate: values are clipped here, where normal ones keep this root mean square.
_CLIP, _CLIPPED_SCALE = 1.2, 0.8
_STEPS = 3
_LEAST_SPREAD = 1e-6

# Groups of unlike shape have unlike robust scales, and matching those would unmatch their
# variances. So the scale and the location move by at most this many of their standard errors.
_MOST_ERRORS = 2

# One observation cannot sway groups larger than this; a larger other group is subsampled.
_MAX_OBS_OF_SMALLER = 500
_MAX_OBS_READ = 2000


@dataclass(frozen=True)
class Alignment:
    """The group's prepared values ``x`` become ``scale · x + shift``; the reference's stay."""

    scale: np.ndarray
    shift: np.ndarray

    @classmethod
    def none(cls, data: TwoGroups) -> Alignment:
        n_genes = data.group.matrix.shape[1]
        return cls(np.ones(n_genes, np.float32), np.zeros(n_genes, np.float32))

    @classmethod
    def of(cls, data: TwoGroups) -> Alignment:
        counts = data.group.n_obs, data.reference.n_obs
        if min(counts) > _MAX_OBS_OF_SMALLER or data.design.has_tied_pairs:
            return cls.none(data)
        is_sparse = 2 * (data.group.n_detected + data.reference.n_detected) < sum(counts)
        (centre, spread, error), (target_centre, target_spread, target_error) = (
            _robust_moments(side, is_sparse) for side in (data.group, data.reference)
        )
        most = _MOST_ERRORS * np.hypot(error, target_error)
        scale = np.exp(np.clip(np.log(target_spread / spread), -most, most))
        most = _MOST_ERRORS * np.sqrt(1 / counts[0] + 1 / counts[1])
        shift = np.clip(target_centre - scale * centre, -most, most)
        return cls(scale.astype(np.float32), shift.astype(np.float32))

    def apply(self, data: TwoGroups) -> TwoGroups:
        """The comparison whose group yields aligned values."""
        old = data.group.standardise
        new = replace(old, scale=old.scale / self.scale, shift=self.shift)
        return replace(data, group=replace(data.group, standardise=new))


def _robust_moments(side: Group, is_sparse: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each gene's robust location and scale, and the standard error of its log SD."""
    values = side.take(np.arange(0, side.n_obs, -(-side.n_obs // _MAX_OBS_READ))).load()
    centre, spread = _huber(values)
    detection = side.n_detected[is_sparse] / side.n_obs
    centre[is_sparse], spread[is_sparse] = _two_levels(values[is_sparse], detection)
    values *= values
    kurtosis = np.vecdot(values, values) / values.shape[1]
    error = np.sqrt(np.maximum(kurtosis - 1, 0) / (4 * side.n_obs))
    return centre, np.maximum(spread, _LEAST_SPREAD), error


def _huber(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre, spread = np.zeros((len(values), 1), np.float32), np.ones((len(values), 1), np.float32)
    for _ in range(_STEPS):
        clipped = np.clip(values - centre, -_CLIP * spread, _CLIP * spread)
        centre = centre + clipped.mean(axis=1, keepdims=True)
        spread = np.sqrt(np.vecdot(clipped, clipped)[:, None] / values.shape[1]) / _CLIPPED_SCALE
    return centre[:, 0], spread[:, 0]


def _two_levels(values: np.ndarray, detection: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median of each gene's undetected values, and that of its detected ones above it."""
    levels = np.array([(1 - detection) / 2, 1 - detection / 2])
    ranks = np.rint(levels * (values.shape[1] - 1)).astype(int)
    low, high = np.take_along_axis(np.sort(values), ranks.T, axis=1).T
    return low, high - low
