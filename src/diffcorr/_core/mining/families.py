"""One scale of evidence for statistics of different kinds.

A scale is fitted to a table with a row for each labelling, the observed one among them, and treats
all rows alike. So the rank of the observed row's evidence is still an exact p-value.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..resampling import TIE
from .scan import N_FAMILIES, twin
from .settings import DCM, Candidate

_LEAST_FOR_SPREAD = 5
_LARGEST_GAP = 100


def maxima(candidates: Iterable[Candidate], *, twins_alike: bool = False) -> np.ndarray:
    """The largest statistic of each family; minus infinity where it has no set."""
    row = np.full(N_FAMILIES, -np.inf)
    for candidate in candidates:
        family = candidate.family
        own = [family, twin(family)] if twins_alike and family != DCM else [family]
        row[own] = np.maximum(row[own], candidate.statistic)
    return row


def evidence(rows: np.ndarray, table: np.ndarray, dcm_share: float) -> np.ndarray:
    """The evidence of ``rows`` of maxima, 0 for nothing, where ``table`` has every labelling's.

    The scan's families are standardised, and the largest stands for the scan. Each of the two
    searches then has its :func:`surprise`, less the logarithm of its share of the level.
    """
    if dcm_share == 1:
        return np.maximum(rows[:, DCM], 0)
    mean, spread = _bulk(table[:, DCM + 1 :])
    own, all_rows = (((part[:, DCM + 1 :] - mean) / spread).max(axis=1) for part in (rows, table))
    if dcm_share == 0:
        return surprise(own, all_rows)
    by_scan = surprise(own, all_rows) + np.log(1 - dcm_share)
    by_dcm = surprise(rows[:, DCM], table[:, DCM]) + np.log(dcm_share)
    return np.maximum(by_scan, by_dcm) - np.log(max(dcm_share, 1 - dcm_share))


def surprise(values: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Minus the logarithm of the share of ``table`` that is as large as each of ``values``.

    A value's own rank counts for less than 1 the further it stands above the next one. That
    breaks the ties between the largest values of different tables in favour of the clearest.
    """
    ordered, result = np.sort(table[np.isfinite(table)]), np.zeros(len(values))
    found = np.isfinite(values)
    own = values[found]
    n_below = np.searchsorted(ordered, own - TIE * np.abs(own))
    gap = np.zeros(len(own))
    if len(ordered) >= _LEAST_FOR_SPREAD:
        gap = np.maximum(own - ordered[np.maximum(n_below - 1, 0)], 0) / _bulk(ordered)[1]
    rank = np.maximum(len(ordered) - n_below, 1) - 1 + np.exp(-np.minimum(gap, _LARGEST_GAP))
    result[found] = np.log(len(table) / rank)
    return result


def _bulk(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and spread, with its largest value, which may be a true one, cut down."""
    if len(table) > _LEAST_FOR_SPREAD:
        second = np.partition(table, -2, axis=0)[-2]
        table = np.minimum(table, np.where(np.isfinite(second), second, np.inf))
    found = np.isfinite(table)
    counts = np.maximum(found.sum(axis=0), 1)
    mean = table.sum(axis=0, where=found) / counts
    spread = np.sqrt(((table - mean) ** 2).sum(axis=0, where=found) / counts)
    return mean, np.where(spread > 1e-4, spread, 1)
