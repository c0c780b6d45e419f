from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from diffcorr._gene_sets.forms import named_sets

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


LONG = pd.DataFrame({"source": ["b/c, d", "b/c, d", "a", "a"], "target": list("XYZX")})


@pytest.mark.parametrize(
    "form",
    [
        LONG.set_index("source")["target"],
        LONG.set_index("source"),
        LONG.set_index("source", append=True)["target"],
        LONG.set_axis(["module", "gene"], axis=1).set_index("gene")["module"],
        pd.Series(SETS).explode(),
        LONG.set_axis(["term", "gene"], axis=1).assign(source="KEGG"),
        LONG.set_axis(["gs_name", "gene_symbol"], axis=1).assign(gs_id=1, ncbi_gene=2),
        LONG.set_axis(["gene_set_name", "gene_symbol"], axis=1).iloc[:, ::-1],
        LONG.set_axis([0, 1], axis=1),
        LONG.assign(pathway="other", gene="other"),
        pd.DataFrame({"name": list(SETS), "genes": list(SETS.values())}),
        pd.DataFrame(SETS),
    ],
)
def test_tables_and_series_give_one_set_for_each_name(form):
    assert named_sets(form, pd.Index(list("XYZ"))) == SETS


def test_a_series_with_another_index_is_one_list():
    symbols = pd.Series(["X", "Y"], index=["ENSG1", "ENSG2"], name="gene_symbol")
    for form in (symbols, pd.concat([pd.Series(["X"]), pd.Series(["Y"])])):
        assert named_sets(form) == {"gene_set": ["X", "Y"]}


@pytest.mark.parametrize("gene", ["Trp53", "22059", "ENSMUSG00000059552", "TP53"])
def test_the_data_choose_among_the_kinds_of_name(gene):
    table = pd.DataFrame(
        [["a", "Trp53", 22059, "ENSMUSG00000059552", "TP53"]],
        columns=["gs_name", "gene_symbol", "ncbi_gene", "ensembl_gene", "db_gene_symbol"],
    )
    assert named_sets(table, pd.Index([gene])) == {"a": [gene]}


def test_genes_without_a_set_are_reported():
    with pytest.warns(UserWarning, match="1 gene with no set's name: 'W'"):
        assert named_sets(pd.concat([LONG, pd.DataFrame({"target": ["W"]})])) == SETS


def test_a_list_of_files_is_read_whole(tmp_path):
    paths = [tmp_path / "first.gmt", str(tmp_path / "second.gmt"), tmp_path / "third.gmt"]
    for path, line in zip(
        paths, ["a\t\tCD4\tCD8A", "b\t\tMX1\tISG15", "a\t\tMX1\tCD4"], strict=True
    ):
        Path(path).write_text(line)
    assert named_sets(paths[:2]) == {"a": ["CD4", "CD8A"], "b": ["MX1", "ISG15"]}
    with pytest.raises(ValueError, match=r"named 'a'; the second is in .*third"):
        named_sets(paths)
    with pytest.raises(FileNotFoundError, match="absent"):
        named_sets([paths[1], "absent.gmt"])
