"""A small seeded part of the sweep of nulls in ``benchmarks``."""

import numpy as np
import pytest
from support import assert_size

from benchmarks.common import MissingInputError
from benchmarks.nulls.calls import outcome
from benchmarks.nulls.cases import KNOWN, cases, combined, possible_cases


def test_the_sweep_holds_every_pair_of_values():
    held = {pair for case in cases() for pair in combined(case)}
    others = possible_cases(np.random.default_rng(1))
    assert {pair for case in others for pair in combined(case) if len(pair) == 2} <= held


@pytest.mark.simulation
@pytest.mark.parametrize("tools", ["mine", "test_equality", "test_pairs test_genes tau_path"])
def test_what_once_gave_false_findings_does_not(tools):
    chosen = [case for case in KNOWN if case.tool in tools.split()]
    runs = range(-(-120 // len(chosen)))
    try:
        assert_size({case: [bool(outcome(case, run)) for run in runs] for case in chosen})
    except MissingInputError as error:
        pytest.skip(str(error))
