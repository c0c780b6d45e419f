"""The genes that a plot is about (a clique, a tested set or a list), with their comparison."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import as_list
from .._core.preparation import Group, usable_in_all
from .._messages import logger, some, unknown
from .._study.annotations import label_text
from .._study.comparisons import Comparison
from .._study.study import Label, Study, select, stored_arguments
from .storage import Result, load, stored_keys

_SET_TOOLS = ("mine", "test_equality")
_TWO_GROUP_TOOLS = (*_SET_TOOLS, "test_pairs", "test_genes")


@dataclass(frozen=True)
class Subject:
    """Named genes in one comparison; ``genes`` are positions among the study's."""

    title: str
    study: Study
    comparison: Comparison
    genes: np.ndarray
    #: Whether the order of the genes means something.
    ordered: bool

    @property
    def names(self) -> pd.Index:
        return self.study.genes[self.genes]

    def groups(self, genes: np.ndarray | None) -> list[Group]:
        """Each side of the comparison, prepared as the tool prepared it."""
        return self.study.groups(self.comparison, genes)

    def correlations(self, genes: np.ndarray) -> list[np.ndarray]:
        """Each side's correlation matrix of ``genes``."""
        return [group.reduce(_products, None) / group.n_obs for group in self.groups(genes)]


def subject(
    adata: AnnData,
    genes: str | Iterable[str] | None,
    *,
    key: str | None,
    group: Label | None,
    most_genes: int | None = None,
    **overrides: Any,
) -> Subject:
    """Find a clique or set by name, the best one for ``None``, or take a list of genes.

    Without ``key``, the latest result that knows the name is read. ``overrides`` replace the
    stored arguments where they are not ``None``; a list needs no result if they hold ``groupby``.
    """
    overrides = {name: value for name, value in overrides.items() if value is not None}
    keys = stored_keys(adata, *_TWO_GROUP_TOOLS)[::-1] if key is None else [key]
    results = [load(adata, name) for name in keys]
    if genes is None or isinstance(genes, str):
        result, title, members = _stored_set(results, genes, group)
        study = select(adata, **stored_arguments(adata, result.params) | overrides)
        comparison = study.comparison(*members[["group", "reference"]].iloc[0])
        names, ordered = list(members["gene"]), result.tool == "mine"
    else:
        study = select(adata, **_arguments_for_list(adata, results, group, overrides))
        title, names, ordered = "", list(dict.fromkeys(as_list(genes))), True
        comparison = study.comparisons[0]
    if most_genes is not None and len(names) > most_genes:
        raise ValueError(
            f"This plot is limited to {most_genes:,} genes, but {title or 'the list'} has "
            f"{len(names):,}. Pass a list of fewer, such as the first of `dc.get.clique_genes`."
        )
    found = Subject(title, study, comparison, study.expression.positions(names), ordered)
    usable = usable_in_all(found.groups(found.genes))
    if not usable.all():
        logger.warning(
            "Not drawn, since they fail the gene filter: %s.", some(found.names[~usable])
        )
    if usable.sum() < 2:
        raise ValueError("A plot of correlations needs two genes that vary in both groups.")
    return replace(found, genes=found.genes[usable])


def _stored_set(
    results: list[Result], name: str | None, group: Label | None
) -> tuple[Result, str, pd.DataFrame]:
    known: list[str] = []
    found: list[tuple[Result, str, pd.DataFrame]] = []
    with_sets = [result for result in results if result.tool in _SET_TOOLS]
    for result in with_sets:
        ranking, members = _sets(result)
        if group is not None:
            ranking = ranking[ranking["group"] == label_text(group)]
        matches = ranking[ranking["reported"] if name is None else ranking["name"] == name]
        if len(matches):
            best = matches.iloc[0]
            rows = (members["name"] == best["name"]) & (members["group"] == best["group"])
            found.append((result, best["name"], members[rows]))
        known += list(ranking["name"])
    if found:
        result, title, _ = found[0]
        if len(with_sets if name is None else found) > 1:
            logger.warning("Drawing %r of %r; pass `key` for another result.", title, result.key)
        return found[0]
    where = "" if group is None else f" of group {label_text(group)!r}"
    if name is not None:
        raise unknown(f"clique or gene set{where}", name, known)
    raise ValueError(
        f"There is no clique or tested set{where} to draw. Run `dc.tl.mine` or "
        "`dc.tl.test_equality`, name a candidate, or pass a list of genes."
    )


def _sets(result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A result's sets, best first, and their members, with the same columns for both tools."""
    members = result.table("members").rename(columns={"clique": "name", "gene_set": "name"})
    if result.tool == "mine":
        ranking = result.table("cliques").rename(columns={"clique": "name"})
        return ranking, members.merge(ranking[["name", "group", "reference"]], on="name")
    ranking = result.table("equality").rename(columns={"gene_set": "name"})
    return ranking.sort_values("pval", kind="stable").assign(reported=True), members


def _arguments_for_list(
    adata: AnnData, results: list[Result], group: Label | None, overrides: dict[str, Any]
) -> dict[str, Any]:
    if not results and "groupby" not in overrides:
        raise ValueError("There is no result to take the groups from. Pass `groupby`.")
    stored = stored_arguments(adata, results[0].params) if results else {}
    if overrides.get("groupby", stored.get("groupby")) != stored.get("groupby"):
        stored = {}
    chosen = {} if group is None else {"groups": [group]}
    return stored | {"mask_var": None} | chosen | overrides


def _products(_: None, tile: np.ndarray, __: slice) -> np.ndarray:
    return (tile @ tile.T).astype(np.float64)
