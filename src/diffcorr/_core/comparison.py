"""The prepared data of one comparison, as every two-group method takes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .preparation import Group, usable_in_all
from .stats.design import Design


@dataclass(frozen=True)
class TwoGroups:
    """A group and its reference over the same genes, and what may be exchanged between them."""

    group: Group
    reference: Group
    design: Design

    @property
    def usable(self) -> np.ndarray:
        """The genes that pass the filter in both groups."""
        return usable_in_all([self.group, self.reference])

    def take(self, genes: np.ndarray) -> TwoGroups:
        """The same comparison over fewer genes."""
        return TwoGroups(
            self.group.take(genes=genes), self.reference.take(genes=genes), self.design
        )
