"""Running R, for the peers that a measurement stands beside."""

from __future__ import annotations

import os
import shutil
import subprocess
from pathlib import Path

import joblib


def peer_folder(name: str) -> Path | None:
    """A peer's source folder within ``DIFFCORR_PEERS``, if it is there and R is installed."""
    peers = os.environ.get("DIFFCORR_PEERS")
    folder = Path(peers or "") / name
    return folder if peers and folder.is_dir() and shutil.which("Rscript") else None


def has_r_package(name: str) -> bool:
    program = f'cat(as.integer(nzchar(system.file(package = "{name}"))))'
    return shutil.which("Rscript") is not None and run_r(program) == [1]


def run_r(program: str, *arguments: object) -> list[float]:
    """Run R on as many threads as we use, and return the numbers on its last line of output."""
    threads = str(joblib.cpu_count())
    done = subprocess.run(
        ["Rscript", "-e", program, *map(str, arguments)],
        env=os.environ | {"OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise RuntimeError(f"R failed:\n{done.stderr}")
    return [float(word) for word in done.stdout.strip().splitlines()[-1].split()]
