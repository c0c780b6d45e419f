"""The sets in a grid of cells: its titles and header, and the reader for its layout."""

from __future__ import annotations

import re

import pandas as pd

from .._messages import logger
from .grids import as_grid, trimmed
from .headers import GENE_WORDS, SET_WORDS, heads_long_table, heads_rows, ranked
from .long import grouped, long_sets, which_columns
from .names import Sets, as_text, is_collection, share_styled_as, style
from .options import ReadOptions
from .orientation import lacks_second_column, orientation, repeats
from .wide import listed_set, sets_by_column, sets_by_row

#: How far down a header is looked for.
_TOP_ROWS = 30
_COMMENT = re.compile(r"#(?: |#|$)")


def frame_sets(table: pd.DataFrame, options: ReadOptions) -> Sets:
    """The sets in a data frame, whose index counts as a column unless it only numbers the rows."""
    if any(table.index.names) or not pd.api.types.is_numeric_dtype(table.index):
        names = [name or "" for name in table.index.names]
        index = table.index.to_frame(index=False).set_axis(names, axis=1)
        index = index.loc[:, [name not in table.columns for name in names]]
        table = pd.concat([index, table.reset_index(drop=True)], axis=1)
    headers = list(map(as_text, table.columns))
    is_long = options.columns or heads_long_table(headers) or len(headers) < 2
    if is_long and options.layout in (None, "long"):
        return long_sets(table, options)
    if any(map(is_collection, table.iloc[:1].to_numpy().ravel())):
        return long_sets(table, options)
    header = [] if options.layout == "rows" else [headers]
    cells = pd.DataFrame([*header, *table.to_numpy(object).tolist()], dtype=object)
    return grid_sets(as_grid(cells), options)


def grid_sets(grid: pd.DataFrame, options: ReadOptions, *, described: bool = False) -> Sets:
    """The sets in ``grid``, in the layout that ``options`` gives or that the cells show.

    ``described`` says that the format calls for a description after each name.
    """
    data, layout = options.data, "long" if options.columns else options.layout
    if layout in (None, "long") and (start := _header_row(grid, options)) is not None:
        return long_sets(_headed(grid.iloc[start:]), options)
    if grid.shape[1] > 1 or layout is not None:
        grid = _without_row_numbers(_without_titles(grid))
    if grid.empty:
        raise ValueError("there are no gene sets: it is empty.")
    if layout is None:
        cells = grid.to_numpy().ravel().tolist()
        if grid.shape[1] == 1 or (
            len(grid) == 1 and data.share(cells[:1]) and all(map(style, cells))
        ):
            return listed_set(cells, options.name, data)
        layout = orientation(grid, data)
    logger.info("The layout of the gene sets is %r.", layout)
    if layout == "rows":
        rows = dict(zip(grid.index, grid.to_numpy().tolist(), strict=True))
        if lacks_second_column(grid):
            rows = {line: [name, "", *cells] for line, (name, *cells) in rows.items()}
        return sets_by_row(rows, data, options.description, described=described)
    if layout == "columns":
        if len(grid) > 2 and grid.index[1] - grid.index[0] > grid.index[2] - grid.index[1]:
            blank = pd.DataFrame("", index=grid.index[:1] + 1, columns=grid.columns)
            grid = pd.concat([grid, blank]).sort_index() if described else grid
        return sets_by_column(grid, data, options.description, described=described)
    return _long_without_known_header(grid, options)


def is_by_row(top: pd.DataFrame, options: ReadOptions) -> bool:
    """Whether the first lines of a file show beyond doubt that it has one set to a row."""
    try:
        return _header_row(top, options) is None and orientation(top, options.data) == "rows"
    except ValueError:
        return False


def _header_row(grid: pd.DataFrame, options: ReadOptions) -> int | None:
    """Where the header of a long table stands, if there is one."""
    named = {column for column in options.columns if isinstance(column, str)}
    for row, cells in enumerate(grid.iloc[:_TOP_ROWS].to_numpy().tolist()):
        if named <= set(cells) if named else heads_long_table(cells):
            # The header of one set to a row is narrower than the sets, or numbers their genes.
            table = _headed(grid.iloc[row : row + 1000])
            numbered = any(cell[-1:].isdigit() for cell in cells)
            by_row = heads_rows(cells) and (numbered or "" in table.columns[1:])
            if named or not by_row or repeats(table.iloc[:, 0].tolist()):
                return row
            break
    return None


def _headed(grid: pd.DataFrame) -> pd.DataFrame:
    """The rows below the first, which names the columns, without comments or repeats of it."""
    grid = trimmed(grid)
    header, rows = grid.iloc[0].tolist(), grid.iloc[1:]
    if len(rows) and not header[-1] and all(rows.iloc[:, -1]) and _are_row_names(rows.iloc[:, 0]):
        header = ["", *header[:-1]]  # R writes no header above its row names.
    is_comment = rows.iloc[:, 0].str.match(_COMMENT.pattern).to_numpy(bool)
    rows = rows[~is_comment & (rows.to_numpy() != header).any(axis=1)]
    return rows.set_axis(header, axis=1)


def _are_row_names(cells: pd.Series) -> bool:
    return cells.is_unique and all(map(str.isdigit, cells))


def _without_titles(grid: pd.DataFrame) -> pd.DataFrame:
    """``grid`` without comments, and without the rows of a single cell above a wider table."""
    if grid.empty:
        return grid
    grid = trimmed(grid[[not _COMMENT.match(cell) for cell in grid.iloc[:, 0]]])
    start = 0
    for cells in grid.iloc[: min(_TOP_ROWS, len(grid) - 1)].to_numpy().tolist():
        filled = list(filter(None, cells))
        # One word may be the only name in a row of names, unless an empty line sets it apart.
        apart = grid.index[start + 1] > grid.index[start] + 1
        is_note = len(filled) == 2 and filled[0].endswith(":") and not filled[1].endswith(":")
        is_title = len(filled) == 1 < len(cells) and (apart or not style(filled[0]))
        if not is_note and not is_title:
            break
        start += 1
    return trimmed(grid.iloc[start:])


def _without_row_numbers(grid: pd.DataFrame) -> pd.DataFrame:
    """``grid`` without the index that pandas and R write before the first column."""
    if len(grid) < 2 or grid.shape[1] < 2 or not _are_row_names(grid.iloc[1:, 0]):
        return grid
    if not grid.iat[0, 0]:
        return grid.iloc[:, 1:]
    return grid if grid.iat[0, -1] else _shifted(grid)


def _shifted(grid: pd.DataFrame) -> pd.DataFrame:
    if grid.iloc[1:, 0].tolist() != [str(row) for row in range(1, len(grid))]:
        return grid
    shifted = grid.iloc[:, 1:].copy()
    shifted.iloc[0] = grid.iloc[0, :-1].to_numpy()
    return shifted


def _long_without_known_header(grid: pd.DataFrame, options: ReadOptions) -> Sets:
    first, data = grid.iloc[0].tolist(), options.data
    if len(options.columns) == 2 and all(column in range(len(first)) for column in options.columns):
        names, genes = (grid.iloc[:, column].tolist() for column in options.columns)
    elif options.columns or ranked(first, GENE_WORDS) or _is_set_header(grid):
        return long_sets(_headed(grid), options)
    elif len(first) == 2:
        names, genes = grid.to_numpy().T.tolist()
        if data.share(names) > 0 == data.share(genes):
            names, genes = genes, names
        elif options.layout is None and not _are_sets_and_genes(names, genes, options):
            raise which_columns(first, [], [])
        if options.layout is None and not repeats(names):
            raise which_columns(first, [], [])
    else:
        raise which_columns(first, [], [])
    is_word = genes[0].isalpha() and not genes[0].isupper()
    is_gene = data.share(genes[:1]) or (not is_word and share_styled_as(genes[:1], genes[1:1000]))
    is_header = names[0] not in names[1:] and (not is_gene or heads_rows(first))
    return grouped(names[is_header:], genes[is_header:], data)


def _is_set_header(grid: pd.DataFrame) -> bool:
    """Whether the first row has a word for sets that is not itself the name of a set."""
    ranks = ranked(grid.iloc[0].tolist(), SET_WORDS)
    return any(grid.iat[0, i] not in grid.iloc[1:, i].tolist() for rank in ranks for i in rank)


def _are_sets_and_genes(names: list[str], genes: list[str], options: ReadOptions) -> bool:
    if options.data.share(genes) > 0 == options.data.share(names):
        return True
    return len(set(names)) < len(set(genes)) and share_styled_as(genes[1:], genes) > 0.7
