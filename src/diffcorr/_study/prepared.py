"""One comparison's data, ready for a method."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.comparison import TwoGroups
from .._core.preparation import Group, usable_in_all
from .._core.stats.design import Design
from .comparisons import Comparison


@dataclass(frozen=True)
class Prepared:
    """One comparison as a method takes it."""

    comparison: Comparison
    #: The genes of ``groups``, as positions among the study's, and their names.
    genes: np.ndarray
    names: np.ndarray
    #: One for each of :attr:`.Comparison.sides`.
    groups: list[Group]
    #: ``None`` where there is no reference.
    design: Design | None
    #: The same with its samples cut to matching sizes, where a test needs that.
    balanced: Prepared | None = None
    #: Whether values were hidden, so that the groups lack the same.
    gaps_matched: bool = False

    @property
    def usable(self) -> np.ndarray:
        """The genes that pass the filter on every side."""
        return usable_in_all([*self.groups, *(self.balanced.groups if self.balanced else [])])

    @property
    def incomplete(self) -> bool:
        """Whether values are missing, so that what is tested is not what is reported."""
        return any(group.incomplete for group in self.groups)

    @property
    def compared(self) -> Design:
        """:attr:`design`, of which there must be one."""
        if self.design is None:
            raise ValueError("This needs two groups, and so a `groupby`.")
        return self.design

    def take(self, genes: np.ndarray) -> Prepared:
        """Over some of its genes."""
        groups = [group.take(genes=genes) for group in self.groups]
        return replace(self, genes=self.genes[genes], names=self.names[genes], groups=groups)

    def to_test(self) -> TwoGroups:
        """:meth:`filtered`, with samples of matching sizes."""
        return (self.balanced or self)._over(self.usable)

    def filtered(self) -> TwoGroups:
        """The group and its reference over the usable genes, with all their observations."""
        return self._over(self.usable)

    def _over(self, genes: np.ndarray) -> TwoGroups:
        design = self.compared
        return TwoGroups(self.groups[0], self.groups[1], design).take(genes)
