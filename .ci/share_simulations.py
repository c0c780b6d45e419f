"""A pytest plugin by which jobs that run side by side finish together.

Each job runs the simulations last, and only those that no other job has begun. A job claims one by
making its folder in the folder that ``DIFFCORR_CLAIMS`` names.
"""

import hashlib
import os
from pathlib import Path

import pytest


def _is_simulation(item: pytest.Item) -> bool:
    return item.get_closest_marker("simulation") is not None


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    items.sort(key=_is_simulation)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item: pytest.Item) -> None:
    if _is_simulation(item):
        name = hashlib.sha256(item.nodeid.encode()).hexdigest()
        try:
            Path(os.environ["DIFFCORR_CLAIMS"], name).mkdir()
        except FileExistsError:
            pytest.skip("the other job runs this simulation")
