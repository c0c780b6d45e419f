"""Every tool's walk over its comparisons: prepare, filter, warn, compute, log."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from .._core.parallel import child_seeds, sole_progress_bar
from .._core.preparation import MIN_OBS
from .._core.stats.design import Design, Joint, Permutations
from .._messages import counted, logger, some, warn
from .comparisons import Comparison, UntestableError
from .designs import coinciding, with_matched_sizes, with_one_mix
from .pitfalls import warn_of_few_permutations, warn_of_pitfalls, warn_of_pooling
from .prepared import Prepared
from .study import Study

Value = TypeVar("Value")


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What a method made of one comparison."""

    #: ``None`` if there was nothing to test.
    value: Value | None
    #: One sentence without the comparison's name, for the log and for ``dc.get.comparisons``.
    status: str
    #: Whether the status is logged as a warning, since it explains an empty result.
    empty: bool = False
    permutations: Permutations | None = None
    calibration: str = "none"


@dataclass(frozen=True)
class Visit(Generic[Value]):
    """A comparison, tested or skipped."""

    comparison: Comparison
    outcome: Outcome[Value]
    #: The names of the genes that passed the filter.
    genes: np.ndarray = field(default_factory=lambda: np.empty(0, object))
    #: The design that was permuted, if any was.
    design: Design | None = None
    #: The covariates of which the groups were cut to one mix.
    matched: Sequence[str] = ()


def walk(
    study: Study,
    method: Callable[[Prepared], Outcome[Value]],
    rng: np.random.Generator,
    *,
    genes: np.ndarray | None = None,
    always: np.ndarray | None = None,
    n_top_genes: int | None = None,
    level: float = 0.05,
    match_sizes: bool = False,
    permutes: Callable[[Comparison], bool] = lambda _: True,
    modelled: bool = False,
) -> list[Visit[Value]]:
    """Apply ``method`` to each comparison, whose p-values should be able to reach ``level``.

    It gets those of ``genes`` (all by default) that are among the top ones or in ``always``.
    ``n_top_genes`` is the tool's default for the selection's, and ``match_sizes`` asks for
    :attr:`.Prepared.balanced`. Its groups have one mix of the covariates, or where it
    ``permutes`` are permuted within strata of them. If they are ``modelled``, the design holds the
    covariates of its units instead.
    """
    for key, n_missing in study.unlabelled.items():
        logger.warning("Left out %s with no label in %r.", counted(n_missing, "observation"), key)
    study.exclusions.add("gene", study.expression.nameless, "no name")
    large = large_enough(study)
    warn_of_pitfalls(study, large)
    if study.selection.n_top_genes is None and len(study.genes) > (n_top_genes or np.inf):
        logger.warning(
            "Using the %s most %s of %s; set `n_top_genes` for more or fewer.",
            *(f"{n_top_genes:,}", "detected" if study.selection.counts else "variable"),
            counted(len(study.genes), "gene"),
        )
    joints = {} if modelled else _joints(study, large, rng)

    def visit(comparison: Comparison) -> Visit[Value]:
        kept = study.top_genes(comparison, n_top_genes)
        kept = kept if always is None else np.union1d(kept, always)
        kept = kept if genes is None else np.intersect1d(kept, genes)
        if len(kept) == 0:
            return Visit(comparison, Outcome(None, "no gene is left to test", empty=True))
        stratify, joint = permutes(comparison) and not modelled, joints.get(comparison.key[1:])
        alike, mixed = comparison, list[str]()
        if study.selection.covariates and comparison.sides[1:]:
            layout, names = study.layout(comparison), study.adata.obs_names
            alike, mixed = with_one_mix(
                comparison, layout, names, stratify=stratify, modelled=modelled
            )
        prepared = study.prepare(alike, kept, joint)
        if modelled and prepared.design is not None:
            prepared = replace(prepared, design=study.layout(alike).modelled)
        if match_sizes and prepared.design is not None:
            cut = with_matched_sizes(alike, prepared.design, study.adata.obs_names)
            if cut is not alike:
                prepared = replace(prepared, balanced=study.prepare(cut, kept, joint))
        used = prepared.balanced or prepared
        design = used.design if stratify or modelled else None
        if design is not None and design.stratified_by and not design.pools:
            raise coinciding(list(design.stratified_by), comparison)
        for own in filter(None, (prepared, prepared.balanced)):
            for (name, _), group in zip(comparison.sides, own.groups, strict=True):
                study.exclusions.add_filtered(own.names, group, name, comparison.key.by)
        try:
            outcome = method(prepared)
        except UntestableError as error:
            raise UntestableError(f"{error}{study.exclusions.missing(' Left out: ')}") from None
        if prepared.gaps_matched:
            note = "; values were hidden, to match the groups in what is missing"
            outcome = replace(outcome, status=outcome.status + note)
        if (share := len(used.comparison.rows) / len(comparison.rows)) < 1:
            what = [f"the mix of {some(mixed)}"] * bool(mixed)
            what += ["the samples' sizes"] * (used is not prepared)
            note = f"; tested on {share:.0%} of the observations, to match {' and '.join(what)}"
            outcome = replace(outcome, status=outcome.status + note)
        severity = logging.WARNING if outcome.empty and len(large) == 1 else logging.INFO
        logger.log(severity, "%s: %s.", comparison, outcome.status)
        return Visit(comparison, outcome, prepared.names[prepared.usable], design, mixed)

    visits: list[Visit[Value]] = []
    skipped: dict[Comparison, str] = {}
    title = "Comparisons" if len(large) > 1 else None
    with sole_progress_bar(sum(len(c.rows) for c in large), title) as bar:
        for comparison in study.comparisons:
            try:
                if comparison.too_small:
                    raise UntestableError(_too_small(study, [comparison]))
                visits.append(visit(comparison))
            except UntestableError as error:
                skipped[comparison] = str(error)
                visits.append(Visit(comparison, Outcome(None, f"skipped: {error}")))
            bar.update(0 if comparison.too_small else len(comparison.rows))
    _report_skipped(study, skipped)
    outcomes = [(v.comparison, v.outcome) for v in visits if v.comparison not in skipped]
    if len(large) > 1 and all(outcome.empty for _, outcome in outcomes):
        logger.warning("Nothing was found; dc.get.comparisons(adata) says why for each comparison.")
    permuted = [
        (v.comparison, v.design, v.outcome.permutations)
        for v in visits
        if v.outcome.permutations is not None
    ]
    warn_of_pooling(study, [(v.comparison, v.design) for v in visits if v.design is not None])
    warn_of_few_permutations(permuted, level)
    return visits


def tested(visits: Sequence[Visit[Value]]) -> list[tuple[Comparison, Value]]:
    """The comparisons that were tested, each with its value."""
    return [(v.comparison, v.outcome.value) for v in visits if v.outcome.value is not None]


def families(done: Sequence[tuple[Comparison, Value]]) -> list[list[tuple[Comparison, Value]]]:
    """``done`` in families, each one comparison in all levels of ``by``."""
    by_sides: dict[tuple[str | None, ...], list[tuple[Comparison, Value]]] = {}
    for item in done:
        by_sides.setdefault(item[0].key[1:], []).append(item)
    return list(by_sides.values())


def large_enough(study: Study) -> list[Comparison]:
    """The comparisons whose groups have enough observations. There must be one."""
    if large := [comparison for comparison in study.comparisons if not comparison.too_small]:
        return large
    raise ValueError(_too_small(study, study.comparisons))


def _joints(
    study: Study, comparisons: Sequence[Comparison], rng: np.random.Generator
) -> dict[tuple[str | None, ...], Joint]:
    """For each comparison that is made between samples in several levels of ``by``."""
    if study.selection.by is None:
        return {}
    seed, designs = child_seeds(rng, 1)[0], []
    for comparison in (c for c in comparisons if study.samples is not None and c.sides[1:]):
        with suppress(UntestableError):
            designs.append((comparison, study.layout(comparison).design))
    return {
        family[0][0].key[1:]: Joint.of(seed, [design for _, design in family])
        for family in families(designs)
        if len(family) > 1
    }


def _too_small(study: Study, comparisons: Sequence[Comparison]) -> str:
    sizes = {
        f"{name}{'' if c.key.by is None else f' in {c.key.by}'} ({size})": None
        for c in comparisons
        for name, size in c.too_small.items()
    }
    where = "" if study.selection.groupby is None else f"of `{study.selection.groupby}`, "
    listed = some(sizes, 8).replace("'", "")
    return f"A group needs at least {MIN_OBS} observations; {where}these have fewer: {listed}."


def _report_skipped(study: Study, skipped: dict[Comparison, str]) -> None:
    """One warning for all; an error where nothing is left."""
    others = {c: reason for c, reason in skipped.items() if not c.too_small}
    if len(skipped) == len(study.comparisons):
        raise UntestableError(next(iter(others.values())))
    parts = []
    if len(others) < len(skipped):
        parts.append(f"{_too_small(study, list(skipped))} They are skipped.")
    for comparison, reason in list(others.items())[:1]:
        more = f" and {counted(len(others) - 1, 'other comparison')}" if len(others) > 1 else ""
        parts.append(f"Skipped {comparison}{more}. {reason}")
    if parts:
        warn(" ".join(parts))
