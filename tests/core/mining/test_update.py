from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from diffcorr._core.mining.candidate import Candidate
from diffcorr._core.mining.dcm.member_tests import TESTS, Scores, step_up
from diffcorr._core.mining.dcm.update import Trail, converge


@pytest.mark.parametrize("seed", range(5))
def test_fdr_rules_match_scipy_and_the_paper(seed):
    pvals = np.random.default_rng(seed).random(300) ** 4
    for rule in ("bh", "by"):
        expected = stats.false_discovery_control(pvals, method=rule) <= 0.05
        np.testing.assert_array_equal(step_up(rule, 0.05, 300).rejects(pvals), expected)
    ordered = np.sort(pvals)
    last = max(
        k
        for k in range(1, 301)
        if ordered[k - 1] < k * 0.05 / 300 / sum(1 / i for i in range(1, k + 1))
    )
    np.testing.assert_array_equal(
        step_up("paper", 0.05, 300).rejects(pvals), pvals <= ordered[last - 1]
    )


@pytest.mark.parametrize(
    ("moves", "members", "ended"),
    [
        ({"01": "012", "012": "0123", "0123": "0123"}, "0123", "fixed_point"),
        ({"01": "0123", "0123": "3"}, None, None),
        (
            {
                "01": "0123",
                "0123": "0124",
                "0124": "0125",
                "0125": "0123",
                "012": "0126",
                "0126": "0126",
            },
            "0126",
            "fixed_point",
        ),
        ({"01": "0123", "0123": "0124", "0124": "0123", "012": "0123"}, "012", "cycle"),
        ({"01": "23", "23": "01"}, None, None),
        ({"0123456789"[:k]: "0123456789"[: k + 1] for k in range(2, 10)}, "012345678", "max_iter"),
    ],
)
def test_how_a_search_ends(monkeypatch, skewed_group, settings, moves, members, ended):
    def scripted(_, genes, *__):
        rejected = np.isin(np.arange(10), list(map(int, moves["".join(map(str, genes))])))
        return Scores(np.arange(10), np.ones(10), np.where(rejected, 1e-9, 0.9))

    monkeypatch.setitem(TESTS, "moment", scripted)
    settings = replace(settings, min_size=2, max_iter=7)
    start = Candidate.untested(np.arange(2), np.ones(2, np.float32), 1)
    found = converge([skewed_group(10, 10, 0)], start, step_up("by", 0.05, 10), settings)
    outcome = (None, None) if found is None else ("".join(map(str, found.members)), found.ended)
    assert outcome == (members, ended)


@pytest.mark.parametrize(("z", "evidence"), [(np.arange(1.0, 13), 7.5), (np.full(5, 4.0), 2.0)])
def test_evidence_is_the_ten_largest_over_ten(z, evidence):
    assert Candidate(np.arange(len(z)), np.ones(len(z)), 1, z, z).with_top_z().evidence == evidence


def test_a_start_is_merged_with_earlier_ones_but_not_with_itself():
    trail = Trail(100)
    assert not trail.visit(np.arange(20))
    assert not trail.visit(np.arange(20))
    trail.next_start()
    assert trail.visit(np.arange(1, 21))
    assert not trail.visit(np.arange(5, 25))
