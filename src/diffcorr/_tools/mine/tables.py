"""What ``mine`` found, as the tables it stores."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._core.mining.calibration.levels import adjust_over_levels
from ..._core.mining.candidate import Candidate
from ..._core.mining.mine import Mined
from ..._core.passes import together
from ..._messages import counted, logger, some
from ..._results.tables import common_tables, stacked
from ..._study.comparisons import Comparison
from ..._study.driver import Visit, families, tested
from ..._study.expression import Expression
from ..._study.prepared import Prepared
from ..._study.study import Study
from .mixtures import explaining_column
from .summary import SetSummary, summarise

_CLIQUES = {
    **dict.fromkeys(["clique", "group", "reference", "higher_in"], object),
    "n_genes": int,
    **dict.fromkeys(["corr_group", "corr_reference", "evidence", "pval", "pval_adj"], float),
    "n_perms": int,
    "top_obs_share": float,
    **dict.fromkeys(["found_by", "ended"], object),
    **dict.fromkeys(["mean_group", "mean_reference", "z_holdout"], float),
    "reported": bool,
}
_MEMBERS = {"clique": object, "gene": object, "sign": int} | dict.fromkeys(
    ["corr_group", "corr_reference", "z", "pval"], float
)
_SEARCHED = dict.fromkeys(["group", "reference", "gene"], object)
_NULL = {"group": object, "reference": object, "evidence": float}
_MANY_GROUPS = 5


@dataclass(frozen=True)
class Finding:
    """A clique or rejected candidate, with its summary and mean expression in each group."""

    comparison: Comparison
    candidate: Candidate
    reported: bool
    summaries: list[SetSummary]
    means: list[float]
    #: Its members' names, and the annotation whose levels explain it, if one does.
    genes: np.ndarray
    mixture_of: str | None
    #: How many permutations its p-value was read off.
    n_perms: int

    @property
    def agrees(self) -> bool:
        """Whether its mean correlation is higher where the search says."""
        first, *other = (summary.correlations.mean() for summary in self.summaries)
        return bool(self.candidate.direction * (first - sum(other)) > 0)


@dataclass(frozen=True)
class MinedComparison:
    """One comparison's search, and what it found."""

    mined: Mined
    #: The genes that its members are positions in, as positions among the study's.
    genes: np.ndarray
    findings: list[Finding]
    #: The comparison over the genes of its candidates.
    prepared: Prepared

    @property
    def cliques(self) -> list[Candidate]:
        """With members as positions among the study's genes."""
        reported = [finding.candidate for finding in self.findings if finding.reported]
        return [replace(c, members=self.genes[c.members]) for c in reported]


def findings(study: Study, prepared: Prepared, mined: Mined) -> list[Finding]:
    """Describe one comparison's cliques and rejected candidates on all its observations.

    A search weights samples, clips values and may read a subsample. A set whose plain correlations
    differ the other way than it found is left out.
    """
    comparison, groups = prepared.comparison, prepared.groups
    candidates = mined.cliques + mined.rejected
    members = [candidate.members for candidate in candidates]
    signs = [candidate.signs for candidate in candidates]
    in_study = [prepared.genes[own] for own in members]
    calls: list[Callable[[], Any]] = [partial(summarise, g, members, signs) for g in groups]
    calls += [partial(study.mean_expression, rows, in_study) for _, rows in comparison.sides]
    calls += [partial(explaining_column, study, prepared, c.members) for c in mined.cliques]
    results, n_sides = together(calls, lazy=study.expression.matrix.lazy), len(groups)
    summaries, means = results[:n_sides], results[n_sides : 2 * n_sides]
    found = [
        Finding(
            comparison,
            candidate,
            reported := i < len(mined.cliques),
            [side[i] for side in summaries],
            [side[i] for side in means],
            prepared.names[candidate.members],
            results[2 * n_sides + i] if reported else None,
            len(mined.null),
        )
        for i, candidate in enumerate(candidates)
    ]
    if n_contrary := sum(f.reported and not f.agrees for f in found):
        logger.warning(
            "%s: left out %s whose correlations over all observations differ the other way.",
            *(comparison, counted(n_contrary, "significant set")),
        )
    return [finding for finding in found if finding.agrees]


def over_levels(done: list[tuple[Comparison, MinedComparison]]) -> list[Finding]:
    """All findings, each with its p-value over the levels of ``by``."""
    found = []
    for family in families(done):
        sizes = [len(comparison.rows) for comparison, _ in family]
        levels = [level for _, level in family]
        candidates = [[finding.candidate for finding in level.findings] for level in levels]
        adjusted = adjust_over_levels(candidates, [level.mined.test for level in levels], sizes)
        for level, of_level in zip(levels, adjusted, strict=True):
            pairs = zip(level.findings, of_level, strict=True)
            found += [replace(finding, candidate=candidate) for finding, candidate in pairs]
    return found


def log_weak_over_levels(found: dict[str, Finding], by: str | None, level: float) -> None:
    """Name the cliques that are significant in their own level alone."""
    weak = [name for name, f in found.items() if f.reported and f.candidate.pval_adj > level]
    if weak:
        logger.warning(
            "Significant within a level of %r, but not over all levels (`pval_adj` > %g): %s.",
            *(by, level, some(weak, 8)),
        )


def log_weak_over_groups(found: dict[str, Finding], n_groups: int, level: float) -> None:
    """Name the cliques that chance could give in one of so many groups, if these are many."""
    weak = [name for name, f in found.items() if f.reported and f.candidate.pval * n_groups > level]
    if weak and n_groups >= _MANY_GROUPS:
        logger.warning(
            "Each of %d groups was tested at %g, so about %.1g would show a clique by chance. "
            "`max_pval=%.2g` covers all groups, which these do not yet meet: %s.",
            *(n_groups, level, n_groups * level, level / n_groups, some(weak, 8)),
        )


def named(found: list[Finding]) -> dict[str, Finding]:
    """The findings by name, best first. Rejected candidates come last."""
    found = sorted(
        found,
        key=lambda f: (not f.reported, np.nan_to_num(f.candidate.pval), -f.candidate.evidence),
    )
    n_reported = sum(finding.reported for finding in found)
    return {
        f"clique_{number}" if finding.reported else f"candidate_{number - n_reported}": finding
        for number, finding in enumerate(found, start=1)
    }


def clique_tables(study: Study, found: dict[str, Finding]) -> dict[str, pd.DataFrame]:
    """The tables ``cliques`` and ``members``."""
    cliques, members = [], []
    for name, finding in found.items():
        candidate, comparison = finding.candidate, finding.comparison
        higher = 0 if candidate.direction > 0 else 1
        missing = np.full(len(candidate.members), np.nan)
        in_group, in_reference = [*(s.correlations for s in finding.summaries), missing][:2]
        row = {
            "clique": [name],
            "higher_in": comparison.sides[higher][0],
            "n_genes": len(candidate.members),
            "corr_group": in_group.mean(),
            "corr_reference": in_reference.mean(),
            "evidence": candidate.evidence,
            "pval": candidate.pval,
            "pval_adj": candidate.pval_adj,
            "n_perms": finding.n_perms,
            "found_by": candidate.found_by,
            "top_obs_share": finding.summaries[higher].top_obs_share,
            "ended": candidate.ended,
            "mean_group": finding.means[0],
            "mean_reference": [*finding.means, np.nan][1],
            "z_holdout": candidate.z_holdout,
            "reported": finding.reported,
        }
        order = np.argsort(-candidate.z, kind="stable")
        genes = {
            "gene": finding.genes,
            "sign": candidate.signs,
            "corr_group": in_group,
            "corr_reference": in_reference,
            "z": candidate.z,
            "pval": candidate.member_pvals,
        }
        cliques.append((comparison, row))
        members.append((comparison, {"clique": name} | {k: v[order] for k, v in genes.items()}))
    return {
        "cliques": stacked(study, cliques, _CLIQUES),
        "members": stacked(study, members, _MEMBERS),
    }


def search_tables(study: Study, visits: list[Visit[MinedComparison]]) -> dict[str, pd.DataFrame]:
    """The tables that all tools have; ``null``, a row for each permutation; and ``searched``."""
    values = [visit.outcome.value for visit in visits]
    tables = common_tables(
        study,
        visits,
        n_cliques=[len(v.cliques) if v else 0 for v in values],
        n_draws=[len(v.mined.null) if v else 0 for v in values],
        n_group_searched=[v.mined.n_searched[0] if v else 0 for v in values],
        n_reference_searched=[sum(v.mined.n_searched[1:]) if v else 0 for v in values],
    )
    draws = [(comparison, {"evidence": own.mined.null}) for comparison, own in tested(visits)]
    searched = [(visit.comparison, {"gene": visit.genes}) for visit in visits]
    return tables | {
        "null": stacked(study, draws, _NULL),
        "searched": stacked(study, searched, _SEARCHED),
    }


def first_clique(tables: dict[str, pd.DataFrame], data: Expression) -> pd.Categorical:
    """For each gene of ``adata.var``, the first reported clique that holds it."""
    categories = pd.Index(list(tables["cliques"].query("reported")["clique"]), dtype=object)
    first = tables["members"].drop_duplicates("gene").set_index("gene")["clique"]
    codes = np.append(categories.get_indexer(first.reindex(data.all_genes)), -1)
    return pd.Categorical.from_codes(codes[data.var_columns], categories)
