"""The text of a file, however it was packed and encoded."""

from __future__ import annotations

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from .._messages import logger

MAX_BYTES = 2**28

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unpacked(path: Path) -> bytes:
    """The bytes of a file, which may be gzipped."""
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


def decoded(content: bytes, path: Path) -> str:
    """The text, with plain line ends and without invisible characters."""
    text = re.sub(r"\r\r?\n|\r", "\n", _decode(content, path))
    if binary := re.search(r"[\x00-\x08]", text):
        line = text.count("\n", 0, binary.start()) + 1
        raise ValueError(
            f"{path}, line {line}: this is binary data. Save the gene sets as text or as xlsx."
        )
    return re.sub(r"(?m)^```\w*$", "", visible(text).rstrip("\x1a"))


def visible(text: str) -> str:
    """``text`` without byte-order marks, zero-width spaces and no-break spaces."""
    text = unicodedata.normalize("NFC", text)
    return text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")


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
        # Files joined from several sources may be UTF-8 in part.
        text = content.decode("utf-8", errors="surrogateescape")
        return re.sub("[\udc80-\udcff]+", _as_windows_1252, text)


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", errors="surrogateescape").decode("cp1252", errors="replace")
