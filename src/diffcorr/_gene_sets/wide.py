"""Sets that stand one to a row, as in GMT, one to a column, as in GMX, or alone in a list."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from .._messages import logger, some, warn
from .headers import heads_rows, is_gene_header
from .names import MISSING, DataGenes, Sets, is_measurement, share_styled_as, style

_LAYOUT = "in a GMT file each line is a set's name, a description and its genes, separated by tabs"
_ACCESSION = re.compile(r"([A-Za-z_-]+)\d{3,}")


def sets_by_row(
    rows: Mapping[int, list[str]], data: DataGenes, description: bool | None, *, described: bool
) -> Sets:
    """The sets in ``rows``, which are given by line number. An error begins with the line."""
    rows = {line: cells for line, cells in rows.items() if any(cells)}
    first_line, padded = min(rows, default=1), len(set(map(len, rows.values()))) == 1
    first_seen: dict[str, int] = {}
    sets: Sets = {}
    for line, (name, *cells) in _below_titles(rows).items():
        if problem := _problem(name, cells, first_seen):
            raise ValueError(f"line {line}: {problem}.")
        while padded and len(cells) > 1 and cells[-1] and not data.present(cells[-1:]):
            cells.pop()
        sets[name], first_seen[name] = cells, line
    if not any(any(cells[description is not False :]) for cells in sets.values()):
        raise ValueError(f"line {first_line}: no set has genes, but {_LAYOUT}.")
    return _without_descriptions(sets, data, description, described)


def sets_by_column(
    cells: pd.DataFrame, data: DataGenes, description: bool | None, *, described: bool
) -> Sets:
    """The sets in a grid whose first row names them."""
    sets: Sets = {}
    for name, *below in cells.to_numpy().T.tolist():
        if not name:
            raise ValueError(
                f"line {cells.index[0]}: the column that holds {some(filter(None, below), 3)} has "
                "no name, but one set to a column needs each set's name above it."
            )
        if name in sets:
            raise ValueError(f"line {cells.index[0]}: two gene sets are named {name!r}.")
        sets[name] = [*(data.present(below[:1]) or [""]), *data.present(below[1:])]
    if not any(map(any, sets.values())):
        raise ValueError(f"line {cells.index[0]}: there are no genes below {some(sets, 3)}.")
    return _without_descriptions(sets, data, description, described)


def listed_set(lines: Sequence[str], name: str, data: DataGenes) -> Sets:
    """One gene to a line. MSigDB puts the set's name first, and a comment below it."""
    if len(lines) > 2 and re.match(r">|# *http", lines[1]) and not data.share(lines[:1]):
        name, lines = lines[0], lines[2:]
    genes = data.present(line for line in lines if not line.startswith(("#", ">")))
    joined = [gene for gene in genes if "_" in gene]  # As in HALLMARK_HYPOXIA.
    if (
        len(genes) > 2
        and joined == genes[:1]
        and not (data.share(joined) or is_gene_header(*joined))
    ):
        name, *genes = genes
    start = 0
    for line in genes[:-1]:
        is_title = " " in line or is_gene_header(line) or (line == name and style(line) != "upper")
        if line in data.names or not is_title:
            break
        start += 1
    _log_skipped(genes[:start])
    genes = genes[start:]
    if 2 * sum(bool(style(gene)) or gene in data.names for gene in genes) <= len(genes):
        raise ValueError(f"there is no list of genes, one to a line: {some(lines, 3) or 'empty'}.")
    return {name: genes}


def is_blank_description(cell: str) -> bool:
    """Whether ``cell`` is what files have in place of a description: nothing, `na` or a link."""
    return cell in MISSING or cell in ("na", "none", "null") or "://" in cell


def _below_titles(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """The rows from the first set on, without comments."""
    kept: dict[int, list[str]] = {}
    skipped = []
    for line, cells in rows.items():
        alone = sum(map(bool, cells)) == 1
        is_title = alone or (cells[0].endswith(":") and not any(cells[2:])) or heads_rows(cells)
        if (alone and cells[0].startswith("#")) or (not kept and is_title):
            skipped.append(" ".join(filter(None, cells)))
        else:
            kept[line] = cells
    if kept:
        _log_skipped(skipped)
    return kept or rows


def _log_skipped(lines: Sequence[str]) -> None:
    if lines:
        logger.info("Skipped as titles or comments: %s.", some(line[:60] for line in lines))


def _problem(name: str, cells: list[str], first_seen: Mapping[str, int]) -> str | None:
    # A whole number may be an id or a measurement.
    genes = [cell for cell in cells[1:21] if cell and style(cell) != "number"]
    if not cells:
        return f"there is no tab in {name[:40]!r}, but {_LAYOUT}"
    if not name:
        return "the set has no name"
    if name in first_seen:
        return f"the set name {name!r} is already used on line {first_seen[name]}"
    if 2 * sum(map(is_measurement, genes)) > len(genes):
        return f"{genes[0]!r} and the like are measurements, but {_LAYOUT}"
    return None


def _without_descriptions(
    sets: Sets, data: DataGenes, description: bool | None, described: bool
) -> Sets:
    """Drop each set's first cell, unless it is a gene. ``described``: the format calls for one."""
    if description is None:
        first = _first_genes(sets, data, described)
    else:
        first = {} if description else {name: cells[0] for name, cells in sets.items()}
    return {name: list(filter(None, cells[name not in first :])) for name, cells in sets.items()}


def _first_genes(sets: Sets, data: DataGenes, described: bool) -> dict[str, str]:
    """The first cell of each set where that is a gene, and no description."""
    if all(cells[0] in (name, str(sum(map(bool, cells[1:])))) for name, cells in sets.items()):
        return {}
    first = {
        name: cells[0]
        for name, cells in sets.items()
        if not is_blank_description(cells[0]) and (style(cells[0]) or cells[0] in data.names)
    }
    if not first:
        return {}
    others = {gene for cells in sets.values() for gene in cells[1:] if gene}
    if not described:
        filled = {
            name: cells[0] for name, cells in sets.items() if not is_blank_description(cells[0])
        }
        if share_styled_as(filled.values(), others or filled.values()) >= 0.5:
            return filled
    if found := data.share(first.values()):
        # A description among many may be a gene's name by chance.
        expected = data.share(gene for name in first for gene in sets[name][1:3] if gene)
        return first if 4 * found >= expected else {}
    if not described or not _look_like_genes(list(first.values()), others, len(sets)):
        return {}
    if not data.names:
        warn(
            f"{some(first.values(), 3)} stand where descriptions belong, but look like genes, and "
            "are kept as genes. Give `dc.read_gene_sets` `description=False` to confirm that, or "
            "`description=True` to drop them."
        )
    return first


def _look_like_genes(cells: list[str], genes: set[str], n_sets: int) -> bool:
    if 2 * len(cells) <= n_sets:
        return False
    if 4 * sum(cell in genes for cell in cells) >= len(cells):
        return True
    prefixes = {match and match[1] for match in map(_ACCESSION.fullmatch, cells)}
    if len(prefixes) == 1 and (prefix := prefixes.pop()):  # Ids, such as R-HSA-164843 or M5890.
        return 2 * sum(gene.startswith(prefix) for gene in genes) > len(genes)
    if len(cells) > 1 and len(set(cells)) == 1:
        return False
    # A long word without a digit is no symbol.
    short = [cell if len(cell) < 8 or not cell.isalpha() else "" for cell in cells]
    return share_styled_as(short, genes) > 0.5
