"""What each clique rests on: the diagnostics of the table ``cliques``, and the warning."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._core.cliques.agreement import Agreement, agreement
from ..._core.cliques.carriers import are_few, n_carriers
from ..._core.cliques.level import level_ratio, library_sizes
from ..._core.cliques.members import Members
from ..._core.mining.mine import Mined
from ..._core.parallel import run_tasks
from ..._core.passes import together
from ..._messages import counted, warn
from ..._results.known_sets import KnownSet, located, signed_genes
from ..._study.annotations import labels
from ..._study.comparisons import ComparisonKey
from ..._study.prepared import Prepared
from ..._study.study import Study

# A larger group is judged on evenly spaced observations.
_MOST_OBS, _LEAST_OBS, _MOST_VALUES = 20_000, 5_000, 2**23
# The ratios of level from which a higher level can explain a higher correlation, and from which a
# lower one suggests genes that are on in a part of the group.
_HIGHER, _LOWER = 1.5, 4.0

_REMEDIES = {
    "few": (
        'Against outliers, use `correlation="spearman"`, or find them by their coupling with '
        "`dc.tl.score` and leave them out with `mask_obs`."
    ),
    "sample": "See the samples with `dc.pl.samples`, and mine again without that one (`mask_obs`).",
    "higher": "A higher level alone raises correlations: pass the raw counts with `counts=True`.",
    "lower": (
        "Genes that are on throughout one group and in a part of the other are more correlated in "
        "the other: compare their activity and coupling with `dc.tl.score`."
    ),
}


@dataclass(frozen=True)
class Diagnosis:
    """One clique's diagnostics."""

    n_carriers: int
    samples: Agreement
    #: A phrase for each thing that it rests on, by the key of its remedy.
    cautions: dict[str, str]


@dataclass(frozen=True)
class _Loaded:
    """The observations of one side that are judged, over the genes of all its cliques."""

    name: str
    rows: np.ndarray
    #: Of the whole side.
    n_obs: int
    prepared: np.ndarray
    given: np.ndarray
    sizes: np.ndarray | None


def of_candidates(prepared: Prepared, mined: Mined) -> Prepared:
    """The little of a comparison that :func:`diagnosed` needs."""
    members = [candidate.members for candidate in mined.cliques + mined.rejected]
    genes = np.unique(np.concatenate([np.empty(0, int), *members]))
    groups = [group.take(genes=genes) for group in prepared.groups]
    return Prepared(prepared.comparison, prepared.genes[genes], prepared.names[genes], groups, None)


def diagnosed(
    study: Study, prepared: Sequence[Prepared], tables: Mapping[str, pd.DataFrame], max_pval: float
) -> pd.DataFrame:
    """The table ``cliques`` with its diagnostics. Warns once of the reported ones' cautions."""
    cliques = tables["cliques"]
    genes = {name: signed_genes(own) for name, own in tables["members"].groupby("clique")}
    homes: dict[ComparisonKey, list[tuple[KnownSet, str]]] = {}
    for row in cliques.to_dict("records"):
        reference = None if study.selection.groupby is None else row["reference"]
        own = KnownSet(row["clique"], genes[row["clique"]]), row["higher_in"]
        homes.setdefault(ComparisonKey(row.get("by"), row["group"], reference), []).append(own)
    found: dict[str, Diagnosis] = {}
    reported = list(cliques.query("reported")["clique"])
    for data in prepared:
        if sets := homes.get(data.comparison.key):
            # Where nothing is reported, a rough account of the candidates is enough.
            wanted = any(own.name in reported for own, _ in sets)
            found.update(_diagnoses(study, data, sets, _MOST_OBS if wanted else _LEAST_OBS))
    ordered = [found[name] for name in cliques["clique"]]
    _warn({name: found[name].cautions for name in reported})

    phrases = [list(own.cautions.values()) for own in ordered]
    if (by := study.selection.by) is not None:
        for row in np.flatnonzero(cliques["reported"] & (cliques["pval_adj"] > max_pval)):
            phrases[row].append(f"may be chance among the levels of {by!r}")
    return cliques.assign(
        n_carriers=np.array([own.n_carriers for own in ordered], int),
        n_samples=np.array([own.samples.n_samples for own in ordered], float),
        n_samples_agree=np.array([own.samples.n_agree for own in ordered], float),
        caution=np.array(["; ".join(own) for own in phrases], object),
    )


def _diagnoses(
    study: Study, prepared: Prepared, sets: Sequence[tuple[KnownSet, str]], most_obs: int
) -> Iterator[tuple[str, Diagnosis]]:
    """Of the sets of one comparison, each given with the side on which it is more correlated."""
    genes, members = located(study.genes, [own for own, _ in sets])
    most = int(np.clip(_MOST_VALUES // len(genes), _LEAST_OBS, most_obs))
    lazy, among = study.expression.matrix.lazy, np.searchsorted(prepared.genes, genes)
    named = prepared.comparison.sides
    spaced = [np.arange(0, len(rows), -(-len(rows) // most)) for _, rows in named]
    calls: list[Callable[[], Any]] = []
    for group, (_, rows), kept in zip(prepared.groups, named, spaced, strict=True):
        calls += [
            group.take(kept, among).load,
            study.expression.matrix.take(rows[kept], genes).load,
        ]
        calls.append(partial(_sizes, study, rows[kept]))
    loaded = together(calls, lazy=lazy)
    sides = [
        _Loaded(name, rows[kept], len(rows), *loaded[3 * side : 3 * side + 3])
        for side, ((name, rows), kept) in enumerate(zip(named, spaced, strict=True))
    ]
    ordered = [sides if sides[0].name == higher_in else sides[::-1] for _, higher_in in sets]
    tasks = list(zip(ordered, members, strict=True))
    found = run_tasks(_diagnosis, study, tasks, n_jobs=study.n_jobs, local=True)
    return zip((own.name for own, _ in sets), list(found), strict=True)


def _sizes(study: Study, rows: np.ndarray) -> np.ndarray | None:
    return None if study.library is None else library_sizes(study.library, rows)


def _diagnosis(study: Study, task: tuple[Sequence[_Loaded], Members]) -> Diagnosis:
    sides, members = task
    values = [members.of(side.prepared) for side in sides]
    seen, cautions, samples = n_carriers(values), {}, Agreement()
    count = round(seen * sides[0].n_obs / len(sides[0].rows))
    if are_few(seen, values):
        cautions["few"] = f"rests on {counted(count, 'observation')}"
    if study.samples is not None:
        samples = agreement(values, [study.samples[side.rows] for side in sides])
        if samples.sole_sample is not None:
            name = labels(study.adata, study.selection.sample_key)[1][samples.sole_sample]
            cautions["sample"] = f"rests on one sample, {name!r}"
    if len(sides) == 2:
        sizes = [side.sizes for side in sides if side.sizes is not None]
        ratio = level_ratio([side.given[:, members.positions] for side in sides], sizes or None)
        if ratio >= _HIGHER and not sizes:  # With counts, the levels were matched.
            cautions["higher"] = f"{_level(ratio, sides[0])}, where it is more correlated"
        elif 1 / ratio >= _LOWER:
            cautions["lower"] = f"{_level(1 / ratio, sides[1])}, where it is less correlated"
    return Diagnosis(count, samples, cautions)


def _level(ratio: float, side: _Loaded) -> str:
    return f"goes with a level {ratio:.{0 if ratio >= 10 else 1}f} times higher in {side.name!r}"


def _warn(cautions: Mapping[str, Mapping[str, str]]) -> None:
    flagged = {name: own for name, own in cautions.items() if own}
    if not flagged:
        return
    shown = [f"{name} {', and '.join(own.values())}" for name, own in flagged.items()][:3]
    if more := len(flagged) - len(shown):
        shown.append(f"see `caution` in `dc.get.cliques` for {more} more")
    remedies = [
        text for kind, text in _REMEDIES.items() if any(kind in c for c in flagged.values())
    ]
    warn(f"Caution: {'; '.join(shown)}. {' '.join(remedies)}")
