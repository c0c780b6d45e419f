import gzip

import pytest
from support import data_path

import diffcorr as dc
from diffcorr._gene_sets import text

SETS = {"Sjögren's, type I/II": ["A", "B", "C"], 'the "other" set': ["B", "D"]}
TEXT = 'Sjögren\'s, type I/II\tna\tA\tB\tC\nthe "other" set\t\tB\tD\n'
SPREADSHEET = (
    '"Sjögren\'s, type I/II"\t"a\tb"\t"A"\tB\tC\r\n"the ""other"" set"\t\tB\tD\t\r\n\t\t\t\t\r\n'
)

FORMS = {
    "plain": TEXT.encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "gzipped utf-16": gzip.compress(TEXT.encode("utf-16")),
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "decomposed accent": TEXT.replace("ö", "o\u0308").encode(),
    "mixed encodings": TEXT.encode().replace(b"\tna", b"\t\xe9 a"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "no last newline": TEXT.rstrip().encode(),
    "blank lines": ("\n" + TEXT.replace("\n", "\n \n")).encode(),
    "spaces": TEXT.replace("\t", " \t\xa0").encode(),
    "repeated gene": TEXT.replace("\tD", "\tD\tB").encode(),
    "spreadsheet": SPREADSHEET.encode("cp1252"),
}


def read(tmp_path, content):
    path = tmp_path / "sets.gmt"
    path.write_bytes(content)
    return dc.read_gmt(path)


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_sets(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == SETS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a\t\tX\n\nb\t\tY\na\t\tZ\n", "line 4: the set name 'a' is already used on line 1"),
        (b"a\t\tX\nb,na,Y,Z\n", "line 2: there is no tab"),
        (b"<!DOCTYPE html>\n", "line 1: there is no tab"),
        (b"PK\x03\x04\x14\x00\t\xff", "line 1: this is binary"),
        (b"gene\ts1\ts2\ts3\nTP53\t1.5\t-0.25\t3.0\n", "line 2: .* are measurements"),
        (b"source\ttarget\na\tX\n", "line 1: no set has genes"),
        (b"", "no set has genes"),
        (b"a\t\tX\n\tna\tY\n", "line 2: the set has no name"),
        (b'a\t"two\nlines"\tX\n', "line 1: the quote"),
        (gzip.compress(TEXT.encode())[:-9], "incomplete gzip"),
    ],
)
def test_errors_give_cause_and_line(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="line 2: the file is past the limit of 1,000 bytes"):
        read(tmp_path, pack(b"a\t\tX\nb\t" + b"\tY" * 1000))


@pytest.mark.parametrize(
    ("name", "n_sets"), [("ReactomePathways.gmt", 2546), ("h.all.v7.0.symbols.gmt", 50)]
)
def test_public_collections(name, n_sets):
    assert len(dc.read_gmt(data_path(name))) == n_sets


@pytest.mark.parametrize("name", ["ReactomePathways.gmt", "h.all.v7.0.symbols.gmt"])
def test_a_missing_description_costs_no_gene(tmp_path, name):
    sets = dict(list(dc.read_gmt(data_path(name)).items())[:100])
    genes = {gene for own in sets.values() for gene in own}
    content = "".join("\t".join([name, *own]) + "\n" for name, own in sets.items()).encode()
    with pytest.warns(UserWarning, match="kept as genes"):
        assert read(tmp_path, content) == sets
    path = tmp_path / "sets.gmt"
    assert dc.read_gene_sets(path, genes=genes) == sets
    assert dc.read_gene_sets(path, description=False) == sets
    assert dc.read_gene_sets(path, description=True) == {k: own[1:] for k, own in sets.items()}


@pytest.mark.parametrize("genes", [None, ["TP53", "MYC", "MDM2", "ATM", "na", "2"]])
@pytest.mark.parametrize(
    "about", [("TP53", "MYC"), ("na", "na"), ("2", "2"), ("M5890", "M5891"), ("KEGG", "KEGG")]
)
def test_a_description_is_not_taken_for_a_gene(tmp_path, about, genes):
    path = tmp_path / "sets.gmt"
    path.write_text("TP53\t{}\tMDM2\tATM\nMYC\t{}\tATM\tTP53\n".format(*about))
    assert dc.read_gene_sets(path, genes=genes) == {"TP53": ["MDM2", "ATM"], "MYC": ["ATM", "TP53"]}
