"""The data under one labelling, and all that the searches find in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .differences import Differences, MatrixDifferences, ValueDifferences
from .families import maxima
from .flattening import flattened
from .judges import Judge, PooledJudge, SampleJudge
from .modules import ScoredModules
from .scan import View, scan
from .search import search
from .settings import Candidate, MiningSettings
from .sides import HeldSide, Side
from .starts import MAX_GENES_TO_CACHE, NO_TABLE, Table, cached_rows


@dataclass(frozen=True)
class Draw:
    """The genes that are searched under some labels, and the groups over those genes."""

    genes: np.ndarray
    sides: Sequence[Side]
    #: Every gene's row for the swap starts, where there are few genes.
    rows: Table = NO_TABLE
    #: What the scan reads: the data as given, and flattened.
    views: Sequence[View] = ()
    #: Where samples are the unit of evidence, it judges the sets of the paper's search too.
    judge: SampleJudge | None = None
    modules: ScoredModules | None = None

    @classmethod
    def of(
        cls,
        genes: np.ndarray,
        sides: Sequence[HeldSide],
        settings: MiningSettings,
        flat: list[np.ndarray] | None = None,
        rows: Table = NO_TABLE,
    ) -> Draw:
        """From pooled observations. ``flat`` and ``rows`` are computed unless they are given."""
        if settings.swaps and rows is NO_TABLE:
            rows = cached_rows(sides)
        if settings.search == "dcm" or len(genes) < settings.min_size:
            return cls(genes, sides, rows)
        given, dofs = [side.values for side in sides], [side.dof for side in sides]
        if flat is None:
            flat = [HeldSide.of(part, 0).values for part in flattened(given)]
        judges = [PooledJudge(given, dofs), PooledJudge(flat, dofs)]
        return cls(genes, sides, rows, value_views([given, flat], judges, rows))

    def candidates(
        self, settings: MiningSettings, rng: np.random.Generator, n_jobs: int | None, count: int
    ) -> list[Candidate]:
        """The sets of the paper's search, then the ``count`` best of each family of the scan."""
        found = []
        if settings.search != "scan":
            found = search(self.sides, settings.for_genes(self.genes), rng, n_jobs, self.rows)
        smaller = 1 if self.sides[0].dof < self.sides[-1].dof else -1
        modules = self.modules.best(settings, count) if self.modules else []
        return [*map(self.judged, found), *modules, *scan(self.views, smaller, settings, count)]

    def judged(self, candidate: Candidate) -> Candidate:
        """A set of the paper's search, with the statistic of the samples if they are the units."""
        if self.judge is None:
            return candidate
        (score,) = self.judge.scores(candidate.members[None], candidate.member_signs[None])
        return replace(candidate, statistic=candidate.sign * float(score))

    def maxima(self, candidates: list[Candidate], settings: MiningSettings) -> np.ndarray:
        """Each family's largest statistic. Sides of one size leave the directions alike."""
        dofs = [side.dof for side in self.sides]
        alike = len(settings.signs) == 1 or bool(np.isclose(dofs[0], dofs[-1]))
        return maxima(candidates, twins_alike=alike)


def value_views(
    forms: Sequence[list[np.ndarray]], judges: Sequence[Judge], rows: Table = NO_TABLE
) -> list[View]:
    """The views of both sides' values as given, whose differences ``rows`` may hold, and flat.

    What stands out in the data as given is large, and among many genes rough seeds find it.
    """
    given, flat = forms
    first: Differences = MatrixDifferences(rows[0])
    if rows is NO_TABLE:
        first = ValueDifferences.of(given, rough=len(given[0]) > MAX_GENES_TO_CACHE)
    return [View(first, judges[0]), View(ValueDifferences.of(flat), judges[1])]


@dataclass(frozen=True)
class Pooled:
    """The observed groups, less the cliques found so far."""

    sides: Sequence[HeldSide]
    draw: Draw

    def without_factor(self, clique: Candidate, settings: MiningSettings) -> Pooled:
        sides = [side.without_factor(clique.members, clique.arms) for side in self.sides]
        return Pooled(sides, Draw.of(self.draw.genes, sides, settings))
