"""Many pairs: how many draws each one gets.

A p-value only ever changes by being replaced, where it is at most some fixed ``c``, with the
smaller of ``c`` and another valid p-value. That keeps it valid.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from ..parallel import run_tasks
from .null import OVERALL
from .pairs import FINDING, PairTester
from .ties import Pattern

# A pattern of fewer pairs gets a pilot null, and a full one only if some p-value is promising.
_PAIRS_SHARING = 20
_PILOT_DRAWS, _PROMISING, _DRAWS_AFTER_PILOT = 100, 0.1, 1000
# Further draws overshoot the need by this much, so that few rounds are needed.
_MARGIN = 1.2


def screen(
    tester: PairTester,
    pairs: np.ndarray,
    patterns: Mapping[Pattern, np.ndarray],
    n_draws: int | None,
    alpha: float,
) -> np.ndarray:
    """A :data:`.FINDING` for each pair; ``n_obs`` is 0 in those that ``patterns`` leaves out.

    Without ``n_draws``, draws go where they can change a false discovery rate of ``alpha``.
    """
    findings = np.zeros(len(pairs), FINDING)
    tasks = {pattern: (pairs[members], n_draws) for pattern, members in patterns.items()}
    for pattern, found in _each_pattern(_test_pattern, tester, tasks, patterns):
        findings[patterns[pattern]] = found
    if n_draws is None and patterns:
        _draw_further(tester, findings, patterns, alpha)
    return findings


def _each_pattern(
    function: Callable[[PairTester, tuple[Pattern, Any]], Any],
    tester: PairTester,
    tasks: Mapping[Pattern, Any],
    patterns: Mapping[Pattern, np.ndarray],
) -> Iterator[tuple[Pattern, Any]]:
    """A pattern of many pairs, or a lone one, has the whole pool; any other is one task."""
    small = []
    for pattern, task in tasks.items():
        if len(patterns[pattern]) >= _PAIRS_SHARING or len(tasks) == 1:
            yield pattern, function(tester, (pattern, task))
        else:
            small.append((pattern, task))
    results = run_tasks(function, tester, small, n_jobs=tester.n_jobs, progress="Tie patterns")
    yield from zip((pattern for pattern, _ in small), results, strict=True)


def _test_pattern(tester: PairTester, task: tuple[Pattern, Any]) -> np.ndarray:
    pattern, (pairs, n_draws) = task
    usual = tester.solver.usual_draws(pattern.n_obs)
    if n_draws is not None or len(pairs) >= _PAIRS_SHARING:
        return tester.test(pairs, tester.null(pattern, n_draws or usual))
    pilot = tester.test(pairs, tester.null(pattern, _PILOT_DRAWS))
    promising = pilot["pvals"] <= _PROMISING
    if not promising.any():
        return pilot
    full = tester.test(pairs, tester.null(pattern, min(usual, _DRAWS_AFTER_PILOT)))
    full["pvals"] = np.where(promising, np.minimum(full["pvals"], _PROMISING), pilot["pvals"])
    return full


@dataclass
class _Race:
    """The pairs of one pattern that beat its whole null, and are now set against further draws.

    Where the ``t``-th draw is the first to match a statistic, ``1 / t`` is a valid p-value: the
    statistic leads ``t`` exchangeable values with probability ``1 / t``. Stopping early, for any
    reason, only makes it larger.
    """

    members: np.ndarray
    findings: np.ndarray
    #: Pairs × statistics: whether no draw has matched it yet.
    leading: np.ndarray
    n_batches: int = 0

    def meet(self, draws: np.ndarray) -> None:
        """Take in the statistics of the next batch of draws."""
        records = np.maximum.accumulate(draws).T
        by_statistic = zip(records, self.findings["statistics"].T, strict=True)
        n_beaten = np.column_stack([np.searchsorted(*both) for both in by_statistic])
        pvals = self.findings["pvals"]
        later = 1 / (self.n_batches * len(draws) + n_beaten + 1)
        np.minimum(pvals, later, out=pvals, where=self.leading)
        self.leading &= n_beaten == len(draws)
        self.n_batches += 1


def _draw_further(
    tester: PairTester, findings: np.ndarray, patterns: Mapping[Pattern, np.ndarray], alpha: float
) -> None:
    """Lower the p-values that are at their floor, for as long as that may make a discovery."""
    leading = findings["pvals"] == 1 / (1 + findings["n_draws"][:, None])
    races = {
        pattern: _Race(members, findings[members], leading[members])
        for pattern, among in patterns.items()
        if len(members := among[leading[among, OVERALL]])
    }
    while races:
        hopeful, needed = _prospects(findings, leading[:, OVERALL], alpha)
        short = hopeful & (findings["pvals"][:, OVERALL] > needed)
        tasks = {
            pattern: (race, int(_MARGIN / needed))
            for pattern, race in races.items()
            if short[race.members].any()
        }
        if not tasks:
            return
        for pattern, race in _each_pattern(_run_race, tester, tasks, patterns):
            races[pattern] = race
            findings[race.members], leading[race.members] = race.findings, race.leading


def _prospects(findings: np.ndarray, leading: np.ndarray, alpha: float) -> tuple[np.ndarray, float]:
    """The leading pairs that may become discoveries, and the p-value that they would need.

    A leading pair's statistic is its standardised excess. Its normal tail, blind to the search
    along the path, is a hopeful guess at the p-value. It steers the effort and is never reported.
    """
    tested = findings["n_obs"] > 0
    pvals = findings["pvals"][:, OVERALL]
    guess = 2 * special.ndtr(-findings["statistics"][:, OVERALL])
    hoped = np.where(leading, np.minimum(pvals, guess), pvals)
    discovered = np.zeros(len(findings), bool)
    discovered[tested] = stats.false_discovery_control(hoped[tested]) <= alpha
    return discovered & leading, alpha * discovered.sum() / tested.sum()


def _run_race(tester: PairTester, task: tuple[Pattern, Any]) -> _Race:
    pattern, (race, n_draws) = task
    null = tester.null(pattern, int(race.findings["n_draws"][0]))
    shuffles = tester.further_shuffles(pattern)
    batches = range(race.n_batches, -(-n_draws // shuffles.batch_size))
    with closing(null.further(shuffles, batches, tester.n_jobs)) as further:
        for draws in further:
            race.meet(draws)
            if not race.leading[:, OVERALL].any():
                break
    return race
