"""The sweep of nulls: a screen of every case, and new runs of those that stand out in it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..common import figure, in_parallel, rate, record, table
from ..nulls.calls import outcome
from ..nulls.cases import Case, cases

SCREEN, SUSPECT, FURTHER = 40, 6, 200


def run() -> Iterator[str]:
    every = cases()
    screen = counted(every, range(SCREEN))
    suspects = [every[i] for i in np.flatnonzero(screen["findings"] >= SUSPECT)]
    further = counted(suspects, range(SCREEN, SCREEN + FURTHER))
    pooled = pd.concat([screen, further]).groupby("case", sort=False).sum().query("runs > 0")
    pooled["tool"] = [case.tool.partition(",")[0] for case in pooled.index]
    share = screen["findings"].sum() / screen["runs"].sum()
    record(
        "No difference, no finding",
        f"any finding at 0.05, over {len(pooled)} null cases of all tools",
        f"{share:.3f}",
        int(screen["runs"].sum()),
    )
    _draw(pooled)
    yield (
        f"Each case has {SCREEN} runs, of which those are counted that the tool does not refuse."
    )
    screen["tool"] = [case.tool.partition(",")[0] for case in screen["case"]]
    yield table(
        {
            "tool": f"`{tool}`",
            "cases": int((own["runs"] > 0).sum()),
            "runs": int(own["runs"].sum()),
            "with a finding": rate(np.arange(own["runs"].sum()) < own["findings"].sum()),
        }
        for tool, own in screen.groupby("tool", sort=False)
    )
    if suspects:
        yield f"A case with {SUSPECT} or more findings gets {FURTHER} new runs."
        yield table(
            {"case": described(case), "runs": runs, "with a finding": rate(np.arange(runs) < found)}
            for case, found, runs in further.itertuples(index=False)
        )


def counted(chosen: list[Case], runs: range) -> pd.DataFrame:
    """For each case: the runs with a finding, and those that the tool does not refuse."""
    parts = [
        (case, runs[start : start + SCREEN])
        for case in chosen
        for start in range(0, len(runs), SCREEN)
    ]
    counts = pd.DataFrame(in_parallel(_count, parts), columns=["case", "findings", "runs"])
    return counts.groupby("case", sort=False, as_index=False).sum()


def _count(case: Case, runs: range) -> tuple[Case, int, int]:
    outcomes = [outcome(case, run) for run in runs]
    return case, outcomes.count(True), len(outcomes) - outcomes.count(None)


def described(case: Case) -> str:
    """Its tool and data, and what is not as in the plainest case."""
    plain = Case(case.tool, case.data)._asdict()
    changed = [f"{name}: {own}" for name, own in case._asdict().items() if own != plain[name]]
    return "; ".join([f"`{case.tool}`", case.data, *changed])


def _draw(pooled: pd.DataFrame) -> None:
    tools, rng = list(pooled["tool"].unique()), np.random.default_rng(0)
    with figure("nulls", 6.4, 3.6) as ax:
        for row, tool in enumerate(tools):
            own = pooled[pooled["tool"] == tool]
            shares, rows = own["findings"] / own["runs"], row + rng.uniform(-0.25, 0.25, len(own))
            labels = ["one case", "all cases of the tool"] if row == 0 else [None, None]
            ax.scatter(shares, rows, 14, "#0072B2", alpha=0.6, linewidths=0, label=labels[0])
            ax.vlines(shares.mean(), row - 0.4, row + 0.4, "black", label=labels[1])
        ax.axvline(0.05, color="#D55E00", linestyle="--", linewidth=1, label="nominal 0.05")
        ax.set_yticks(range(len(tools)), tools)
        ax.set(xlabel="share of runs with a false finding", ylim=(len(tools) - 0.4, -0.6))
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
