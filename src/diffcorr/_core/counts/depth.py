"""What a matrix's values, which may be normalised, tell of sequencing depth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: The score from which depth alone may give false findings; see the benchmark `depth_warning`.
SERIOUS_SCORE = 1.5

_LEAST_ZEROS = 0.2
_LEAST_Z = 4.0

_MOSTLY = 0.9
_LEAST_VALUES = 10
# Logarithms of expression stay under 25, and the skewness of those above 0 under 3.
_HIGH_AND_SKEWED = ((50, 1), (12, 4))


def look_unlogged(values: np.ndarray) -> bool:
    """Whether finite ``values`` are counts, or multiples of counts, and not their logarithms.

    Counts reach higher than any logarithm and have a long right tail. Low ones have neither, and
    are known by being mostly whole.
    """
    positive = values[values > 0]
    if values.min() < 0 or positive.max(initial=0) <= 1:
        return False
    if np.mean(positive == positive.round()) >= _MOSTLY:
        return True
    centred = positive - positive.mean()
    skewness = np.mean(centred**3) / max(centred.std() ** 3, 1e-300)
    return any(positive.max() > high and skewness > skewed for high, skewed in _HIGH_AND_SKEWED)


def look_normalised(values: np.ndarray) -> bool:
    """Whether finite ``values`` from 0, observations × genes, are counts over a library's size.

    They are fractions with one total or, in some of the genes, multiples of a row's own unit.
    """
    values = values[(values > 0).any(axis=1)]
    positive = values > 0
    if len(values) < 2 or np.mean(values[positive] == values[positive].round()) >= _MOSTLY:
        return False
    totals, units = values.sum(axis=1), values.min(axis=1, where=positive, initial=np.inf)
    if np.mean(np.abs(totals / np.median(totals) - 1) < 1e-3) >= _MOSTLY:
        return True
    multiples = (values / units[:, None])[positive]
    whole = np.mean(np.abs(multiples - multiples.round()) < 1e-3) >= 0.75
    return bool(whole and (multiples > 1.5).any() and units.std() > 0.01 * units.mean())


def far_from_zero(values: np.ndarray, zeros: np.ndarray, unlogged: bool) -> np.ndarray:
    """Of bulk data, observations × genes: the genes whose ``zeros`` cannot be measurements.

    There are none unless an observation has more such zeros than the genes of a sex, or the
    few that a poor library drops, explain.
    """
    if not 0 < zeros.mean() < 0.5 or values.min() < 0:
        return np.zeros(values.shape[1], bool)
    found = zeros.any(axis=0) & ((values > 0).sum(axis=0) >= _LEAST_VALUES)
    others = np.where(values > 0, np.log2(1 + values) if unlogged else values, np.nan)
    # Where a library's lowest value is repeated, that is one count, and 0 is but a step from it.
    lowest = np.fmin.reduce(others, axis=1)
    step = np.median(np.where((others == lowest[:, None]).sum(axis=1) > 1, lowest, 0))
    others = others[:, found] - step
    found[found] = np.nanmin(others, axis=0) > np.maximum(4, 6 * np.nanstd(others, axis=0))
    return found & (zeros[:, found].sum(axis=1).max() >= max(_LEAST_VALUES, len(found) / 100))


def look_logged(values: np.ndarray) -> bool:
    """Whether finite ``values`` from 0, observations × genes, cannot be counts.

    Logarithms are small, or else vary far less in the highest genes than counting alone would.
    """
    if look_unlogged(values) or (values == values.round()).all():
        return False
    highest = values[:, np.argsort(values.mean(axis=0))[-10:]]
    return bool(values.max() <= 12 or highest.var(axis=0).sum() < 0.5 * highest.mean(axis=0).sum())


@dataclass(frozen=True)
class DepthGap:
    """How far apart two groups are in depth. All is 0 where zeros are too few to tell."""

    #: The log ratio of the mean number of genes detected, group over reference.
    log_ratio: float = 0.0
    #: Its size times the root of ``n₁ n₂ / (n₁ + n₂)``, as a z-score of a correlation grows.
    score: float = 0.0
    #: The rank-sum z-score of the libraries' sizes, positive where it agrees with the ratio.
    z: float = 0.0

    @classmethod
    def of(
        cls, group: np.ndarray, reference: np.ndarray, n_group: int, n_reference: int
    ) -> DepthGap:
        """From some finite rows of each group, and the groups' whole sizes."""
        values, cut = np.vstack([group, reference]), len(group)
        minimum = values.min(axis=0)
        detected = values > minimum
        n_detected = detected.sum(axis=1)
        if n_detected.mean() >= (1 - _LEAST_ZEROS) * detected.any(axis=0).sum():
            return cls()
        log_ratio = float(np.log1p(n_detected[:cut].mean()) - np.log1p(n_detected[cut:].mean()))
        score = abs(log_ratio) * (1 / n_group + 1 / n_reference) ** -0.5
        # Cell types differ in the genes detected even at one depth, which thinning would not mend.
        # After normalisation, a cell's least value is that of one count, and falls as depth rises.
        one_count = values.min(axis=1, where=detected & (minimum == 0), initial=np.inf)
        normalised = np.unique(one_count, return_counts=True)[1].max() <= len(values) / 2
        depth = -one_count if normalised else n_detected
        return cls(log_ratio, score, np.sign(log_ratio) * _rank_sum_z(depth[:cut], depth[cut:]))

    @property
    def matters(self) -> bool:
        return self.score >= SERIOUS_SCORE and self.z >= _LEAST_Z


def _rank_sum_z(first: np.ndarray, second: np.ndarray) -> float:
    ordered, pairs = np.sort(second), len(first) * len(second)
    wins = (ordered.searchsorted(first, "left") + ordered.searchsorted(first, "right")).sum() / 2
    return float((wins - pairs / 2) / np.sqrt(pairs * (len(first) + len(second) + 1) / 12))
