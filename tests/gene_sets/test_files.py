import datetime
import gzip
import json

import openpyxl
import pandas as pd
import pytest
from support import data_path

import diffcorr as dc
from diffcorr._gene_sets import grids

SETS = {"Type I IFN": ["MX1", "ISG15", "OAS1"], "p53": ["TP53", "MDM2", "ATM", "CDKN1A"]}
GENES = [gene for genes in SETS.values() for gene in genes]
PAIRS = [(name, gene) for name, genes in SETS.items() for gene in genes]


def long(header, row):
    rows = [row.format(name, gene, i + 1) for i, (name, gene) in enumerate(PAIRS)]
    return "\n".join([header, *rows, ""])


COLUMNS = "Type I IFN\tp53\nMX1\tTP53\nISG15\tMDM2\nOAS1\tATM\n\tCDKN1A\n"
ROWS = "Type I IFN\tna\tMX1\tISG15\tOAS1\np53\tna\tTP53\tMDM2\tATM\tCDKN1A\n"
FILES = {
    "sets.gmt": ROWS,
    "enrichr.txt": ROWS.replace("na", ""),
    "title.gmt": "My sets, 2024\t\t\n\n" + ROWS,
    "header.gmt": "name\tdescription\tgenes\n" + ROWS,
    "header.tsv": "name\tdescription\tgenes\n" + ROWS,
    "numbered.gmt": "Pathway\tURL\tGene 1\tGene 2\tGene 3\tGene 4\n" + ROWS,
    "commas.gmt": ROWS.replace("\t", ","),
    "undescribed rows.csv": ROWS.replace("\tna", "").replace("\t", ","),
    "sets.gmx": COLUMNS.replace("p53\n", "p53\nna\tna\n"),
    "described.gmx": COLUMNS.replace("p53\n", "p53\nviral defence\tapoptosis\n"),
    "blank description.gmx": COLUMNS.replace("p53\n", "p53\n\t\n"),
    "columns.tsv": COLUMNS,
    "titled columns.csv": "Table S1\n\n" + COLUMNS.replace("\t", ";"),
    "columns from R.csv": (
        '"","Type I IFN","p53"\n"1","MX1","TP53"\n"2","ISG15","MDM2"\n"3","OAS1","ATM"\n'
        '"4",NA,"CDKN1A"\n'
    ),
    "decoupler.csv": long("source,target,weight", "{0},{1},0.5"),
    "reordered.tsv": long("weight\ttarget\tsource", "0.5\t{1}\t{0}"),
    "msigdbr.csv": long("gs_id,gs_name,entrez_gene,gene_symbol", "M{2},{0},{2},{1}"),
    "clusterProfiler.txt": long('"term" "gene"', '"{2}" "{0}" "{1}"'),
    "cellxgene.csv": long(
        "# Exported, today\ngene_set_name,gene_set_description,gene_symbol,gene_description",
        '{0},"a, b",{1},',
    ),
    "title.csv": long("Table S2; sets\n;\nGene Set;Gene;Source", "{0}; {1} ;KEGG"),
    "declared.csv": long("sep=|\nset|gene", "{0}|{1}"),
    "no header.tsv": long("", "{0}\t{1}"),
    "unknown header.csv": long("Process,Protein", "{0},{1}"),
    "half known.csv": long("symbol,process", "{1},{0}"),
    "merged.csv": "set,gene\nType I IFN,MX1\n,ISG15\n,OAS1\np53,TP53\n,MDM2\n,ATM\n,CDKN1A\n",
    "joined.csv": 'set,genes\nType I IFN,"MX1, ISG15, OAS1"\np53,TP53;MDM2;ATM;CDKN1A\n',
    "enrichment.tsv": (
        "ID\tDescription\tpvalue\tgeneID\nType I IFN\ta\t0.1\tMX1/ISG15/OAS1\n"
        "p53\tb\t0.2\tTP53/MDM2/ATM/CDKN1A\n"
    ),
    "total.csv": long("set,gene,n", "{0},{1},1") + "Total,,7\n",
    "fenced.gmx": "```\n" + COLUMNS.replace("p53\n", "p53\nna\tna\n") + "```\n",
    "weights.gmt": ROWS.replace("MX1", "MX1,1.0"),
    "plain.json": json.dumps(SETS),
    "msigdb.json": json.dumps({k: {"pmid": "1", "geneSymbols": v} for k, v in SETS.items()}),
    "records.json": json.dumps([{"name": k, "genes": v} for k, v in SETS.items()]),
}


def saved(tmp_path, name, text, encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "sets.xlsx")
    return tmp_path / "sets.xlsx"


@pytest.mark.parametrize("genes", [None, GENES, GENES[1:3]], ids=["alone", "data", "panel"])
@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_sets(tmp_path, name, genes):
    path = saved(tmp_path, name, FILES[name])
    assert list(dc.read_gene_sets(path, genes=genes).items()) == list(SETS.items())
    windows = FILES[name].replace("\n", "\r\n\r\n").encode("utf-16")
    (tmp_path / f"{name}.gz").write_bytes(gzip.compress(windows))
    assert dc.read_gene_sets(tmp_path / f"{name}.gz", genes=genes) == SETS


@pytest.mark.parametrize(
    ("file", "text", "name"),
    [
        ("isg.txt", "MX1\nISG15\nOAS1", "isg"),
        ("isg.txt", "Genes up, in vitro\n\nSymbol\nMX1\nISG15\nNA\nOAS1\n", "isg"),
        ("isg.grp", "# A comment\nMX1\n# Another\nISG15\nOAS1\n", "isg"),
        ("geneset.grp", "IFN_UP\n# https://example.org/IFN_UP\nMX1\nISG15\nOAS1\n", "IFN_UP"),
        ("geneset.txt", "IFN_UP\n> Up, in vitro\nMX1\nISG15\nOAS1\n", "IFN_UP"),
        ("isg.csv", '"","x"\n"1","MX1"\n"2","ISG15"\n"3","OAS1"\n', "isg"),
        ("column.csv", "IFN_UP\nMX1\nISG15\nOAS1\n", "IFN_UP"),
        ("isg.json", '["MX1", "ISG15", null, "OAS1"]', "isg"),
    ],
)
def test_a_list_is_one_set(tmp_path, file, text, name):
    assert dc.read_gene_sets(saved(tmp_path, file, text)) == {name: ["MX1", "ISG15", "OAS1"]}


@pytest.mark.parametrize(
    ("text", "message", "answer", "expected"),
    [
        (
            "module,pathway,gene\na,b,X\na,c,Y\n",
            "could be in 'module', 'pathway'.*set_column='module', gene_column='gene'",
            {"set_column": "pathway"},
            {"b": ["X"], "c": ["Y"]},
        ),
        (
            "set,gene,target\na,X,Y\n",
            "genes could be in 'gene', 'target'",
            {"gene_column": "target"},
            {"a": ["Y"]},
        ),
        (
            "u,v,w\na,b,X\na,b,Y\na,b,Z\n",
            "columns 'u', 'v', 'w'.*set_column",
            {"set_column": "u", "gene_column": "w"},
            {"a": ["X", "Y", "Z"]},
        ),
        (
            "1,a,X\n1,a,Y\n1,a,Z\n",
            "set_column",
            {"set_column": 1, "gene_column": 2},
            {"a": ["X", "Y", "Z"]},
        ),
        (
            "gene,logFC\nX,1.5\nY,1.5\n",
            "`gene_column` alone",
            {"gene_column": "gene"},
            {"sets": ["X", "Y"]},
        ),
        (
            "A,B,C\nD,E,F\nG,H,I\n",
            "named 'A', 'B', 'C', one to a column, or 'A', 'D', 'G'",
            {"layout": "columns"},
            {"A": ["D", "G"], "B": ["E", "H"], "C": ["F", "I"]},
        ),
        (
            "A,B,C\nD,E,F\nG,H,I\n",
            "layout=",
            {"layout": "rows", "description": True},
            {"A": ["C"], "D": ["F"], "G": ["I"]},
        ),
    ],
)
def test_two_readings_get_an_error_that_an_argument_settles(
    tmp_path, text, message, answer, expected
):
    path = saved(tmp_path, "sets.csv", text)
    with pytest.raises(ValueError, match=message):
        dc.read_gene_sets(path)
    assert dc.read_gene_sets(path, **answer) == expected


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "", "empty"),
        ("a.csv", 'set,gene\na,"7,157"\na,"4,609"\n', "plain whole numbers"),
        ("a.csv", "set,gene\n", "no set has genes"),
        ("a.csv", 'set,gene\na,"X\n', "quote is not closed"),
        ("a.tsv", "gene\ts1\ts2\nTP53\t1.5\t2.5\nMYC\t0.5\t3.5\n", "has the columns"),
        ("a.csv", "id,a,b\nTP53,1,0\nMYC,0,1\nATM,1,1\nMX1,1,0\n", "has the columns"),
        ("a.txt", "<!DOCTYPE html>\n<html>\n", "web page"),
        ("a.txt", "Page not found\n", "no list of genes|layout="),
        ("a.gmx", "a\ta\nna\tna\nX\tY\n", "two gene sets are named 'a'"),
        ("a.gmx", "a\t\nna\tna\nX\tY\n", "has no name"),
        ("a.json", '{"a": ["X"], "a": ["Y"]}', "'a' is used twice"),
        ("a.json", '{"a": {"pmid": 1}}', "no 'geneSymbols'"),
        ("a.json", '{"a": [\n', "line 2: this is not valid JSON"),
        ("a.xlsx", "PK\x03\x04", "damaged workbook"),
    ],
)
def test_what_holds_no_sets_is_refused(tmp_path, name, text, message):
    with pytest.raises(ValueError, match=message):
        dc.read_gene_sets(saved(tmp_path, name, text))


def test_a_workbook_with_a_title_numbers_and_dates(tmp_path):
    rows = [["Table S1"], [], [None, "set", "gene"], [None, 1, "TP53"], [None, 1, 7157.0]]
    rows += [[None, 2, datetime.datetime(2024, 9, 2)], [None, 2, "1-Mar"], [None, 2, None]]
    with pytest.warns(UserWarning, match="dates: '2-Sep', '1-Mar' in the gene sets") as caught:
        sets = dc.read_gene_sets(workbook(tmp_path, sets=rows))
    assert len(caught) == 1
    assert sets == {"1": ["TP53", "7157"], "2": ["2-Sep", "1-Mar"]}


def test_no_sheet_is_passed_over_in_silence(tmp_path):
    rows = [("set", "gene"), *PAIRS]
    with pytest.warns(UserWarning, match="Only the sheet 'up' is read, and not 'notes'"):
        assert dc.read_gene_sets(workbook(tmp_path, notes=[["Read me first"]], up=rows)) == SETS
    path = workbook(tmp_path, down=rows[:3], up=rows)
    with pytest.raises(ValueError, match="sheets 'down', 'up'"):
        dc.read_gene_sets(path)
    assert dc.read_gene_sets(path, sheet="up") == SETS
    with pytest.raises(KeyError, match="Did you mean 'down'"):
        dc.read_gene_sets(path, sheet="dwn")


def test_a_workbook_needs_openpyxl(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"diffcorr\[excel\]"):
        dc.read_gene_sets(workbook(tmp_path, sets=PAIRS))


def test_a_gmt_file_under_another_name(tmp_path):
    text = "\n".join(data_path("ReactomePathways.gmt").read_text("utf-8").split("\n")[:300])
    sets = dc.read_gmt(saved(tmp_path, "sets.gmt", text))
    assert dc.read_gene_sets(saved(tmp_path, "sets.txt", text)) == sets


def test_hallmark_in_every_layout(tmp_path):
    sets = dc.read_gmt(data_path("h.all.v7.0.symbols.gmt"))
    wide = pd.DataFrame({name: pd.Series(genes) for name, genes in sets.items()})
    path = tmp_path / "sets.tsv"
    for table, header in ((wide, True), (wide.T.reset_index(), False), (wide.melt(), False)):
        table.to_csv(path, sep="\t", index=False, header=header)
        assert dc.read_gene_sets(path) == sets
    assert dc.read_gene_sets(wide) == sets
