"""Run measurements and rewrite their tables under docs/results/.

    python -m benchmarks validation            # all error rates and powers
    python -m benchmarks speed mine tau_path   # two parts of the performance page

Each public module of ``speed`` and ``validation`` has a ``run()`` that yields Markdown.
"""

from __future__ import annotations

import argparse
import importlib
import logging
import os
import pkgutil
import time
import warnings
from pathlib import Path

from .common import RESULTS, MissingInputError


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suite", choices=["speed", "validation"])
    parser.add_argument("parts", nargs="*", help="the modules to run; all by default")
    arguments = parser.parse_args()
    folder = Path(__file__).parent / arguments.suite
    known = [m.name for m in pkgutil.iter_modules([str(folder)]) if not m.name.startswith("_")]
    if unknown := set(arguments.parts) - set(known):
        parser.error(f"unknown parts {sorted(unknown)}; choose from {known}")
    os.environ["TQDM_DISABLE"] = "1"
    logging.getLogger("diffcorr").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", UserWarning)
    for part in arguments.parts or known:
        start, blocks = time.perf_counter(), []
        try:
            for block in importlib.import_module(f"benchmarks.{arguments.suite}.{part}").run():
                print(block, end="\n\n", flush=True)
                blocks.append(block)
        except MissingInputError as error:
            print(f"{part} is skipped and its table left as it is: {error}")
            continue
        path = RESULTS / arguments.suite / f"{part}.md"
        path.parent.mkdir(exist_ok=True)
        path.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
        print(f"Wrote {path.name} in {time.perf_counter() - start:.0f} s.\n", flush=True)


if __name__ == "__main__":
    main()
