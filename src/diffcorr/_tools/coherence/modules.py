"""The modules of each level of ``by``, tested in its comparisons and stored as cliques are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..._core.cliques.members import Members
from ..._core.coherence.modules import (
    MAX_GENES,
    ModuleSettings,
    find_modules,
    pooled_values,
)
from ..._messages import counted
from ..._results.known_sets import KnownSet, located, usable_members
from ..._results.tables import Columns, stacked
from ..._study.annotations import name_keys
from ..._study.comparisons import Comparison, Split
from ..._study.driver import Outcome, Visit, tested
from ..._study.prepared import Prepared
from ..._study.study import Study
from ..mine.summary import summarise
from .estimates import estimated
from .tables import coherence_table, effect_columns, status_of, untested_columns
from .terms import Term

# Among many groups, one of under so many observations would decide which genes can be used.
_LEAST_OBS = 50
_MEMBERS: dict[str, type] = {
    **dict.fromkeys(["clique", "group", "gene"], object),
    "sign": int,
    **dict.fromkeys(["corr", "corr_group", "corr_reference"], float),
}
_SEARCHED: dict[str, type] = dict.fromkeys(["group", "reference", "gene"], object)


@dataclass(frozen=True)
class TestedModules:
    """One comparison's rows of three tables."""

    __test__ = False

    coherence: Columns
    members: Columns
    searched: np.ndarray


@dataclass(frozen=True)
class ModuleSearch:
    """Finds each level's modules once, and tests them in each of its comparisons."""

    study: Study
    term: Term
    settings: ModuleSettings
    n_top_genes: int
    rng: np.random.Generator
    #: By level: the modules, and the genes that were searched.
    _found: dict[str | None, tuple[list[KnownSet], np.ndarray]] = field(default_factory=dict)

    def __call__(self, prepared: Prepared) -> Outcome[TestedModules]:
        study, comparison, pooled = self.study, prepared.comparison, self._pooled(prepared)
        if (level := comparison.key.by) not in self._found:
            whole = pooled and study.prepare(pooled, study.top_genes(pooled, self.n_top_genes))
            self._found[level] = self._search(whole or prepared)
        modules, searched = self._found[level]
        if pooled and modules:
            own = study.prepare(comparison, located(study.genes, modules)[0])
            prepared = replace(own, design=prepared.design)
        prepared, sets = usable_members(prepared, modules)
        if not sets:
            status = f"found no module of {self.settings.min_size} among "
            return Outcome(None, status + counted(len(searched), "gene"), empty=True)
        members, status = _member_columns(prepared, sets), f"found {counted(len(sets), 'module')}"
        if prepared.design is None:
            means = pd.Series(members["corr"]).groupby(members["clique"], sort=False).mean()
            columns = untested_columns(study, comparison, sets, list(means))
            return Outcome(TestedModules(columns, members, searched), status)
        found = estimated(study, self.term, prepared, list(sets.values()), average=False)
        columns = effect_columns(study, self.term, prepared, sets, found)
        value = TestedModules(columns, members, searched)
        return Outcome(value, status_of(columns, "module"), calibration="model")

    def _pooled(self, prepared: Prepared) -> Comparison | None:
        """All groups of the comparison's level side by side, if it has other comparisons."""
        key, study = prepared.comparison.key, self.study
        others = [c for c in study.comparisons if c.key.by == key.by and not c.too_small]
        if len(others) == 1:
            return None
        rows = np.unique(np.concatenate([own.rows for own in others]))
        parts = [rows[study.levels[rows] == code] for code in np.unique(study.levels[rows])]
        least = min(_LEAST_OBS, np.median(list(map(len, parts))))
        sides = [(str(key), own) for own in parts if len(own) >= least]
        return Split(key, np.concatenate([own for _, own in sides]), rows[:0], sides)

    def _search(self, prepared: Prepared) -> tuple[list[KnownSet], np.ndarray]:
        names = prepared.names[prepared.usable]
        if len(names) > MAX_GENES:
            raise ValueError(
                f"Modules are found among at most {MAX_GENES:,} genes, and there are "
                f"{len(names):,}. Lower `n_top_genes`."
            )
        if len(names) < self.settings.min_size:
            return [], names
        groups = [group.take(genes=prepared.usable) for group in prepared.groups]
        keys = name_keys(self.study.adata.obs_names[prepared.comparison.rows])
        found = find_modules(*pooled_values(groups, keys), self.settings, self.rng)
        genes = [dict(zip(names[m.positions], map(int, m.signs), strict=True)) for m in found]
        return [KnownSet(f"{len(self._found)} {i}", own) for i, own in enumerate(genes)], names


def _member_columns(prepared: Prepared, sets: dict[str, Members]) -> Columns:
    """Each member's mean correlation with the others, hub genes first."""
    comparison, listed = prepared.comparison, list(sets.values())
    positions, signs = [own.positions for own in listed], [own.signs for own in listed]
    by_side = np.array(
        [
            np.concatenate([own.correlations for own in summarise(group, positions, signs)])
            for group in prepared.groups
        ]
    )
    owner = np.repeat(np.arange(len(sets)), list(map(len, listed)))
    columns = {
        "clique": np.array(list(sets), object)[owner],
        "gene": prepared.names[np.concatenate(positions)],
        "sign": np.concatenate(signs),
    }
    parts = comparison.rows, comparison.group_rows, comparison.reference_rows
    for name, rows in zip(("corr", "corr_group", "corr_reference"), parts, strict=True):
        sizes = np.array([np.isin(own, rows).sum() for _, own in comparison.sides])
        columns[name] = sizes @ by_side / (len(rows) or np.nan)
    order = np.lexsort((-columns["corr"], owner))
    return {name: values[order] for name, values in columns.items()}


def module_tables(
    study: Study, term: Term, visits: Sequence[Visit[TestedModules]]
) -> dict[str, pd.DataFrame]:
    """``cliques`` and ``members`` describe each module in its most significant comparison."""
    done = tested(visits)
    coherence = coherence_table(study, term, [(c, own.coherence) for c, own in done])
    ranked = coherence["gene_set"].unique()
    names = {old: f"module_{number}" for number, old in enumerate(ranked, start=1)}
    best = coherence.drop_duplicates("gene_set").rename(columns={"gene_set": "clique"})
    members = stacked(study, [(c, own.members) for c, own in done], _MEMBERS)
    members = best[["clique", "group"]].merge(members)[members.columns.drop("group")]
    higher = best["reference"].where(best["difference"] < 0, best["group"])
    best = best.assign(higher_in=higher, reported=True).reset_index(drop=True)
    searched = stacked(study, [(c, {"gene": own.searched}) for c, own in done], _SEARCHED)
    return {
        "coherence": coherence.assign(gene_set=coherence["gene_set"].map(names).astype(object)),
        "cliques": best.assign(clique=best["clique"].map(names).astype(object)),
        "members": members.assign(clique=members["clique"].map(names).astype(object)),
        "searched": searched,
    }
