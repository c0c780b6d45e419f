"""The table ``coherence``, which ``test_coherence`` and ``modules`` both store."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from ..._core.cliques.members import Members
from ..._core.coherence.model import Effects
from ..._messages import significant, warn
from ..._results.tables import Columns, adjusted_over_levels, stacked
from ..._study.annotations import labels
from ..._study.comparisons import Comparison
from ..._study.prepared import Prepared
from ..._study.study import Study
from .terms import Term

_LEVEL = 0.05
_COLUMNS: dict[str, type] = {
    **dict.fromkeys(["gene_set", "group", "reference"], object),
    **dict.fromkeys(["n_genes", "n_samples"], int),
    **dict.fromkeys(["corr_group", "corr_reference", "difference", "ci_low", "ci_high"], float),
    **dict.fromkeys(["t", "dof", "pval", "pval_adj"], float),
    "caution": object,
}
_OF_INTERACTIONS = {"interaction": object, "difference_first": float, "difference_second": float}


def effect_columns(
    study: Study, term: Term, prepared: Prepared, sets: Mapping[str, Members], found: Effects
) -> Columns:
    """One comparison's rows, without its names."""
    rows, design, pvals = prepared.comparison.rows, prepared.compared, found.pvals()
    used = design.usable if design.random_effects else slice(None)
    cautions = np.full(len(sets), "", object)
    if len(carried := np.flatnonzero((found.sole_unit >= 0) & (pvals <= _LEVEL))):
        codes, names = np.arange(study.adata.n_obs), study.adata.obs_names
        if study.samples is not None:
            codes, names = labels(study.adata, study.selection.sample_key)
        of_units = codes[rows[np.unique(design.unit, return_index=True)[1]]]
        for number in carried:
            cautions[number] = f"rests on one sample, {names[of_units[found.sole_unit[number]]]!r}"
    by_level = found.correlations[:, ::2] - found.correlations[:, 1::2]
    return {
        "gene_set": list(sets),
        "n_genes": list(map(len, sets.values())),
        "n_samples": len(np.unique(design.sample[used])),
        "corr_group": found.correlations[:, ::2].mean(axis=1),
        "corr_reference": found.correlations[:, 1::2].mean(axis=1),
        **{name: getattr(found, name) for name in ("difference", "ci_low", "ci_high", "t", "dof")},
        "pval": pvals,
        "caution": cautions,
        "interaction": " against ".join(term.levels[::-1]),
        "difference_first": by_level[:, -1],
        "difference_second": by_level[:, 0],
    }


def untested_columns(
    study: Study, comparison: Comparison, sets: Mapping[str, Members], coherence: Sequence[float]
) -> Columns:
    """The same of sets in a single group."""
    samples = study.samples_of(comparison.rows)
    return dict.fromkeys(_COLUMNS, np.nan) | {
        "gene_set": list(sets),
        "n_genes": list(map(len, sets.values())),
        "n_samples": len(comparison.rows if samples is None else np.unique(samples)),
        "corr_group": coherence,
        "caution": "",
    }


def status_of(columns: Columns, noun: str) -> str:
    """What the log says of one comparison."""
    pvals = columns["pval"]
    text = significant(int((false_discovery_control(pvals) <= _LEVEL).sum()), len(pvals), noun)
    return f"{text}; the smallest p-value is {pvals.min():.2g}"


def coherence_table(
    study: Study, term: Term, parts: Sequence[tuple[Comparison, Columns]]
) -> pd.DataFrame:
    """All comparisons' rows, the most significant first."""
    if study.selection.groupby is not None:
        parts = adjusted_over_levels(parts)
    table = stacked(study, parts, _COLUMNS | (_OF_INTERACTIONS if term.levels else {}))
    return table.sort_values("pval", kind="stable", ignore_index=True)


def warn_of_cautions(table: pd.DataFrame) -> None:
    """Warn, once, of the findings that one sample carries."""
    flagged = table[(table["pval_adj"] <= _LEVEL) & (table["caution"] != "")].to_dict("records")
    shown = [
        row["gene_set"] + f" in {row.get('by')!r}" * ("by" in row) + f" {row['caution']}"
        for row in flagged[:3]
    ]
    if more := len(flagged) - len(shown):
        shown.append(f"see `caution` in `dc.get.coherence` for {more} more")
    if shown:
        warn(f"Caution: {'; '.join(shown)}. Test again without that sample (`mask_obs`).")
