"""Expression as users know it: the input's own values, or counts normalised but not matched."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.cliques.level import library_sizes
from .._core.counts.normalisation import BULK_TOTAL
from .._study.study import Study

_CELL_TOTAL = 1e4


class Levels(NamedTuple):
    """Each gene's mean and variance in one group. Of counts, the variance is that of their log."""

    mean: np.ndarray
    variance: np.ndarray


def count_unit(study: Study) -> str:
    """What counts are normalised to."""
    return "counts per million" if study.is_bulk else "counts per 10,000"


def log_values(
    study: Study, rows: np.ndarray, genes: np.ndarray, jitter: np.random.Generator | None = None
) -> np.ndarray:
    """Observations × genes; counts as log(1 + normalised counts), those above 0 with ``jitter``."""
    values = study.checks.gaps.marked(study.expression.matrix.take(rows, genes)).load()
    factors = _factors(study, rows)
    if factors is None:
        return values
    if jitter is not None:
        values = values + np.minimum(values, 1) * jitter.uniform(-0.5, 0.5, values.shape)
    return np.log1p(values * factors[:, None])


def levels(study: Study, rows: np.ndarray, genes: np.ndarray) -> Levels:
    """In one pass over ``rows``, where measured. A gene that is infinite gets NaN."""
    origin = np.nan_to_num(log_values(study, rows[:1], genes)[0], posinf=0, neginf=0)
    matrix = study.checks.gaps.marked(study.expression.matrix.take(rows, genes))
    with np.errstate(divide="ignore", invalid="ignore"):
        n, total, shift, square = np.array(matrix.reduce(_sums, (_factors(study, rows), origin)))
        variance = (square - shift**2 / n) / (n - 1)
        return Levels(np.where(np.isfinite(variance), total / n, np.nan), variance)


def _factors(study: Study, rows: np.ndarray) -> np.ndarray | None:
    if (library := study.library) is None:
        return None
    total = BULK_TOTAL if study.is_bulk else _CELL_TOTAL
    return total / np.maximum(library_sizes(library, rows), 1e-9)


def _sums(
    shared: tuple[np.ndarray | None, np.ndarray], tile: np.ndarray, positions: slice
) -> list[np.ndarray]:
    factors, origin = shared
    with np.errstate(invalid="ignore"):
        values = tile if factors is None else tile * factors[positions, None]
        shifted = (values if factors is None else np.log1p(values)) - origin
        return [np.nansum(part, axis=0) for part in (~np.isnan(tile), values, shifted, shifted**2)]
