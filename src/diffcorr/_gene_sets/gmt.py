"""Gene sets from a GMT file."""

from __future__ import annotations

import codecs
import gzip
import os
import re
import zlib
from pathlib import Path

from .._messages import logger

MAX_BYTES = 2**28

_LINE_END = re.compile(r"\r*\n|\r")
_FIELD = re.compile(r' *"(?P<quoted>(?:[^"]|"")*)" *(?:\t|$)|(?P<plain>[^\t]*)(?:\t|$)')
_MEASUREMENT = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?")
_LAYOUT = "each line is a set's name, a description and its genes, separated by tabs"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_gmt(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    r"""Read gene sets from a GMT file.

    Each line is a set's name, a description (which may be empty) and its genes, separated by
    tabs. The file may be gzipped, and in UTF-8, UTF-16 or Windows-1252. Quotes, empty fields,
    blank lines and spaces around a name are dropped, and a gene repeated in a set counts once.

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
    sets: dict[str, list[str]] = {}
    first_seen: dict[str, int] = {}
    for number, line in enumerate(_LINE_END.split(_decode(_read(path), path)), start=1):
        try:
            name, genes = _parse(line)
            if name in sets:
                raise ValueError(
                    f"the set name {name!r} is already used on line {first_seen[name]}"
                )
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {error}.") from None
        if name:
            sets[name], first_seen[name] = genes, number
    if not any(sets.values()):
        line_number = min(first_seen.values(), default=1)
        raise ValueError(f"{path}, line {line_number}: no set has genes. In a GMT file {_LAYOUT}.")
    return sets


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        try:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            content = source.read(MAX_BYTES + 1)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"{path} is a damaged or incomplete gzip file: {error}.") from error
    if len(content) > MAX_BYTES:
        line = content.count(b"\n") + 1
        raise ValueError(
            f"{path}, line {line}: the file is past the limit of {MAX_BYTES:,} bytes. Split it, or "
            "keep only the collections you need."
        )
    return content


def _decode(content: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:400]
    if encoding is None and 3 * start.count(0) > len(start):  # UTF-16 with no mark.
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    if encoding is not None:
        return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        if b"\0" not in content:
            line = content.count(b"\n", 0, error.start) + 1
            logger.warning(
                "%s, line %d: not UTF-8, so read as Windows-1252. Check the names.",
                path,
                line,
            )
        return content.decode("cp1252", errors="replace")


def _parse(line: str) -> tuple[str, list[str]]:
    """A line's set name and genes; the name of a blank line is empty."""
    line = line.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ").rstrip("\x1a")
    if re.search(r"[\x00-\x08]", line):
        raise ValueError("this is binary data, not a GMT file; save it as tab-separated text")
    fields = _fields(line)
    if not any(fields):
        return "", []
    if len(fields) == 1:
        raise ValueError(f"there is no tab in {line[:40]!r}, but in a GMT file {_LAYOUT}")
    if not fields[0]:
        raise ValueError("the set has no name")
    genes = list(dict.fromkeys(filter(None, fields[2:])))
    if 2 * sum(1 for gene in genes if _MEASUREMENT.fullmatch(gene)) > len(genes):
        raise ValueError(f"{genes[0]!r} and the like are measurements, but in a GMT file {_LAYOUT}")
    return fields[0], genes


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
