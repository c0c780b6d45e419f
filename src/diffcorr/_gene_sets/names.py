"""Names of genes: numbers as text, missing values, letter case, and a spreadsheet's dates."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._messages import counted, some, warn

Sets: TypeAlias = dict[str, list[str]]

#: What R, pandas and spreadsheets write for a missing value.
MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "None", "-"})

#: The name of an index of genes that have only their rows' numbers.
ROW_NUMBERS = "row number"

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTH = "|".join([*_MONTHS, "Sept", "Mrz", "Mär", "Okt", "Dez"])
_DATE = re.compile(
    rf"\d\d?(?:[-/ ]|\. ?)(?i:{_MONTH})\.?(?:[-/ ]\d+)?|(?:{_MONTH})[- ]\d\d"
    r"|(?:\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d\d(?:\d\d)?)(?:[ T][\d:]+)?"
)
_TAKEN_FOR_DATE = re.compile(r"(?i:MARCH?|MARCHF|SEPT?|SEPTIN|OCT|DEC)\d\d?")
_WHOLE_NUMBER = re.compile(r"(\d+)\.0+")
_MEASUREMENT = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?%?|-\d+|\d[eE]-\d+|\d+(?: \d{3})+")


def as_text(value: Any) -> str:
    """A name as text: 7157.0 is ``"7157"``, a date ``"2-Sep"``, and a missing value is empty."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bytes):
        return value.decode()
    if pd.isna(value) is True:
        return ""
    if isinstance(value, np.datetime64 | datetime.date):
        date = pd.Timestamp(value)
        return f"{date.day}-{_MONTHS[date.month - 1]}"
    if isinstance(value, Real) and not isinstance(value, int) and float(value).is_integer():
        return str(int(float(value)))
    return str(value)


def is_collection(value: object) -> bool:
    """Whether ``value`` holds names, and is not one itself."""
    return not isinstance(value, str | bytes) and isinstance(value, Iterable)


def is_measurement(name: str) -> bool:
    """Whether ``name`` is a number that cannot be an id."""
    return bool(_MEASUREMENT.fullmatch(name)) and not _WHOLE_NUMBER.fullmatch(name)


def style(name: str) -> str | None:
    """How a gene's name is written; ``None`` for text that names no gene."""
    if name.isdigit() or _WHOLE_NUMBER.fullmatch(name):
        return "number"
    if re.match(r"ENS[A-Z]*\d{6}", name):
        return "Ensembl"
    if _DATE.fullmatch(name):
        return "date"
    if not re.fullmatch(r"\w[\w.@()'-]{0,19}", name) or is_measurement(name):
        return None
    letters = name.replace("orf", "")
    case = "upper" if letters.isupper() else "lower" if letters.islower() else "mixed"
    return case + "_" * ("_" in name)


def share_styled_as(names: Iterable[str], genes: Iterable[str]) -> float:
    """The share of ``names`` that are written as most of ``genes`` are."""
    usual = [kind for kind, _ in Counter(filter(None, map(style, genes))).most_common(1)]
    alike = [style(name) in (*usual, "date") for name in names]
    return sum(alike) / max(len(alike), 1)


class DataGenes:
    """The gene names of the data; there are none when a file is read by itself."""

    def __init__(self, genes: Iterable[Any] | None = None) -> None:
        self.names = dict.fromkeys(filter(None, map(as_text, () if genes is None else genes)))
        self._numbered = getattr(genes, "name", None) == ROW_NUMBERS
        self._plain = {_plain(name): name for name in self.names}
        self._folded: dict[str, list[str]] = {}
        for plain, name in self._plain.items():
            self._folded.setdefault(plain.casefold(), []).append(name)

    def share(self, names: Iterable[str], *, any_case: bool = True) -> float:
        """The share of ``names`` that are genes of the data."""
        found = [
            _plain(name).casefold() in self._folded if any_case else _plain(name) in self._plain
            for name in names
        ]
        return sum(found) / max(len(found), 1)

    def present(self, cells: Iterable[str]) -> list[str]:
        """The cells that hold a name. The fly has a gene `nan`, so the data have the last word."""
        return [cell for cell in cells if cell not in MISSING or cell in self.names]

    def spelled(self, sets: Sets) -> Sets:
        """Each set's distinct genes, spelled as in the data; warns of letter case and dates."""
        spelling = {
            name: name if name in self.names else self._plain.get(_plain(name), _plain(name))
            for name in dict.fromkeys(gene for genes in sets.values() for gene in genes)
        }
        unknown = [name for name, spelled in spelling.items() if spelled not in self.names]
        if self._numbered and (ids := list(filter(str.isdecimal, unknown))):
            raise ValueError(
                f"The data's genes are named by row numbers, but the sets hold other numbers, such "
                f"as {some(ids, 3)}: ids would be matched with rows. Name the genes as the sets "
                "do, in `var_names` or with the tool's `gene_symbols`."
            )
        by_case = {
            name: matches[0]
            for name in unknown
            if len(matches := self._folded.get(spelling[name].casefold(), [])) == 1
        }
        n_exact = len(spelling) - len(unknown)
        if by_case and len(by_case) >= n_exact:
            spelling |= by_case
            theirs, ours = next(iter(by_case.items()))
            warn(
                f"The gene sets and the data differ in letter case ({theirs!r}, {ours!r}), so case "
                f"is ignored: {counted(n_exact + len(by_case), 'gene')} match, and not {n_exact:,}."
                " Between species, the same symbol is not always the orthologue."
            )
        self._warn_of_dates(list(spelling.values()))
        return {
            name: list(dict.fromkeys(filter(None, map(spelling.get, genes))))
            for name, genes in sets.items()
        }

    def _warn_of_dates(self, names: list[str]) -> None:
        unknown = [name for name in names if name not in self.names]
        dates = {"gene sets": list(filter(_DATE.fullmatch, unknown))}
        # A date that has lost its format is a count of days, which stands out among symbols.
        numbers = list(filter(str.isdecimal, names))
        if 2 * len(numbers) < len(names) and all(36_500 < int(n) < 50_000 for n in numbers):
            dates["gene sets"] += [name for name in numbers if name not in self.names]
        if any(map(_TAKEN_FOR_DATE.fullmatch, unknown)):
            dates["data"] = list(filter(_DATE.fullmatch, self.names))
        lists = [f"{some(found, 40)} in the {side}" for side, found in dates.items() if found]
        if lists:
            warn(
                f"A spreadsheet seems to have made gene names into dates: {'; '.join(lists)}. They "
                "match no gene. Restore the symbols, such as SEPT2 or SEPTIN2 for '2-Sep'."
            )


def _plain(name: str) -> str:
    name = unicodedata.normalize("NFKC", name).strip()
    if "," in name and not name[0].isdigit():
        name = re.sub(r",[\d.]*$", "", name)  # A weight, as in "TP53,1.0".
    return whole[1] if name.endswith("0") and (whole := _WHOLE_NUMBER.fullmatch(name)) else name
