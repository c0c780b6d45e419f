"""The gene sets that a later tool or getter works on: those of a result, or any that are given."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.cliques.members import Members
from .._gene_sets.forms import ONE_SET, GeneSets, named_sets
from .._gene_sets.matching import matched_sets
from .._messages import counted, logger, some, unknown
from .._study.comparisons import Comparison, ComparisonKey, UntestableError
from .._study.prepared import Prepared
from .._study.selection import Label
from .._study.study import Study
from .reading import CLIQUE_TOOLS, Result, load, stored_keys
from .tables import as_tested, rows_of

#: By tool: its main table, and the column that names a set there and in ``members``.
SET_TOOLS = {
    **dict.fromkeys(CLIQUE_TOOLS, ("cliques", "clique")),
    "test_equality": ("equality", "gene_set"),
    "test_coherence": ("coherence", "gene_set"),
}
TWO_GROUP_TOOLS = (*SET_TOOLS, "test_pairs", "test_genes")


@dataclass(frozen=True)
class KnownSet:
    """A named set: each gene's name with its sign."""

    name: str
    genes: dict[str, int]
    #: The comparison in which it was found or tested; ``None`` for a set that was given.
    home: ComparisonKey | None = None


def signed_genes(members: pd.DataFrame) -> dict[str, int]:
    """The genes of some rows of a table ``members``, with their signs."""
    signs = members.get("sign", np.ones(len(members)))  # Tested sets have none.
    return dict(zip(members["gene"], map(int, signs), strict=True))


def stored_sets(
    result: Result | None, by: Label | None = None, *, candidates: bool = False
) -> list[KnownSet]:
    """A result's cliques or tested sets, in the order of its main table."""
    if result is None or result.tool not in SET_TOOLS:
        return []
    main, name = SET_TOOLS[result.tool]
    table, members = rows_of(result, main, by=by), result.table("members")
    if "reported" in table and not candidates:
        table = table[table["reported"]]
    shared = [column for column in (name, "by", "group") if column in members]
    genes = {key: signed_genes(own) for key, own in members.groupby(shared, sort=False)}
    return [
        KnownSet(row[name], genes[tuple(row[column] for column in shared)], result.key_of(row))
        for row in table.to_dict("records")
    ]


def source_of_sets(adata: AnnData, key: str | None) -> Result:
    """The result ``key``; by default the last with cliques or modules, or else of a test."""
    if key is None:
        keys = stored_keys(adata, *CLIQUE_TOOLS) or stored_keys(adata, *TWO_GROUP_TOOLS)
        return load(adata, keys[-1]) if keys else load(adata, "dc_mine", "mine")
    result = load(adata, key)
    return result if result.tool in TWO_GROUP_TOOLS else load(adata, key, "mine")


def any_source(adata: AnnData, key: str | None) -> Result | None:
    """:func:`source_of_sets`, or ``None`` if no ``key`` is asked for and no tool has been run."""
    return source_of_sets(adata, key) if key or stored_keys(adata, *TWO_GROUP_TOOLS) else None


def chosen_sets(
    result: Result | None, study: Study, wanted: GeneSets | None, by: Label | None = None
) -> list[KnownSet]:
    """All of the result's sets, those named in ``wanted``, or the sets that ``wanted`` gives."""
    if wanted is None and result is not None:
        if result.tool not in SET_TOOLS:
            raise ValueError(f"`dc.tl.{result.tool}` keeps no gene sets. Pass some.")
        if not (sets := stored_sets(result, by)):
            logger.warning("%r holds no clique or tested set, so the result is empty.", result.key)
        return sets
    stored = stored_sets(result, by, candidates=True)
    known = {own.name for own in stored}
    if isinstance(wanted, str) and (wanted in known or not os.path.exists(wanted)):
        if wanted not in known:
            where = "" if by is None else f" in {str(by)!r}"
            raise unknown(f"clique, gene set or file{where}", wanted, sorted(known))
        return [own for own in stored if own.name == wanted]
    given = named_sets({} if wanted is None else wanted, study.expression.all_genes)
    if (names := given.get(ONE_SET)) and set(names) <= known:
        return [own for name in names for own in stored if own.name == name]
    matched = matched_sets(given, study.genes, study.expression.all_genes, 2, len(study.genes))
    if matched.left_out:
        logger.warning("Left out, with under two genes in the data: %s.", some(matched.left_out))
    # A clique that comes back through `dc.get.gene_sets` keeps its signs.
    cliques = {frozenset(own.genes): own.genes for own in stored_sets(result, candidates=True)}
    found = {name: study.genes[matched.genes[own]] for name, own in matched.members.items()}
    return [
        KnownSet(name, cliques.get(frozenset(genes), dict.fromkeys(genes, 1)))
        for name, genes in found.items()
    ]


def located(genes: pd.Index, sets: Sequence[KnownSet]) -> tuple[np.ndarray, list[Members]]:
    """The positions in ``genes`` of all that the sets hold, and each set's members among those."""
    found = [genes.get_indexer(list(own.genes)) for own in sets]
    used = np.setdiff1d(np.concatenate([np.empty(0, int), *found]), [-1])
    return used, [
        Members(np.searchsorted(used, at[at >= 0]), np.array(list(own.genes.values()))[at >= 0])
        for at, own in zip(found, sets, strict=True)
    ]


def usable_members(
    prepared: Prepared, sets: Sequence[KnownSet]
) -> tuple[Prepared, dict[str, Members]]:
    """``prepared`` over the sets' usable genes, and the sets that keep at least two of those."""
    usable = np.flatnonzero(prepared.usable)
    used, members = located(pd.Index(prepared.names[usable], dtype=object), sets)
    kept = {s.name: own for s, own in zip(sets, members, strict=True) if len(own) > 1}
    return prepared.take(usable[used]), kept


def prepared_sets(
    study: Study, comparison: Comparison, sets: Sequence[KnownSet]
) -> tuple[Prepared, dict[str, Members]] | None:
    """:func:`usable_members` in one comparison, or ``None`` where no set has a correlation."""
    genes = located(study.genes, sets)[0]
    if comparison.too_small or len(genes) < 2:
        return None
    try:
        prepared, members = usable_members(study.prepare(comparison, genes), sets)
    except UntestableError:
        return None
    return (prepared, members) if members else None


def in_comparisons(
    result: Result, study: Study, sets: Sequence[KnownSet], by: Label | None
) -> list[tuple[Prepared, dict[str, Members]]]:
    """Each stored set in its own comparison, and each given one in all (of the level ``by``)."""
    rows = rows_of(result, "comparisons", by=by).to_dict("records")
    keys, found = [result.key_of(row) for row in rows], []
    homes = {own.home: study.comparison(own.home) for own in sets if own.home is not None}
    for comparison in study.comparisons:
        here = [
            own
            for own in sets
            if (homes[own.home] is comparison if own.home else by is None or comparison.key in keys)
        ]
        if (item := prepared_sets(study, as_tested(result, study, comparison), here)) is not None:
            found.append(item)
    seen = {name for _, members in found for name in members}
    if lost := {own.name: None for own in sets if own.name not in seen}:
        logger.warning(
            "Left out %s with under two usable genes: %s.", counted(len(lost), "set"), some(lost)
        )
    return found


def in_order_of(
    sets: Sequence[KnownSet], table: pd.DataFrame, name: str = "gene_set"
) -> pd.DataFrame:
    """``table`` with its rows in the order of the ``sets``, which its column ``name`` names."""
    places = pd.Index([own.name for own in sets], dtype=object).unique().get_indexer(table[name])
    return table.iloc[np.argsort(places, kind="stable")].reset_index(drop=True)
