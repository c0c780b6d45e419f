"""The machine and libraries of a run."""

from __future__ import annotations

import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from diffcorr._core.parallel import single_threaded_blas

from ._measure import THREADS, blas_seconds


def run() -> Iterator[str]:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    facts = {
        name.strip(): value.strip() for name, _, value in (line.partition(":") for line in lines)
    }
    everything = 2 * 2000**3 / blas_seconds(2000, 2000, 2000) / 1e9
    with single_threaded_blas:
        one = 2 * 2000**3 / blas_seconds(2000, 2000, 2000) / 1e9
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "scipy", "anndata")
    )
    yield (
        f"Measured on {THREADS} cores of {facts.get('model name', platform.machine())}, where "
        f"float32 BLAS reaches {everything:.0f} GFLOP/s ({one:.0f} on one thread), with Python "
        f"{platform.python_version()}, {libraries}."
    )
