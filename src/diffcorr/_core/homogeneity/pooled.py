"""A set's statistics in every draw, from the correlations of each relabelled level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..equality.tiles import within
from ..math_kernels import most_correlation
from ..stats.design import Design
from .contrasts import Contrasts
from .kernels import add_level_statistics
from .profiles import Profile
from .values import UnitValues

_EDGE = 64
# Levels × draws in one piece, and pairs × levels × draws in one matrix product.
_COLUMNS_AT_ONCE, _CHUNK_VALUES = 2**13, 2**20
# A gene whose mean square in a relabelled level is below this is constant there.
_LEAST_VARIANCE = 1e-4


@dataclass(frozen=True)
class Pooled:
    """The observations of a level are pooled, whatever their samples."""

    labellings: np.ndarray
    contrasts: Contrasts
    #: The share of the degrees of freedom that preparation left.
    left: float

    @classmethod
    def of(cls, design: Design, labellings: np.ndarray, positions: np.ndarray) -> Pooled:
        n_obs, n_spent = design.removed.shape
        return cls(labellings, Contrasts.of(design, labellings, positions), 1 - n_spent / n_obs)

    def statistics(
        self, data: UnitValues, genes: np.ndarray, _: Profile
    ) -> tuple[np.ndarray, float]:
        """Draws × 3: any difference, the mean slope and all slopes; and the observed mean slope."""
        contrasts, n_pairs = self.contrasts, len(genes) * (len(genes) - 1) / 2
        step = _COLUMNS_AT_ONCE // len(contrasts.weights)
        pieces = [slice(start, start + step) for start in range(0, len(self.labellings), step)]
        spread, slope, squares = np.hstack([self._sums(data, genes, p) for p in pieces]) / n_pairs
        trends = np.array([slope**2, squares]) / contrasts.slope_variance
        columns = [
            _widened(spread / contrasts.spread, self.left),
            trends[0],
            _widened(trends[1], self.left),
        ]
        return np.column_stack(columns), float(slope[0])

    def _sums(self, data: UnitValues, genes: np.ndarray, draws: slice) -> np.ndarray:
        weights, slopes = (
            np.ascontiguousarray(own[:, draws], np.float32)
            for own in (self.contrasts.weights, self.contrasts.slopes)
        )
        labels = np.ascontiguousarray(self.labellings[draws].T)
        member = labels[:, None] == np.arange(len(weights), dtype=np.int8)[:, None]
        member = member.reshape(len(labels), -1).astype(np.float32)
        totals, step = np.zeros((3, weights.shape[1])), _CHUNK_VALUES // weights.size
        most = most_correlation(np.bincount(self.labellings[0], np.diff(data.starts)).min())
        for tile in within(genes, _EDGE):
            rows = _tables(data, tile.rows, member, weights.shape)
            same = tile.shape == "upper"
            columns = rows if same else _tables(data, tile.columns, member, weights.shape)
            products, (first, second) = data.products(tile).T, tile.positions
            for pairs in (slice(start, start + step) for start in range(0, len(tile), step)):
                sums = (products[pairs] @ member).reshape(-1, *weights.shape)
                add_level_statistics(
                    sums, rows, columns, first[pairs], second[pairs], weights, slopes, most, totals
                )
        return totals


def _widened(values: np.ndarray, left: float) -> np.ndarray:
    """The observed value, then the draws with the heavy tails that preparation took from them.

    Normal data give the draws a mean of 1, and kurtosis adds to it. Residuals keep only ``left²``
    of their excess kurtosis, while the observed correlations have all of it.
    """
    mean = values[1:].mean()
    draws = mean + max(mean - 1, 0) * (left**-2 - 1) + (values[1:] - mean) / left
    return np.append(values[0], np.maximum(values[1:], draws))


def _tables(
    data: UnitValues, genes: np.ndarray, member: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """How each relabelled level standardises each gene again: genes × levels × 2 × draws."""
    counts = np.diff(data.starts).astype(np.float32) @ member
    root = data.sums[genes] @ member / np.sqrt(counts)
    spread = data.squares[genes] @ member - root * root
    scale = 1 / np.sqrt(np.where(spread > _LEAST_VARIANCE * counts, spread, np.inf))
    return np.stack([own.reshape(len(genes), *shape) for own in (scale, scale * root)], axis=2)
