"""When the draws may stop.

With no number given, they stop once the chance that endless draws would decide otherwise is small.
After ``n`` draws of which ``k`` reach the candidate, its p-value has the law Beta(1 + k, 1 + n − k)
under the null. Stopping early against a candidate is far more common than for it, so the rule
rejects less often than the level allows.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil

from scipy import special

from ..stats.design import MAX_PERMS
from .settings import MiningSettings

# Stopping at fewer null values above the best candidate would leave its p-value too coarse.
_MIN_EXCEEDANCES = 5
_DOUBT = 0.007
_LEAST, _COMMON, _MOST = 99, 127, 511


def most_draws(settings: MiningSettings) -> int:
    """The draws to lay out. A design with no more permutations than this is enumerated."""
    return settings.n_perms or min(max(_MOST, ceil(25 / settings.max_pval) - 1), MAX_PERMS)


@dataclass(frozen=True)
class Schedule:
    settings: MiningSettings
    #: How many draws there are, and whether they are all the permutations.
    total: int
    exhaustive: bool

    @property
    def common(self) -> int:
        """The draws that every level makes, whatever it finds."""
        if not self.settings.among_levels:
            return 0
        return min(self.total, self.settings.n_perms or max(_COMMON, self.least))

    def settled(self, n_draws: int, n_above: int) -> bool:
        """Whether to stop after ``n_draws``, of which ``n_above`` reach the best candidate."""
        level, automatic = self.settings.max_pval, self.settings.n_perms is None
        if n_draws >= self.total or n_draws < self.common:
            return n_draws >= self.total
        if n_above >= _MIN_EXCEEDANCES and (1 + n_above) / (1 + self.total) > level:
            return True
        chance = special.betainc(1 + n_above, 1 + n_draws - n_above, level)
        if (1 + n_above) / (1 + n_draws) > level:
            return bool(automatic and n_above >= _MIN_EXCEEDANCES and chance < _DOUBT)
        enough = automatic and not self.exhaustive and n_draws >= self.least
        return bool(enough and chance > 1 - _DOUBT)

    @property
    def least(self) -> int:
        """The fewest random draws on which a candidate passes."""
        return max(_LEAST, ceil(5 / self.settings.max_pval) - 1)
