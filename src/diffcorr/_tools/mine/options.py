"""The options of ``mine``: checked, and settled for each comparison."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..._arguments import as_list, check_integer, check_option, check_probability
from ..._core.mining.dcm.member_tests import FDR_RULES, TESTS
from ..._core.mining.settings import DIRECTIONS, SEARCHES, MiningSettings
from ..._core.preparation import MIN_OBS
from ..._core.stats.design import MAX_PERMS
from ..._messages import counted, some, warn
from ..._study.comparisons import Comparison, UntestableError
from ..._study.prepared import Prepared
from ..._study.study import Study

_MIN_OBS_TO_SPLIT = 1000
_MIN_OBS_UNCALIBRATED = 30
_MAX_INIT_SIZE = 1000


def start_mask(study: Study, init: Iterable[str] | None) -> np.ndarray | None:
    """The genes of ``init`` as a mask over the study's."""
    if init is None:
        return None
    return np.isin(np.arange(len(study.genes)), study.expression.positions(as_list(init)))


def check_settings(settings: MiningSettings, study: Study) -> None:
    """Refuse options that are out of range or do not fit the study."""
    check_option("direction", settings.direction, list(DIRECTIONS))
    check_option("search", settings.search, SEARCHES)
    check_option("anticorrelated", np.asarray(settings.anticorrelated).tolist(), (False, True))
    check_option("fdr", settings.fdr, FDR_RULES)
    check_option("test", settings.test, list(TESTS))
    check_option("calibration", settings.calibration, ("auto", "permutation", "split", "none"))
    check_integer("init_size", settings.init_size, 2, _MAX_INIT_SIZE)
    check_integer("n_starts", settings.n_starts, 0)
    check_integer("min_size", settings.min_size, 2)
    check_integer("max_cliques", settings.max_cliques, 1)
    check_integer("max_iter", settings.max_iter, 1)
    if settings.n_perms is not None:
        check_integer("n_perms", settings.n_perms, 1, MAX_PERMS)
    check_integer("max_obs", settings.max_obs, _MIN_OBS_UNCALIBRATED)
    check_probability("alpha", settings.alpha)
    check_probability("max_pval", settings.max_pval)
    if settings.direction == "down" and study.selection.groupby is None:
        raise ValueError('`direction="down"` needs a reference, and so a `groupby`.')
    if settings.search == "scan" and (reason := _needs_dcm(settings, study)):
        raise ValueError(f'`search="scan"` does not work with {reason}. Use `search="dcm"`.')
    sizes = [len(rows) for c in study.comparisons if not c.too_small for _, rows in c.sides]
    smallest = min(sizes, default=_MIN_OBS_UNCALIBRATED)
    if settings.calibration == "split" and study.samples is not None:
        raise ValueError(
            '`calibration="split"` treats observations as independent, which `sample_key` says '
            'they are not. Use `calibration="permutation"`.'
        )
    if settings.calibration == "split" and smallest < 2 * MIN_OBS:
        raise ValueError(
            f'`calibration="split"` needs {2 * MIN_OBS} observations in each group, but one has '
            f'{smallest}. Use `calibration="permutation"`.'
        )
    if settings.calibration == "none" and smallest < _MIN_OBS_UNCALIBRATED:
        warn(
            f"A group has only {smallest} observations; under {_MIN_OBS_UNCALIBRATED}, the search "
            'with `calibration="none"` often reports false cliques. Use `calibration="auto"`.'
        )


def settings_for(comparison: Comparison, settings: MiningSettings, study: Study) -> MiningSettings:
    """The settings with ``calibration="auto"`` decided, and what the comparison rules out."""
    levels = [other for other in study.family(comparison) if not other.too_small]
    if len(levels) > 1:
        permuted = [_calibration(level, settings, study) == "permutation" for level in levels]
        share = np.average(permuted, weights=[len(level.rows) for level in levels])
        settings = replace(settings, permuted_share=float(share))
    if _needs_dcm(settings, study):
        settings = replace(settings, search="dcm")
    if comparison.key.reference is None:
        settings = replace(settings, direction="up")
    return replace(settings, calibration=_calibration(comparison, settings, study))


def _calibration(comparison: Comparison, settings: MiningSettings, study: Study) -> str:
    if settings.calibration != "auto":
        return settings.calibration
    large = all(len(rows) >= _MIN_OBS_TO_SPLIT for _, rows in comparison.sides)
    return "split" if large and study.samples is None else "permutation"


def stored_options(settings: MiningSettings) -> dict[str, Any]:
    """Those that the user gave."""
    return {name: value for name, value in asdict(settings).items() if name != "permuted_share"}


def _needs_dcm(settings: MiningSettings, study: Study) -> str | None:
    """Why there can be no scan. It always ends on some set, so it needs a test of that set."""
    if settings.init is not None:
        return "`init`"
    if study.selection.groupby is None:
        return "one group"
    return '`calibration="none"`' if settings.calibration == "none" else None


def check_genes(prepared: Prepared, settings: MiningSettings) -> None:
    """Refuse a comparison whose filter leaves nothing to search."""
    usable, comparison = prepared.usable, prepared.comparison
    if usable.sum() < settings.min_size:
        left = counted(int(usable.sum()), "gene")
        problem = f"Only {left} can be used for {comparison}, fewer than `min_size`"
    elif settings.init is not None and (usable & settings.init).sum() < 2:
        problem = f"`init` needs two genes that can be used for {comparison}"
        if (settings.init & ~usable).any():
            problem += f", which {some(prepared.names[settings.init & ~usable])} cannot"
    else:
        return
    raise UntestableError(
        f"{problem}. A gene must be finite, and vary in enough observations of each group."
    )
