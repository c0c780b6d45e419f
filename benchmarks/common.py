"""Inputs and output formats of all measurements."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import anndata as ad

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "docs" / "results"
DATA = Path(os.environ.get("DIFFCORR_DATA", ROOT.parent / "shared" / "data"))


class MissingInputError(Exception):
    """A data file that a measurement needs is absent."""


def data_path(name: str) -> Path:
    if not (DATA / name).exists():
        raise MissingInputError(f"{name} is not in DIFFCORR_DATA")
    return DATA / name


def read_data(name: str) -> ad.AnnData:
    return ad.read_h5ad(data_path(f"{name}.h5ad"))


def table(rows: Iterable[Mapping[str, object]]) -> str:
    """A Markdown table; floats get three significant digits, and missing cells a dash."""
    listed = list(rows)
    columns = list(dict.fromkeys(name for row in listed for name in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[_cell(row.get(name)) for name in columns] for row in listed]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: object) -> str:
    if value is None or value != value:
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def rate(outcomes: Iterable[object]) -> str:
    """The share that are true, with the digits that their number supports."""
    listed = list(map(bool, outcomes))
    return f"{sum(listed) / len(listed):.{2 if len(listed) < 1000 else 3}f}"
