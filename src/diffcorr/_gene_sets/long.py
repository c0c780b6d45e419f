"""Sets in a long table: a column of set names, and a column of genes."""

from __future__ import annotations

import re
from collections.abc import Iterable

import pandas as pd

from .._arguments import as_list
from .._messages import counted, logger, some, unknown, warn
from .headers import GENE_WORDS, SET_WORDS, has_modules_by_row, is_of_modules, ranked, word
from .names import MISSING, DataGenes, Sets, as_text, is_collection, is_measurement
from .options import ReadOptions

_BETWEEN_GENES = re.compile(r"\s*[,;/|]+\s*|\s+")
# What WGCNA and Hotspot call the genes that are left over.
_NO_MODULE = ("grey", "gray", "-1", "-1.0", "nan", "na")


def long_sets(table: pd.DataFrame, options: ReadOptions) -> Sets:
    """The sets in the columns that ``options`` names, or that have a known header."""
    headers = list(map(as_text, table.columns))
    of_sets, of_genes = _named(headers, options.set_column), _named(headers, options.gene_column)
    if not of_sets and not of_genes and {"source", "target"} <= set(headers):
        of_sets, of_genes = _named(headers, "source"), _named(headers, "target")
    of_genes = of_genes or _gene_columns(table, of_sets, options.data)
    of_genes = of_genes or [0] * has_modules_by_row(headers)
    of_sets = of_sets or _set_columns(headers, of_genes)
    if len(of_genes) == 1 and not of_sets and (options.gene_column is not None or len(headers) < 2):
        return grouped([options.name] * len(table), table.iloc[:, of_genes[0]], options.data)
    if len(headers) == 2 and len(of_sets) + len(of_genes) == 1:
        other = 1 - (of_sets + of_genes)[0]
        cells = table.iloc[:, other].map(as_text)
        if not any(map(is_measurement, cells[:100])) and (of_sets or not cells.is_unique):
            of_sets, of_genes = of_sets or [other], of_genes or [other]
    if len(of_sets) != 1 or len(of_genes) != 1 or of_sets == of_genes:
        raise which_columns(headers, of_sets, of_genes)
    logger.info(
        "Sets are read from %r, and genes from %r.", *(headers[i] for i in of_sets + of_genes)
    )
    if is_of_modules(headers[of_sets[0]]):
        unassigned = table.iloc[:, of_sets[0]].map(as_text).isin(_NO_MODULE).to_numpy(bool)
        if unassigned.any():
            logger.warning("Left out %s in no module.", counted(int(unassigned.sum()), "gene"))
        table = table[~unassigned]
    return grouped(table.iloc[:, of_sets[0]], table.iloc[:, of_genes[0]], options.data)


def grouped(names: Iterable[object], genes: Iterable[object], data: DataGenes) -> Sets:
    """Each name's genes, from two columns. A cell may hold all the genes of its set."""
    labels = [as_text(name).strip() for name in names]
    named = list(filter(None, labels))
    once_each = len(set(named)) == len(named)
    cells = list(genes)
    texts = [cell for cell in cells if isinstance(cell, str) and cell]
    joined = once_each and 2 * sum(bool(_BETWEEN_GENES.search(t)) for t in texts) >= len(texts)
    sets: Sets = {}
    nameless, current = [], ""
    for label, cell in zip(labels, cells, strict=True):
        # Merged cells give a set's name on its first row only.
        current = label or (current if once_each else "")
        if is_collection(cell):
            members = data.present(map(as_text, as_list(cell)))
        elif joined and isinstance(cell, str) and cell not in MISSING and cell not in data.names:
            members = data.present(part.strip("[]'\"") for part in _BETWEEN_GENES.split(cell))
        else:
            members = data.present([as_text(cell)])
        if not current:
            nameless += members
        elif members:
            sets.setdefault(current, []).extend(members)
    numbers = [gene for own in sets.values() for gene in own[:5] if is_measurement(gene)]
    if 2 * data.share(numbers) < 1 and 2 * len(numbers) > sum(len(g[:5]) for g in sets.values()):
        raise ValueError(
            f"{some(numbers, 3)} name no genes. Choose another `gene_column`, or save the ids as "
            "plain whole numbers."
        )
    if labels and word(labels[-1]) in ("total", "sum") and labels.count(labels[-1]) == 1:
        logger.warning("Left out the last row, %r, which is no gene set.", labels[-1])
        sets.pop(named.pop(), None)
    if nameless:
        warn(f"Left out {counted(len(nameless), 'gene')} with no set's name: {some(nameless)}.")
    if empty := [name for name in dict.fromkeys(named) if name not in sets]:
        logger.warning("Left out %s, with no genes.", some(empty))
    return sets


def which_columns(headers: list[str], of_sets: list[int], of_genes: list[int]) -> ValueError:
    """The error for a table whose columns of sets and genes are in doubt."""
    doubts = [
        f" The {what} could be in {some(headers[i] for i in found)}."
        for what, found in (("sets' names", of_sets), ("genes", of_genes))
        if len(found) > 1
    ]
    names = [repr(headers[found[0]]) if found else "..." for found in (of_sets, of_genes)]
    advice = (
        f" Name the two to read, with `dc.read_gene_sets(..., set_column={names[0]}, "
        f"gene_column={names[1]})`."
    )
    if not of_sets:
        advice += (
            " For a single set, give `gene_column` alone; for one set to a column or row, "
            '`layout="columns"` or `layout="rows"`.'
        )
    return ValueError(f"the table has the columns {some(headers, 12)}.{''.join(doubts)}{advice}")


def _named(headers: list[str], column: str | int | None) -> list[int]:
    if column is None:
        return []
    if isinstance(column, int) and 0 <= column < len(headers):
        return [column]
    if column not in headers:
        raise unknown("column", column, headers)
    return [i for i, header in enumerate(headers) if header == column]


def _set_columns(headers: list[str], taken: list[int]) -> list[int]:
    free = ["" if i in taken else header for i, header in enumerate(headers)]
    if {"ID", "Description"} <= set(free):  # An enrichment result of clusterProfiler.
        free[free.index("ID")] = "term"
    return next(iter(ranked(free, SET_WORDS)), [])


def _gene_columns(table: pd.DataFrame, taken: list[int], data: DataGenes) -> list[int]:
    """The best known columns of genes, among those whose kind of name the data have."""
    free = ["" if i in taken else word(header) for i, header in enumerate(table.columns)]
    ranks = ranked(free, GENE_WORDS)
    if data.names and sum(map(len, ranks)) > 1:
        found = {
            i: data.share(map(as_text, table.iloc[:, i].drop_duplicates()), any_case=False)
            for rank in ranks
            for i in rank
        }
        ranks = [[i for i in rank if 2 * found[i] >= max(found.values())] for rank in ranks]
    return next(filter(None, ranks), [])
