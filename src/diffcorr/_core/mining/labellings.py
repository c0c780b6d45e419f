"""The labellings that a comparison's draws go through, and the genes that pass under each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..preparation import Group, least_detected
from ..stats.design import Design, Permutations
from .schedule import most_draws
from .settings import MiningSettings
from .subsample import subsample


@dataclass(frozen=True)
class Labellings:
    """Its genes are all that could pass the filter under some labelling, so that the observed
    labels have no more to choose from than the others.
    """

    genes: np.ndarray
    #: The genes with ties at their minimum, and units × those: how often each is above it.
    tied: np.ndarray
    detected: np.ndarray
    design: Design
    permutations: Permutations

    @classmethod
    def of(
        cls,
        groups: Sequence[Group],
        design: Design,
        settings: MiningSettings,
        rng: np.random.Generator,
    ) -> tuple[Labellings, list[Group]]:
        """Also returns the groups, cut down to the genes and observations that are searched."""
        first, second = groups
        needed = 2 * least_detected(min(first.n_obs, second.n_obs))
        could_pass = first.n_detected + second.n_detected >= needed
        genes = np.flatnonzero(first.finite & second.finite & could_pass)
        kept = subsample(design, settings.max_obs, rng)
        design = design.take(kept)
        draws = design.permutations(most_draws(settings), rng, two_sided=len(settings.signs) == 2)
        if design.joint is None:
            # An enumeration is cut short like any other run of draws, so its order must be random.
            draws = replace(draws, in_group=rng.permutation(draws.in_group))
        tied = np.flatnonzero(np.any([g.n_detected[genes] < g.n_obs - 1 for g in groups], axis=0))
        taken = [
            g.take(rows, genes) for g, rows in zip(groups, split(kept, first.n_obs), strict=True)
        ]
        detected = np.vstack([group.take(genes=tied).detections() for group in taken])
        if len(design.in_group) < len(design.unit):
            by_unit = np.argsort(design.unit, kind="stable")
            units = np.split(by_unit, np.cumsum(np.bincount(design.unit))[:-1])
            detected = np.array([detected[rows].sum(axis=0, dtype=np.int32) for rows in units])
        else:
            detected = detected[np.argsort(design.unit)]
        return cls(genes, tied, detected, design, draws), taken

    def passing(self, in_group: np.ndarray) -> np.ndarray:
        """Which genes are detected often enough on both sides."""
        passes, sizes = np.ones(len(self.genes), bool), np.bincount(self.design.unit)
        for side in (in_group, ~in_group):
            counts = self.detected[side].sum(axis=0, dtype=np.int32)
            passes[self.tied] &= counts >= least_detected(sizes[side].sum())
        return passes


def split(observations: np.ndarray, n_first: int) -> tuple[np.ndarray, np.ndarray]:
    """Ordered positions among both groups' observations, as positions within each."""
    cut = np.searchsorted(observations, n_first)
    return observations[:cut], observations[cut:] - n_first
