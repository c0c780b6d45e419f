import numpy as np
import pandas as pd
import pytest
from support import data_path

import diffcorr as dc
from diffcorr._gene_sets.forms import named_sets


def test_numbers_match_their_text_and_missing_values_are_no_genes(tmp_path):
    ids = [7157, 7157.0, "7157", "7157.0", np.float32(4609), None, np.nan, pd.NA, ""]
    for genes in (None, pd.Index([7157, 4609]), pd.Index(["7157", "4609", None])):
        assert named_sets(ids, genes) == {"gene_set": ["7157", "4609"]}
    table = pd.DataFrame({"term": "a", "gene": [7157, None, 4609]})
    table.to_csv(tmp_path / "sets.csv", na_rep="NA")
    assert named_sets(table) == named_sets(tmp_path / "sets.csv") == {"a": ["7157", "4609"]}


def test_a_gene_of_the_data_is_never_a_missing_value():
    table = pd.DataFrame({"term": "a", "gene": ["nan", "iav"]})
    assert named_sets(table, pd.Index(["nan", "iav"])) == {"a": ["nan", "iav"]}


def test_case_is_ignored_where_that_matches_far_more():
    path = data_path("h.all.v7.0.symbols.gmt")
    human = dc.read_gmt(path)
    mouse = {name: [gene.capitalize() for gene in genes] for name, genes in human.items()}
    with pytest.warns(UserWarning, match="letter case") as caught:
        assert named_sets(path, pd.Index(np.hstack([*mouse.values()])).unique()) == mouse
    assert len(caught) == 1


def test_an_exact_match_wins_and_a_doubtful_one_is_not_made():
    genes = pd.Index(["Dl", "dl", "Myc", "Atm", "Cad", "cad"])
    with pytest.warns(UserWarning, match="3 genes match, and not 1"):
        sets = named_sets(["dl", "MYC", "ATM", "CAD"], genes)
    assert sets == {"gene_set": ["dl", "Myc", "Atm", "CAD"]}
    assert named_sets(["Dl", "Myc", "ATM"], genes) == {"gene_set": ["Dl", "Myc", "ATM"]}


@pytest.mark.parametrize("date", ["2-Sep", "02-sep", "Sep-02", "2024-09-02", "9/2/2024", "45537"])
def test_dates_are_listed(date):
    with pytest.warns(UserWarning, match=f"dates: '{date}', '1-Mar' in|'1-Mar', '{date}' in"):
        named_sets({"a": [date, "TP53"], "b": ["1-Mar", date]})


def test_dates_in_the_data_are_listed_where_a_set_misses_them():
    genes = pd.Index(["2-Sep", "TP53"])
    with pytest.warns(UserWarning, match="'2-Sep' in the data"):
        named_sets(["SEPT2", "TP53"], genes)
    symbols = ["Oct4", "Sep15", "DEC1", "sep-1"]
    assert named_sets(symbols) == {"gene_set": symbols}
