"""A gene set whose members may enter with a negative sign."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..preparation import Group


@dataclass(frozen=True)
class Members:
    """Positions among some genes, each with its sign."""

    positions: np.ndarray
    signs: np.ndarray

    def __len__(self) -> int:
        return len(self.positions)

    def of(self, values: np.ndarray) -> np.ndarray:
        """The members' rows of genes × observations, times their signs, in float64."""
        return values[self.positions] * self.signs[:, None].astype(np.float64)


def with_signs(group: Group, signs: np.ndarray) -> Group:
    """``group`` with each gene's prepared values multiplied by its sign."""
    old = group.standardise
    shift = old.shift * signs if np.ndim(old.shift) else old.shift
    return replace(group, standardise=replace(old, gains=old.gains * signs, shift=shift))
