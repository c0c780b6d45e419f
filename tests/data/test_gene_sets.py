import numpy as np
import pandas as pd
import pytest
from support import make_adata

from diffcorr._data.exclusions import Exclusions
from diffcorr._data.expression import expression
from diffcorr._data.gene_sets import matched_sets, named_sets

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


def data_with(names, **arguments):
    adata = make_adata(np.ones((2, len(names))))
    adata.var_names = names
    return expression(adata, **arguments)


def test_sets_are_trimmed_and_those_of_the_wrong_size_recorded():
    sets = {"small": ["A", "?"], "fine": ["D", "?", "B", "C"], "large": list("ABCD")}
    exclusions = Exclusions()
    matched = matched_sets(sets, data_with(list("ABCD")), 2, 3, exclusions)
    assert matched.genes[matched.members["fine"]].tolist() == [3, 1, 2]
    assert matched.among(np.array([False, True, True]), exclusions, "x")["fine"].tolist() == [1, 0]
    assert matched.among(np.array([False, True, False]), exclusions, "x") == {}
    assert exclusions.report().set_index("name")["reason"].to_dict() == {
        "small": "1 of its 2 genes in the data, under `min_genes`",
        "large": "4 of its 4 genes in the data, over `max_genes`",
        "fine": "1 usable gene for x, under `min_genes`",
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
    with pytest.raises(ValueError, match=message):
        matched_sets({"a": in_sets}, data_with(in_data, mask_var=mask_var), 2, 3, Exclusions())
