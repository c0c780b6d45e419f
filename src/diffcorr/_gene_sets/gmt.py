"""Gene sets from a GMT file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

from .names import DataGenes, Sets
from .text import decoded, unpacked
from .wide import sets_by_row

_FIELD = re.compile(r' *"(?P<quoted>(?:[^"]|"")*)" *(?:\t|$)|(?P<plain>[^\t]*)(?:\t|$)')


def read_gmt(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    r"""Read gene sets from a GMT file.

    Each line is a set's name, a description (which may be empty) and its genes, separated by
    tabs. The file may be gzipped, and in UTF-8, UTF-16 or Windows-1252. Quotes, empty fields,
    blank lines and spaces around a name are dropped, and a gene repeated in a set counts once.
    A title or header above the sets is skipped. Where the descriptions look like genes, they are
    kept as genes, with a warning. :func:`read_gene_sets` has options, and reads other formats.

    Parameters
    ----------
    path
        The file, of at most 256 MiB when unpacked.

    Returns
    -------
    Each set's genes by its name, in the order of the file.

    Raises
    ------
    ValueError
        If the file is no GMT, is too large or repeats a set's name. The message gives the line.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import diffcorr as dc
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "sets.gmt"
    >>> _ = path.write_text("MHC class II\t\tCD74\tHLA-DRA\tHLA-DPA1\n")
    >>> dc.read_gmt(path)
    {'MHC class II': ['CD74', 'HLA-DRA', 'HLA-DPA1']}
    """
    path = Path(path).expanduser()
    text, data = decoded(unpacked(path), path), DataGenes()
    try:
        sets = gmt_sets(text, data, description=None)
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    return data.spelled(sets)


def gmt_sets(text: str, data: DataGenes, description: bool | None) -> Sets:
    """The sets in the text of a GMT file. An error begins with the line."""
    return sets_by_row(dict(_lines(text)), data, description, described=True)


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            yield number, _fields(line)
        except ValueError as error:
            raise ValueError(f"line {number}: {error}.") from None


def _fields(line: str) -> list[str]:
    if '"' not in line:
        return [field.strip() for field in line.split("\t")]
    fields = []
    for match in _FIELD.finditer(line):
        if not match[0]:
            break
        plain = match["plain"]
        if plain is not None and plain.lstrip().startswith('"') and plain.count('"') % 2:
            raise ValueError(f"the quote that opens {plain[:40]!r} is not closed on its line")
        fields.append((match["quoted"].replace('""', '"') if plain is None else plain).strip())
    return fields
