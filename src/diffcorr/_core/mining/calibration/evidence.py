"""One scale of evidence for test statistics of different kinds.

A scale is fitted to a table with a row for each labelling, the observed one among them, and treats
all rows alike. So the rank of the observed row's evidence is still an exact p-value.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from ...stats.pvalues import TIE
from ..candidate import DCM, GROWN, MODULE, Candidate
from ..scan.growth import N_KINDS, opposite

_LEAST_FOR_SPREAD = 5
_FURTHEST = 100


def maxima(candidates: Iterable[Candidate], *, symmetric: bool = False) -> np.ndarray:
    """Each kind's largest statistic, in either direction if ``symmetric``; else minus infinity."""
    row = np.full(N_KINDS, -np.inf)
    for candidate in candidates:
        kinds = [candidate.kind, opposite(candidate.kind)] if symmetric else [candidate.kind]
        row[kinds] = np.maximum(row[kinds], candidate.statistic)
    return row


def evidence(rows: np.ndarray, table: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """The evidence of ``rows`` of maxima, 0 for nothing, where ``table`` has every labelling's.

    The grown kinds are standardised, and the largest stands for them all. Each source of sets then
    has its :func:`minus_log_p`, plus the logarithm of its share of the level over the largest one.
    """
    if not shares[GROWN]:
        return np.maximum(rows[:, DCM], 0)
    mean, spread = _bulk(table[:, GROWN:])
    of_rows, of_table = (
        [part[:, DCM], part[:, MODULE], ((part[:, GROWN:] - mean) / spread).max(axis=1)]
        for part in (rows, table)
    )
    by_search = [
        minus_log_p(values, column) + np.log(share / max(shares))
        for values, column, share in zip(of_rows, of_table, shares, strict=True)
        if share
    ]
    return np.max(by_search, axis=0)


def minus_log_p(values: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Minus the logarithm of the share of ``table`` that is as large as each of ``values``.

    A value's own rank counts for less than 1, the further it lies beyond where a Gumbel law of the
    table's mean and spread puts that rank. That breaks the ties between the largest values of
    different tables in favour of the clearest.
    """
    ordered, result = np.sort(table[np.isfinite(table)]), np.zeros(len(values))
    found = np.isfinite(values)
    finite = values[found]
    rank = np.maximum(len(ordered) - np.searchsorted(ordered, finite - TIE * np.abs(finite)), 1)
    beyond = np.full(len(finite), -np.inf)
    if len(ordered) >= _LEAST_FOR_SPREAD:
        mean, spread = _bulk(ordered)
        gumbel = (finite - mean) / spread * np.pi / np.sqrt(6) + np.euler_gamma
        beyond = np.minimum(gumbel - np.log(len(ordered) / rank), _FURTHEST)
    result[found] = np.log(len(table) / (rank - 1 + special.expit(-beyond)))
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
