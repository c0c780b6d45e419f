"""How every kernel is compiled, and when its cached code is out of date."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile ``function`` without the GIL, cached on disk where a cache can be written."""
    compiled = numba.njit(function, **_OPTIONS)
    # Numba finds no writable directory, or its private parts have changed: nothing is cached.
    with suppress(RuntimeError, ImportError, AttributeError, TypeError):
        compiled._cache = _cache_of(function)
    return cast("F", compiled)


def _cache_of(function: Callable[..., Any]) -> Any:
    """Numba watches a kernel's own file; this adds the code and constants it takes from others."""
    from numba.core.caching import FunctionCache

    cache = FunctionCache(function)
    numba_key = cache._index_key

    def key(*arguments: Any, **named: Any) -> tuple[Any, str]:
        parts = _describe((function, *_OPTIONS.items()), function.__module__.split(".")[0], set())
        return numba_key(*arguments, **named), hashlib.sha256("\n".join(parts).encode()).hexdigest()

    cache._index_key = key
    return cache


def _describe(value: Any, package: str, seen: set[FunctionType]) -> Iterator[str]:
    """Text that is the same in every process until ``value``, or what it uses, is changed."""
    # Numba keeps the Python function of a kernel, and of an intrinsic, under these names.
    if callable(value):
        value = getattr(value, "py_func", getattr(value, "_defn", value))
    if isinstance(value, FunctionType):
        yield value.__qualname__
        if value not in seen and value.__module__.split(".")[0] == package:
            seen.add(value)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = _globals(value.__globals__, _names(value.__code__), package)
            yield from _describe((value.__code__, value.__defaults__, *cells, *used), package, seen)
    elif isinstance(value, CodeType):
        yield from _describe((value.co_code, value.co_names, value.co_consts), package, seen)
    elif isinstance(value, tuple):
        yield f"tuple of {len(value)}"
        for item in value:
            yield from _describe(item, package, seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield repr(value)
    else:
        yield f"{getattr(value, '__name__', type(value))} {getattr(value, '_fields', '')}"


def _names(code: CodeType) -> list[str]:
    inner = [each for each in code.co_consts if isinstance(each, CodeType)]
    return [*code.co_names, *(name for each in inner for name in _names(each))]


def _globals(namespace: dict[str, Any], names: list[str], package: str) -> Iterator[Any]:
    """What ``names`` stand for, also as attributes of the package's own modules."""
    for name in names:
        value = namespace.get(name)
        if isinstance(value, ModuleType) and value.__name__.split(".")[0] == package:
            yield from _globals(vars(value), [other for other in names if other != name], package)
        else:
            yield value
