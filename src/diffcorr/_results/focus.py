"""The genes in focus (a clique, a tested set or a list), with their comparison."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import as_list
from .._core.cliques.coupling import correlation_matrix
from .._core.cliques.members import with_signs
from .._core.preparation import Group, usable_in_all
from .._messages import UnknownNameError, logger, some, unknown
from .._study.accessors import plain_name
from .._study.annotations import find_level, label_text
from .._study.comparisons import Comparison
from .._study.driver import large_enough
from .._study.selection import Label, Selection
from .._study.study import Study
from .known_sets import SET_TOOLS, TWO_GROUP_TOOLS, signed_genes
from .reading import CLIQUE_TOOLS, Result, load, stored_keys
from .tables import as_tested, rows_of

_OF_THE_MATRIX = ("gene_symbols", "counts", "size_key", "thinning_seed", "uncounted", "fingerprint")


@dataclass(frozen=True)
class Focus:
    """Named genes in one comparison; ``genes`` are positions among the study's."""

    title: str
    study: Study
    comparison: Comparison
    genes: np.ndarray
    #: Whether the order of the genes means something.
    ordered: bool
    #: For each of ``genes``: -1 if it entered its clique with a negative sign, and else +1.
    signs: np.ndarray

    @property
    def names(self) -> pd.Index:
        return self.study.genes[self.genes]

    def signs_of(self, genes: np.ndarray | None) -> np.ndarray:
        """The signs of any of the study's genes (``None``: all); +1 for those not in focus."""
        signs = np.ones(len(self.study.genes), int)
        signs[self.genes] = self.signs
        return signs if genes is None else signs[genes]

    def groups(self, genes: np.ndarray | None, *, signed: bool = False) -> list[Group]:
        """Each side of the comparison as the tool prepared it; if ``signed``, times the signs."""
        groups = self.study.prepare(self.comparison, genes).groups
        return [with_signs(group, self.signs_of(genes)) for group in groups] if signed else groups

    def correlations(self, genes: np.ndarray, *, signed: bool = False) -> list[np.ndarray]:
        """Each side's correlation matrix of ``genes``."""
        return [correlation_matrix(group) for group in self.groups(genes, signed=signed)]


def focus(
    adata: AnnData,
    genes: str | Iterable[str] | None,
    *,
    key: str | None,
    group: Label | None,
    by: Label | None = None,
    most_genes: int | None = None,
    **overrides: Any,
) -> Focus:
    """Find a clique or set by name, the best one for ``None``, or take a list of genes.

    Without ``key``, the latest result that knows the name is read. ``overrides`` replace fields of
    the stored selection where they are not ``None``; a list needs no result with a ``groupby``.
    """
    overrides = {k: plain_name(adata, k, v) for k, v in overrides.items() if v is not None}
    keys = stored_keys(adata, *TWO_GROUP_TOOLS)[::-1] if key is None else [key]
    results = [load(adata, name) for name in keys]
    if genes is None or isinstance(genes, str):
        result, best, signs = _stored_set(results, genes, group, by)
        results = [result]
        study = Study.of(adata, _overridden(result.selection(adata), overrides))
        title, comparison = best["name"], study.comparison(result.key_of(best))
        names, ordered = _still_there(list(signs), study, title), result.tool in CLIQUE_TOOLS
    else:
        study = Study.of(adata, _selection_for_list(adata, results, group, overrides))
        title, names, ordered = "", list(dict.fromkeys(as_list(genes))), True
        comparison, signs = comparison_for_list(study, by), {}
    if results and not overrides:
        comparison = as_tested(results[0], study, comparison)
    if most_genes is not None and len(names) > most_genes:
        raise ValueError(
            f"This plot is limited to {most_genes:,} genes, but {title or 'the list'} has "
            f"{len(names):,}. Pass a list of fewer, such as the first of `dc.get.clique_genes`."
        )
    positions = study.expression.positions(names)
    own_signs = np.array([signs.get(name, 1) for name in names], int)
    found = Focus(title, study, comparison, positions, ordered, own_signs)
    usable = usable_in_all(found.groups(found.genes))
    if not usable.all():
        logger.warning(
            "Not drawn, since they fail the gene filter: %s.", some(found.names[~usable])
        )
    if usable.sum() < 2:
        raise ValueError("A plot of correlations needs two genes that vary in both groups.")
    return replace(found, genes=found.genes[usable], signs=found.signs[usable])


def _stored_set(
    results: list[Result], name: str | None, group: Label | None, by: Label | None
) -> tuple[Result, pd.Series, dict[str, int]]:
    """The result that holds the set, the set's row, and its genes with their signs."""
    known: list[str] = []
    found = []
    with_sets = [result for result in results if result.tool in SET_TOOLS]
    for result in with_sets:
        try:
            ranking, members = _sets(result, group, by)
        except UnknownNameError:
            continue
        matches = ranking[ranking["reported"] if name is None else ranking["name"] == name]
        if len(matches):
            best, shared = matches.iloc[0], members.columns.intersection(["name", "by", "group"])
            own = (members[shared] == best[shared]).all(axis=1)
            found.append((result, best, signed_genes(members[own])))
        known += list(ranking["name"])
    if found:
        result, best, _ = found[0]
        if len(with_sets if name is None else found) > 1:
            logger.warning(
                "Drawing %r of %r; pass `key` for another result.", best["name"], result.key
            )
        return found[0]
    where = "" if group is None else f" of group {label_text(group)!r}"
    where += "" if by is None else f" in {label_text(by)!r}"
    if name is not None:
        raise unknown(f"clique or gene set{where}", name, known)
    raise ValueError(
        f"There is no clique or tested set{where} to draw. Run `dc.tl.mine` or "
        "`dc.tl.test_equality`, name a candidate, or pass a list of genes."
    )


def _sets(
    result: Result, group: Label | None, by: Label | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A result's sets, best first, and their members, with the same columns for all tools."""
    members = result.table("members").rename(columns={"clique": "name", "gene_set": "name"})
    if result.tool == "mine":
        return rows_of(result, "cliques", group, by).rename(columns={"clique": "name"}), members
    main = "equality" if "equality" in result else "coherence"
    ranking = rows_of(result, main, group, by).rename(columns={"gene_set": "name"})
    return ranking.sort_values("pval", kind="stable").assign(reported=True), members


def _still_there(names: list[str], study: Study, title: str) -> list[str]:
    if gone := [name for name in names if name not in study.genes]:
        logger.warning(
            "Left out of %r, since they are no longer in the data: %s.", title, some(gone)
        )
    if len(names) - len(gone) < 2:
        raise ValueError(f"Fewer than two genes of {title!r} are left in the data.")
    return [name for name in names if name in study.genes]


def _overridden(selection: Selection, overrides: dict[str, Any]) -> Selection:
    if overrides.get("groupby", selection.groupby) != selection.groupby:
        selection = replace(selection, levels=None, trait=False)
    return replace(selection, **overrides)


def _selection_for_list(
    adata: AnnData, results: list[Result], group: Label | None, overrides: dict[str, Any]
) -> Selection:
    if not results and "groupby" not in overrides:
        raise ValueError("There is no result to take the groups from. Pass `groupby`.")
    stored = results[0].selection(adata) if results else Selection()
    if overrides.get("groupby", stored.groupby) != stored.groupby:
        on_x = stored.layer is None and not stored.use_raw
        stored = Selection(**{name: getattr(stored, name) for name in _OF_THE_MATRIX if on_x})
    groups = stored.groups if group is None else (label_text(group),)
    return replace(stored, mask_var=None, groups=groups, **overrides)


def comparison_for_list(study: Study, by: Label | None) -> Comparison:
    """The first comparison; with ``by``, in the level asked for or else in the largest."""
    large = large_enough(study)
    if study.selection.by is None:
        if by is not None:
            raise ValueError(f"There is no level {by!r}, as the result was made without `by`.")
        return large[0]
    if by is None:
        return max(study.family(large[0]), key=lambda c: (not c.too_small, len(c.rows)))
    levels = [str(comparison.key.by) for comparison in large]
    if (level := find_level(label_text(by), levels)) is None:
        raise unknown("level of `by`", by, levels)
    return large[levels.index(level)]
