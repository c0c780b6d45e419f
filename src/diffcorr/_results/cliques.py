"""What ``mine`` found, as the tables it stores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.mining.rounds import Mined
from .._core.mining.settings import Candidate
from .._core.mining.summary import SetSummary, summarise
from .._core.preparation import Group
from .._study.comparisons import Comparison
from .._study.study import Study

_CLIQUES = {
    **dict.fromkeys(["clique", "group", "reference", "higher_in"], object),
    "n_genes": int,
    **dict.fromkeys(["corr_group", "corr_reference", "evidence", "pval", "top_obs_share"], float),
    "ended": object,
    **dict.fromkeys(["mean_group", "mean_reference", "z_holdout"], float),
    "reported": bool,
}
_MEMBERS = {"clique": object, "gene": object} | dict.fromkeys(
    ["corr_group", "corr_reference", "z", "pval"], float
)


@dataclass(frozen=True)
class Finding:
    """A clique or rejected candidate, with its summary and mean expression in each group."""

    comparison: Comparison
    candidate: Candidate
    reported: bool
    summaries: list[SetSummary]
    means: list[float]


def findings(
    study: Study, comparison: Comparison, groups: Sequence[Group], mined: Mined
) -> list[Finding]:
    """Describe one comparison's cliques and rejected candidates on all its observations."""
    candidates = mined.cliques + mined.rejected
    members = [candidate.members for candidate in candidates]
    summaries = [summarise(group, members) for group in groups]
    means = [study.mean_expression(rows, members) for _, rows in comparison.sides]
    return [
        Finding(
            comparison, c, i < len(mined.cliques), [s[i] for s in summaries], [m[i] for m in means]
        )
        for i, c in enumerate(candidates)
    ]


def clique_tables(found: list[Finding], genes: pd.Index) -> dict[str, pd.DataFrame]:
    """The tables ``cliques`` and ``members``, best first. Rejected candidates come last."""
    found = sorted(
        found,
        key=lambda f: (not f.reported, np.nan_to_num(f.candidate.pval), -f.candidate.evidence),
    )
    n_reported = sum(finding.reported for finding in found)
    cliques, members = [], []
    for number, finding in enumerate(found, start=1):
        name = f"clique_{number}" if finding.reported else f"candidate_{number - n_reported}"
        candidate, comparison = finding.candidate, finding.comparison
        higher = 0 if candidate.sign > 0 else 1
        missing = np.full(len(candidate.members), np.nan)
        in_group, in_reference = [*(s.correlations for s in finding.summaries), missing][:2]
        cliques.append(
            {
                "clique": name,
                "group": comparison.group,
                "reference": comparison.reference,
                "higher_in": comparison.sides[higher][0],
                "n_genes": len(candidate.members),
                "corr_group": in_group.mean(),
                "corr_reference": in_reference.mean(),
                "evidence": candidate.evidence,
                "pval": candidate.pval,
                "top_obs_share": finding.summaries[higher].top_obs_share,
                "ended": candidate.ended,
                "mean_group": finding.means[0],
                "mean_reference": [*finding.means, np.nan][1],
                "z_holdout": candidate.z_holdout,
                "reported": finding.reported,
            }
        )
        columns = (
            genes[candidate.members],
            in_group,
            in_reference,
            candidate.z,
            candidate.member_pvals,
        )
        members += sorted(
            ((name, *row) for row in zip(*columns, strict=True)), key=lambda row: -row[4]
        )
    return {
        "cliques": pd.DataFrame(cliques, columns=list(_CLIQUES)).astype(_CLIQUES),
        "members": pd.DataFrame(members, columns=list(_MEMBERS)).astype(_MEMBERS),
    }


def calibration_tables(study: Study, mined: Sequence[Mined]) -> dict[str, pd.DataFrame]:
    """The tables ``comparisons``, on how each was searched, and ``null``, one row for each draw."""
    comparisons = pd.DataFrame(
        {
            "group": comparison.group,
            "reference": comparison.reference,
            "calibration": result.calibration,
            "n_draws": len(result.null),
            "n_group": len(comparison.group_rows),
            "n_reference": len(comparison.reference_rows),
            "n_group_searched": result.n_searched[0],
            "n_reference_searched": sum(result.n_searched[1:]),
        }
        for comparison, result in zip(study.comparisons, mined, strict=True)
    )
    null = comparisons.loc[comparisons.index.repeat(comparisons["n_draws"]), ["group", "reference"]]
    evidence = np.concatenate([result.null for result in mined])
    return {"comparisons": comparisons, "null": null.assign(evidence=evidence)}


def first_clique(tables: dict[str, pd.DataFrame], genes: pd.Index) -> pd.Categorical:
    """For each of ``genes``, the first reported clique that holds it."""
    names = tables["cliques"].query("reported")["clique"]
    first = tables["members"].drop_duplicates("gene").set_index("gene")["clique"].reindex(genes)
    categories = pd.Index(list(names), dtype=object)
    return pd.Categorical.from_codes(categories.get_indexer(first), categories)
