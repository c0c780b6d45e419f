"""What people and other packages call the columns of a table of gene sets."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

#: Each entry is preferred to the next; the words within one are equals.
SET_WORDS = (
    "gsname genesetname geneset genesets setname set term termname ont pathway pathwayname "
    "standardname signature module modulecolors modulecolor "
    "program clique regulon tf celltype cluster",
    "source name group modulelabels",
    "gsid genesetid setid termid pathwayid id category from",
)
GENE_WORDS = (
    "genesymbol genesymbols symbol symbols hgncsymbol mgisymbol officialgenesymbol gene genes "
    "target targets targetgene member members marker markers",
    "genename genenames names feature features",
    "geneid geneids ensembl ensemblgene ensemblid ensemblgeneid entrez entrezgene entrezid "
    "entrezgeneid ncbigene ncbigeneid coreenrichment leadingedge to",
    "humangenesymbol humanensemblgene humanentrezgene dbgenesymbol dbensemblgene dbncbigene",
)
_DESCRIPTION = re.compile(r"\w*desc(ription)?|url|link|notes?|comments?|info|source|id")
_NUMBERED = re.compile(r"(v|x|col|column|unnamed)?(\d+)")


def word(header: object) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", str(header).lower())


def ranked(headers: Sequence[str], words: Iterable[str]) -> list[list[int]]:
    """The positions of the headers among ``words``: one list for each rank that has any."""
    plain = list(map(word, headers))
    ranks = (set(rank.split()) for rank in words)
    found = ([i for i, header in enumerate(plain) if header in rank] for rank in ranks)
    return list(filter(None, found))


def is_gene_header(cell: str) -> bool:
    """Whether ``cell`` heads a column of genes. `TO` and `x` may be genes or R's own header."""
    return cell == "x" or (word(cell) != "to" and bool(ranked([cell], GENE_WORDS)))


def heads_long_table(cells: Sequence[str]) -> bool:
    """Whether a row names a column of sets and one of genes."""
    has_genes = ranked(cells, GENE_WORDS) or has_modules_by_row(cells)
    return bool(has_genes and ranked(cells, SET_WORDS))


def is_of_modules(header: str) -> bool:
    """Whether a column gives each gene its module, as WGCNA and Hotspot do."""
    return word(header) in ("module", "modulecolors", "modulecolor", "modulelabels")


def has_modules_by_row(cells: Sequence[str]) -> bool:
    """Whether a header is that of modules whose genes are the rows' names."""
    return any(map(is_of_modules, cells)) and word(cells[0]) in ("", "index", "unnamed0")


def heads_rows(cells: Sequence[str]) -> bool:
    """Whether a row is a header such as `name, description, genes` above one set to a row."""
    name, *others = [word(cell) for cell in cells[:1]] + [word(c) for c in cells[1:] if word(c)]
    if not others:
        return False
    numbers = [int(m[2]) for cell in [name, *others] if (m := _NUMBERED.fullmatch(cell))]
    if numbers in (list(range(len(others) + 1)), list(range(1, len(others) + 2))):
        return True
    genes = others[1:] if _DESCRIPTION.fullmatch(others[0]) else others
    if not name or ranked([name], SET_WORDS):
        genes = [gene.rstrip("0123456789") for gene in genes if not _NUMBERED.fullmatch(gene)]
        return (
            bool(genes or len(others) == 1)
            and all(map(is_gene_header, genes))
            and ("x" not in genes)
        )
    return genes in (["genes"], ["members"], ["genesymbols"])
