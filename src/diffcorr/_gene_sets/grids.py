"""Delimited text and workbooks as grids: tables of text, indexed by line, with no header."""

from __future__ import annotations

import io
import re
import warnings
from collections import Counter
from importlib.util import find_spec
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from .._messages import unknown
from .names import as_text
from .text import visible

MAX_CELLS = 10**8


def text_grid(text: str) -> pd.DataFrame:
    """The cells of text that is separated by tabs, commas, semicolons, bars or spaces."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text)
    text = re.sub(r'(?m)^#[^\n"]*"[^\n"]*$', "#", text)  # A comment's quote need not be closed.
    lines = re.sub(r'"[^"]*"', lambda cell: cell[0].replace("\n", ""), text).split("\n")
    width = 1 + max(line.count(separator) for line in lines)
    if width * len(lines) > MAX_CELLS:
        raise ValueError(f"the table is past the limit of {MAX_CELLS:,} cells. Save it as GMT.")
    try:
        table = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        raise ValueError(f"a quote is not closed ({str(error).strip()}).") from None
    return as_grid(table)


def sheet_grids(content: bytes, sheet: str | None) -> dict[str, pd.DataFrame]:
    """The cells of each sheet of an xlsx workbook that has any, or of the one named."""
    if find_spec("openpyxl") is None:
        raise ImportError(
            'Reading xlsx needs openpyxl: `pip install openpyxl`, or the extra "diffcorr[excel]". '
            "Or save the sheet as CSV."
        )
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Styles that it cannot read.
            sheets = pd.read_excel(
                io.BytesIO(content),
                sheet_name=None,
                header=None,
                dtype=object,
                na_filter=False,
                engine="openpyxl",
            )
    except (BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(
            "this is a zip archive or a damaged workbook. Unpack it, or save it again as xlsx."
        ) from error
    if sheet is not None and sheet not in sheets:
        raise unknown("sheet", sheet, sheets)
    grids = {name: as_grid(table) for name, table in sheets.items() if sheet in (None, name)}
    return {name: grid for name, grid in grids.items() if not grid.empty}


def as_grid(table: pd.DataFrame) -> pd.DataFrame:
    """The cells as trimmed text, without empty rows and columns."""
    values = table.to_numpy(object)
    codes, distinct = pd.factorize(values.ravel())
    texts = np.array([*(visible(as_text(value)).strip() for value in distinct), ""], object)
    cells = texts[codes].reshape(values.shape)
    return trimmed(pd.DataFrame(cells, index=np.arange(len(cells)) + 1, dtype=object))


def trimmed(grid: pd.DataFrame) -> pd.DataFrame:
    """``grid`` without empty rows and columns."""
    filled = grid.to_numpy() != ""
    return grid.loc[filled.any(axis=1), filled.any(axis=0)]


def _separator(text: str) -> str:
    """The separator that most lines have; of two, the one with the steadier count."""
    unquoted = re.sub(r'"[^"]*"', "_", text[:1_000_000]).split("\n")
    lines = [line for line in unquoted if line.strip() and not line.startswith(("#", ">"))][:500]
    scores = {}
    for separator in "\t,;|":
        counts = Counter(n for line in lines if (n := line.count(separator)))
        scores[separator] = (counts.total(), max(counts.values(), default=0))
    best = max(scores, key=scores.__getitem__)
    if 2 * scores["\t"][0] > scores[best][0]:
        return "\t"
    spaced = sum(" " in line.strip() for line in lines)
    if 2 * scores[best][0] <= len(lines) < 2 * spaced:
        return " "
    return best if scores[best][0] >= min(2, len(lines)) else "\t"
