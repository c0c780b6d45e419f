import numpy as np
import pandas as pd
import pytest

from diffcorr._gene_sets.pairs import pair_names

PAIRS = [["a", "b"], ["c", "a"]]


@pytest.mark.parametrize(
    "pairs",
    [
        PAIRS,
        {("c", "a"), ("a", "b")},
        np.array(PAIRS),
        pd.DataFrame(PAIRS, dtype="category"),
        pd.DataFrame({"z": [1, 2], "gene_b": ["b", "a"], "gene_a": ["a", "c"]}),
        pd.MultiIndex.from_tuples(map(tuple, PAIRS)),
    ],
)
def test_every_form_gives_the_same_names(pairs):
    assert pair_names(pairs).tolist() == PAIRS


def test_two_names_are_one_pair_and_numbers_become_text():
    assert pair_names(("a", 7)).tolist() == [["a", "7"]]
    assert pair_names(np.array([[7157.0, 4609.0]])).tolist() == [["7157", "4609"]]
    assert pair_names(pd.Index(["a", "b"])).tolist() == [["a", "b"]]
    assert pair_names(zip("ac", "ba", strict=True)).tolist() == PAIRS


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ("ab", "not a pair"),
        (None, "not a pair"),
        ([], "no pairs"),
        (["a", "b", "c"], "two names, not 3"),
        (pd.DataFrame([["a", "b", "c"]]), "two names, not 3"),
        ([("a", "b"), ("c",)], "exactly two"),
        ([("a", "b"), "c"], "exactly two"),
        ([("a", None)], "lacks a name"),
        (("a", "a"), "'a' is paired with itself"),
    ],
)
def test_what_is_no_pair_is_refused(pairs, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pair_names(pairs)
