"""The tables that ``test_homogeneity`` stores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from ..._core.cliques.coupling import complete_coherence
from ..._core.cliques.members import Members
from ..._core.homogeneity.sets import SetHomogeneity
from ..._core.preparation import Group
from ..._results.tables import Columns, stacked
from ..._study.comparisons import Comparison
from ..._study.study import Study
from .gradients import Gradient

_SETS: dict[str, type] = {
    "gene_set": object,
    **dict.fromkeys(["n_genes", "n_levels"], int),
    **dict.fromkeys(["stat", "pval", "slope", "pval_trend"], float),
}
_LEVELS: dict[str, type] = {
    **dict.fromkeys(["gene_set", "level"], object),
    "position": float,
    **dict.fromkeys(["n_obs", "n_samples"], int),
    **dict.fromkeys(["corr", "se", "mean"], float),
}


@dataclass(frozen=True)
class ProfiledSets:
    """One comparison's gene sets, as positions among the study's genes, and their results."""

    gradient: Gradient
    members: dict[str, np.ndarray]
    results: list[SetHomogeneity]


def over_complete_pairs(
    result: SetHomogeneity, levels: Sequence[Group], genes: np.ndarray
) -> SetHomogeneity:
    """``result`` with its profile free of the weakening by missing values."""
    members = Members(genes, np.ones(len(genes)))
    corr, shares = np.transpose([complete_coherence(level, members) for level in levels])
    profile = replace(result.profile, corr=corr, se=result.profile.se / shares)
    return replace(result, profile=profile, slope=result.slope / shares.mean())


def homogeneity_tables(
    study: Study, done: Sequence[tuple[Comparison, ProfiledSets]]
) -> dict[str, pd.DataFrame]:
    """The tables ``homogeneity``, ``levels`` and ``members``."""
    sets = stacked(study, [(c, _set_columns(own)) for c, own in done], _SETS)
    for name in ("pval", "pval_trend"):
        pvals = sets[name].to_numpy()
        adjusted = pvals if np.isnan(pvals).all() else false_discovery_control(pvals)
        sets.insert(list(sets).index(name) + 1, name.replace("pval", "pval_adj"), adjusted)
    members = [(c, _member_columns(study, own)) for c, own in done]
    return {
        "homogeneity": sets,
        "levels": stacked(study, [(c, _level_columns(study, own)) for c, own in done], _LEVELS),
        "members": stacked(study, members, dict.fromkeys(["gene_set", "gene"], object)),
    }


def _set_columns(tested: ProfiledSets) -> Columns:
    """The best set first."""
    results, ordered = tested.results, tested.gradient.ordered
    table = pd.DataFrame(
        {
            "gene_set": np.array(list(tested.members), object),
            "n_genes": list(map(len, tested.members.values())),
            "n_levels": len(tested.gradient.levels),
            "stat": [result.statistic for result in results],
            "pval": [result.pval for result in results],
            "slope": [result.slope if ordered else np.nan for result in results],
            "pval_trend": [result.pval_trend if ordered else np.nan for result in results],
        }
    )
    return dict(table.sort_values(["pval", "stat"], ascending=[True, False], kind="stable"))


def _level_columns(study: Study, tested: ProfiledSets) -> Columns:
    names, rows = zip(*tested.gradient.levels, strict=True)
    samples = rows if study.samples is None else [study.samples[own] for own in rows]
    means = [study.mean_expression(own, list(tested.members.values())) for own in rows]
    of_levels = {
        "level": np.array(names, object),
        "position": tested.gradient.positions,
        "n_obs": np.array(list(map(len, rows))),
        "n_samples": np.array([len(np.unique(own)) for own in samples]),
    }
    return {
        "gene_set": np.repeat(np.array(list(tested.members), object), len(names)),
        **{name: np.tile(values, len(tested.members)) for name, values in of_levels.items()},
        "corr": np.ravel([result.profile.corr for result in tested.results]),
        "se": np.ravel([result.profile.se for result in tested.results]),
        "mean": np.transpose(means).ravel(),
    }


def _member_columns(study: Study, tested: ProfiledSets) -> Columns:
    genes = list(tested.members.values())
    owners = np.repeat(np.array(list(tested.members), object), list(map(len, genes)))
    return {"gene_set": owners, "gene": study.genes.to_numpy()[np.hstack(genes)]}
