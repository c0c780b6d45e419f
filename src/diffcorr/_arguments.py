"""Checks of plain arguments, made before any work."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from ._messages import unknown

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def check_option(name: str, value: object, options: Sequence[object]) -> None:
    """``value`` is one of ``options``."""
    if not isinstance(value, str | Real | None) or value not in options:
        raise unknown(f"`{name}`", value, options)


def check_integer(name: str, value: Any, least: int, most: int | None = None) -> None:
    """``value`` is a whole number from ``least`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"`{name}` must be an integer, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"`{name}` must be at least {least}, not {value}.")
    if most is not None and int(value) > most:
        raise ValueError(f"`{name}` is limited to {most:,}, not {value:,}: use a smaller value.")


def check_probability(name: str, value: Any, *, or_zero: bool = False) -> None:
    """``value`` is above 0 and at most 1, or else 0 if that is allowed."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"`{name}` must be a number, not {value!r}.")
    if not (0 < float(value) <= 1 or (or_zero and value == 0)):
        least = "at least" if or_zero else "above"
        raise ValueError(f"`{name}` must be {least} 0 and at most 1, not {value}.")


def check_n_jobs(n_jobs: Any) -> None:
    """``n_jobs`` is ``None`` or a whole number other than 0."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"`n_jobs` must be None or an integer other than 0, not {n_jobs!r}.")


def generator(rng: Seed) -> np.random.Generator:
    """The random number generator that ``rng`` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"`rng` must be an integer from 0, a numpy Generator or None, not {rng!r}."
        ) from error


def as_list(value: Any) -> list[Any]:
    """One name, or any collection of names, as a list; a set in sorted order."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    return sorted(value, key=str) if isinstance(value, set | frozenset) else list(value)
