"""What the package tells its user: log lines, warnings, and errors for unknown names."""

from __future__ import annotations

import difflib
import inspect
import logging
import sys
import warnings
from collections.abc import Iterable
from typing import Any


class _ScanpyVerbosity(logging.LoggerAdapter):
    """A logger that follows ``scanpy.settings.verbosity`` until it, or the root, gets a level."""

    def log(self, level: int, msg: object, *args: object, **kwargs: Any) -> None:
        logger = self.logger
        # If scanpy was never imported, its verbosity is the default, which is also logging's.
        settings = getattr(sys.modules.get("scanpy"), "settings", None)
        if settings is None or logger.level or logger.getEffectiveLevel() != logging.WARNING:
            logger.log(level, msg, *args, stacklevel=2, **kwargs)
        elif level >= settings.verbosity.level and level > logger.manager.disable:
            path, line, function, _ = logger.findCaller(stacklevel=2)
            record = logger.makeRecord(logger.name, level, path, line, msg, args, None, function)
            if logger.hasHandlers():
                logger.handle(record)
            elif logging.lastResort and not logger.disabled:
                logging.lastResort.handle(record)  # Through the logger, it takes only warnings.


logger = _ScanpyVerbosity(logging.getLogger("diffcorr"))


class UnknownNameError(KeyError, ValueError):
    """A column, group, layer, gene, key or option that does not exist."""

    def __str__(self) -> str:
        return str(self.args[0])


def warn(message: str) -> None:
    """Issue a :class:`UserWarning` that points at the caller's own line."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("diffcorr"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, quoted, and how many more there are."""
    listed = [repr(str(name)) for name in names]
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def unknown(what: str, name: object, known: Iterable[object]) -> UnknownNameError:
    """The error for a ``name`` that is not among ``known``, with its close matches."""
    by_lower_case = {str(option).lower(): str(option) for option in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case)
    if close:
        hint = f"Did you mean {some(by_lower_case[match] for match in close)}?"
    elif by_lower_case:
        hint = f"Available: {some(by_lower_case.values(), 10)}."
    else:
        hint = "There are none."
    return UnknownNameError(f"Unknown {what} {name!r}. {hint}")


def counted(count: int, noun: str) -> str:
    """``"1 gene"``, ``"2 genes"``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def significant(count: int, total: int, noun: str) -> str:
    """``"3 of 50 genes significant at an FDR of 0.05"``."""
    return f"{count:,} of {counted(total, noun)} significant at an FDR of 0.05"
