import numpy as np
import pandas as pd
import pytest

from diffcorr._gene_sets.forms import named_sets
from diffcorr._gene_sets.matching import matched_sets

SETS = {"b/c, d": ["X", "Y"], "a": ["Z", "X"]}


def test_every_form_gives_the_same_sets(tmp_path):
    path = tmp_path / "sets.gmt"
    path.write_text("b/c, d\t\tX\tY\na\tabout\tZ\tX\n")
    net = pd.DataFrame(
        {"source": ["b/c, d", "a", "b/c, d", "a"], "target": list("XZYX"), "weight": 1}
    )
    repeated = {"b/c, d": np.array(["X", "Y", "X"]), "a": pd.Index(["Z", "X"])}
    for form in (SETS, path, str(path), net, net.astype("category"), pd.Series(SETS), repeated):
        assert list(named_sets(form).items()) == list(SETS.items())
    for genes in (["X", "Y"], {"Y", "X"}, pd.Series(["X", "Y"]), iter("XY")):
        assert named_sets(genes) == {"gene_set": ["X", "Y"]}


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (None, "cannot be None"),
        ({"a": "X"}, "'a' is not a list"),
        ([["X"], ["Y"]], "not a list of gene names"),
        ({1: ["X"], "1": ["Y"]}, "Two gene sets are named '1'"),
        (pd.DataFrame({"set": ["a"]}), "has the columns 'set'"),
    ],
)
def test_other_forms_are_refused(form, message):
    with pytest.raises((TypeError, ValueError), match=message):
        named_sets(form)


def test_sets_are_trimmed_and_those_of_the_wrong_size_recorded():
    sets = {"small": ["A", "?"], "fine": ["D", "?", "B", "C"], "large": list("ABCD")}
    genes = pd.Index(list("ABCD"))
    matched = matched_sets(sets, genes, genes, 2, 3)
    assert matched.genes[matched.members["fine"]].tolist() == [3, 1, 2]
    assert matched.among(np.array([False, True, True]), "x")[0]["fine"].tolist() == [1, 0]
    assert matched.among(np.array([False, True, False]), "x") == (
        {},
        {"fine": "1 usable gene for x, under `min_genes`"},
    )
    assert matched.left_out == {
        "small": "1 of its 2 genes in the data, under `min_genes`",
        "large": "4 of its 4 genes in the data, over `max_genes`",
    }


ENSEMBL = [f"ENSG0000000000{i}" for i in range(4)]


@pytest.mark.parametrize(
    ("in_sets", "in_data", "mask_var", "message"),
    [
        (["TP53", "MYC", "C3"], ["Trp53", "Myc", "C3"], None, "letter case"),
        (["TP53", "MYC"], ENSEMBL, None, "'TP53'.*'ENSG00000000000'.*The data have Ensembl"),
        (ENSEMBL[:2], ["TP53", "MYC"], None, "The sets have Ensembl"),
        (ENSEMBL[:2], [f"{name}.4" for name in ENSEMBL], None, "version"),
        (["A", "B"], ["A", "B"], [True, False], "`mask_var` leaves"),
        (["A", "B"], ["C", "D"], None, "Check the names"),
        ([], ["C", "D"], None, "name no gene"),
        (list("ABCD"), list("ABCD"), None, "has 4. Raise `max_genes`"),
    ],
)
def test_the_error_says_why_no_set_matches(in_sets, in_data, mask_var, message):
    genes = pd.Index(in_data)
    with pytest.raises(ValueError, match=message):
        matched_sets({"a": in_sets}, genes[mask_var or slice(None)], genes, 2, 3)
