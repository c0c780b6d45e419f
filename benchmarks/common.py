"""Inputs and output formats of all measurements."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import anndata as ad
import joblib

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "docs" / "results"
DATA = Path(os.environ.get("DIFFCORR_DATA", ROOT.parent / "shared" / "data"))

#: For readers of any colour vision.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7")


class MissingInputError(Exception):
    """A data file that a measurement needs is absent."""


def data_path(name: str) -> Path:
    if not (DATA / name).exists():
        raise MissingInputError(f"{name} is not in DIFFCORR_DATA")
    return DATA / name


def read_data(name: str) -> ad.AnnData:
    return ad.read_h5ad(data_path(f"{name}.h5ad"))


def table(rows: Iterable[Mapping[str, object]]) -> str:
    """A Markdown table; floats get at most two significant digits, and missing cells a dash."""
    listed = list(rows)
    columns = list(dict.fromkeys(name for row in listed for name in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[_cell(row.get(name)) for name in columns] for row in listed]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: object) -> str:
    if value is None or value != value:
        return "–"
    if isinstance(value, float):
        digits = 1 if abs(value) < 0.01 else 2
        return f"{value:,.0f}" if abs(value) >= 100 else f"{float(f'{value:.{digits}g}'):g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def rate(outcomes: Iterable[object]) -> str:
    """The share that are true, with the digits that their number supports."""
    listed = list(map(bool, outcomes))
    return f"{sum(listed) / len(listed):.{2 if len(listed) < 1000 else 3}f}"


def in_parallel(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Any]:
    """``function(*call)`` for each call, on a process for each core."""
    return joblib.Parallel(-1)(joblib.delayed(_quietly)(function, *call) for call in calls)


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    logging.getLogger("diffcorr").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments)


@contextmanager
def figure(name: str, width: float, height: float, n_panels: int = 1) -> Iterator[Any]:
    """Axes, which are saved for the manual once they are drawn."""
    from matplotlib.figure import Figure

    picture = Figure((width, height), layout="constrained")
    yield picture.subplots(1, n_panels, sharey=True)
    for ax in picture.axes:
        ax.spines[["top", "right"]].set_visible(False)
    picture.savefig(RESULTS / f"{name}.png", dpi=130)


def record(promise: str, measure: str, value: str, n_runs: int) -> None:
    """Put a row into the table that opens the validation page, in place of its earlier one."""
    path = RESULTS / "promises.md"
    lines = table([{"promise": promise, "measure": measure, "measured": value, "runs": n_runs}])
    *head, new = lines.splitlines()
    old = path.read_text("utf-8").splitlines()[2:] if path.exists() else []
    rows = {row.split("|")[1]: row for row in [*old, new]}
    path.write_text("\n".join([*head, *rows.values()]) + "\n", encoding="utf-8")
