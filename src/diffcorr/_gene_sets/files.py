"""Gene sets from a file of any format, or from a data frame."""

from __future__ import annotations

import json
import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import UnknownNameError, some, warn
from .gmt import gmt_sets
from .grids import as_grid, sheet_grids, text_grid
from .headers import GENE_WORDS, ranked
from .layouts import frame_sets, grid_sets, is_by_row
from .names import DataGenes, Sets, as_text
from .options import Layout, ReadOptions
from .text import decoded, unpacked


def read_gene_sets(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    layout: Layout | None = None,
    set_column: str | int | None = None,
    gene_column: str | int | None = None,
    description: bool | None = None,
    sheet: str | None = None,
    genes: Iterable[str] | None = None,
) -> dict[str, list[str]]:
    r"""Read gene sets from GMT, GMX, GRP, JSON, delimited text or xlsx.

    The format, encoding, separator and layout are found from the file. Where it could be read two
    ways, the error names the argument that settles it. See :doc:`/gene_sets`.

    Parameters
    ----------
    path
        The file, perhaps gzipped, of at most 256 MiB when unpacked; or a data frame.
    layout
        `"long"` for a column of set names and a column of genes, `"rows"` for one set to a row,
        `"columns"` for one set to a column.
    set_column, gene_column
        The columns of a long table, by header or by position from 0. `gene_column` alone, in a
        table with no known column of sets, reads a single set.
    description
        Whether a description follows each set's name, in rows or columns.
    sheet
        The sheet of a workbook, by name.
    genes
        The gene names of the data, such as `adata.var_names`. They tell genes from descriptions,
        choose between columns of symbols and ids, and give the letter case. No gene is dropped.

    Returns
    -------
    Each set's distinct genes by its name, in the order of the file. A single list of genes takes
    the name of its file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import diffcorr as dc
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "sets.csv"
    >>> _ = path.write_text("term,gene\nMHC II,CD74\nMHC II,HLA-DRA\nISG,MX1\n")
    >>> dc.read_gene_sets(path)
    {'MHC II': ['CD74', 'HLA-DRA'], 'ISG': ['MX1']}
    """
    if not isinstance(path, str | os.PathLike | pd.DataFrame):
        raise TypeError(f"`path` must be a path or a data frame, not {type(path).__name__}.")
    options = ReadOptions(DataGenes(genes), layout, set_column, gene_column, description, sheet)
    if isinstance(path, pd.DataFrame):
        source, content = "In the gene sets", None
    else:
        path = Path(path).expanduser()
        source, content = str(path), _content(path)
    try:
        sets = frame_sets(path, options) if content is None else _file_sets(path, content, options)
        if content is not None and not any(sets.values()):
            raise ValueError("no set has genes.")
    except UnknownNameError:
        raise
    except ValueError as error:
        raise ValueError(f"{source}, {error}") from None
    return options.data.spelled(sets)


def _content(path: Path) -> bytes | str:
    """The bytes of a workbook, or the text of any other file."""
    content = unpacked(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an xls or a locked workbook. Save it as plain xlsx or as CSV.")
    return content if content.startswith(b"PK\x03\x04") else decoded(content, path)


def _file_sets(path: Any, content: bytes | str, options: ReadOptions) -> Sets:
    # Windows adds ".txt" to a name such as "sets.gmt".
    name = re.sub(r"(?i)(?<=\.gm[tx])\.txt$", "", re.sub(r"(?i)\.gz$", "", path.name))
    suffix, options = Path(name).suffix.lower(), replace(options, name=Path(name).stem)
    if isinstance(content, bytes):
        return _workbook_sets(content, options)
    if options.sheet is not None:
        raise ValueError("`sheet` is given, but this is no workbook.")
    if suffix == ".json" or re.match(r'\s*(\{\s*"|\[\s*[{"])', content):
        return _json_sets(content, options)
    if options.layout is None and not options.columns:
        if suffix == ".gmt":
            options = replace(options, layout="rows")
        elif suffix == ".gmx":
            options = replace(options, layout="columns")
        elif len(top := content.split("\n", 100)[:-1]) == 100 and top[0].count("\t") > 1:
            # As a grid, a large GMT file under another name would be millions of empty cells.
            lines = pd.DataFrame([(line + "\t" * 99).split("\t")[:100] for line in top])
            if is_by_row(as_grid(lines), options):
                options = replace(options, layout="rows")
    if options.layout == "rows" and "\t" in content:
        return gmt_sets(content, options.data, options.description)
    if re.match(r"\s*<[!?a-zA-Z]", content):
        raise ValueError("this is a web page or XML. Download the gene sets as GMT or JSON.")
    return grid_sets(text_grid(content), options, described=suffix in (".gmt", ".gmx"))


def _workbook_sets(content: bytes, options: ReadOptions) -> Sets:
    """The sets of the one sheet that has any; others may hold notes."""
    grids = sheet_grids(content, options.sheet)
    if len(grids) < 2:
        return grid_sets(next(iter(grids.values()), pd.DataFrame()), options)
    read, refused = {}, {}
    for name, grid in grids.items():
        try:
            read[name] = grid_sets(grid, options)
        except ValueError as error:
            refused[name] = error
    if len(read) != 1:
        raise ValueError(
            f"there are the sheets {some(grids, 12)}. Name one, with "
            "`dc.read_gene_sets(..., sheet=...)`."
        )
    warn(f"Only the sheet {some(read)} is read, and not {some(refused)}. `sheet` names another.")
    return next(iter(read.values()))


def _json_sets(text: str, options: ReadOptions) -> Sets:
    """Genes by set name, as lists or in MSigDB's records; or a list of genes or of table rows."""
    try:
        content = json.loads(text, object_pairs_hook=_distinct_keys)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: this is not valid JSON ({error.msg}).") from None
    if isinstance(content, list) and content and all(isinstance(row, dict) for row in content):
        return frame_sets(pd.DataFrame(content), options)
    sets = {}
    for name, genes in (content if isinstance(content, dict) else {options.name: content}).items():
        if isinstance(genes, dict):
            known = [list(genes)[rank[0]] for rank in ranked(list(genes), GENE_WORDS)]
            genes = genes.get(options.gene_column or next(iter(known), None))
        if not isinstance(genes, list) or any(isinstance(gene, list | dict) for gene in genes):
            raise ValueError(f"the set {name!r} is no list of genes, and has no 'geneSymbols'.")
        sets[name.strip()] = list(map(as_text, genes))
    return sets


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if repeated := [key for key, n in Counter(key.strip() for key, _ in pairs).items() if n > 1]:
        raise ValueError(f"the name {repeated[0]!r} is used twice.")
    return dict(pairs)
