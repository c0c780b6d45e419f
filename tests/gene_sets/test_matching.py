import numpy as np
import pandas as pd
import pytest

from diffcorr._gene_sets.matching import matched_sets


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
        (
            ["TP53", "MYC"],
            ENSEMBL,
            None,
            "'TP53'.*'ENSG00000000000'.*data have Ensembl.*`gene_symbols=`",
        ),
        (ENSEMBL[:2], ["TP53", "MYC"], None, "The sets have Ensembl"),
        (ENSEMBL[:2], [f"{name}.4" for name in ENSEMBL], None, "version"),
        (["A", "B"], ["A", "B"], [True, False], "`mask_var` leaves"),
        (["7157", "4609"], ["TP53", "MYC"], None, "sets have numbers.*`gene_symbols=`"),
        (["A", "B"], ["C", "D"], None, "Check the names"),
        ([], ["C", "D"], None, "name no gene"),
        (list("ABCD"), list("ABCD"), None, "has 4. Raise `max_genes`"),
    ],
)
def test_the_error_says_why_no_set_matches(in_sets, in_data, mask_var, message):
    genes = pd.Index(in_data)
    with pytest.raises(ValueError, match=message):
        matched_sets({"a": in_sets}, genes[mask_var or slice(None)], genes, 2, 3)


@pytest.mark.parametrize("max_genes", [1000, 70_000])
def test_a_huge_set_meets_a_stated_limit(max_genes):
    genes = pd.Index([f"G{i}" for i in range(70_000)])
    with pytest.raises(ValueError, match=r"70,000.*limited to 30,000 genes") as caught:
        matched_sets({"all": list(genes)}, genes, genes, 5, max_genes)
    assert "Raise" not in str(caught.value)
    sets = {"all": list(genes), "few": list(genes[:5])}
    assert list(matched_sets(sets, genes, genes, 5, 50_000).members) == ["few"]
