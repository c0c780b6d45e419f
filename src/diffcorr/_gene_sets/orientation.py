"""Whether sets stand in rows or in columns, where no header or file name tells."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._messages import some
from .headers import heads_rows, is_gene_header
from .names import MISSING, DataGenes, share_styled_as, style
from .options import Layout
from .wide import is_blank_description


def orientation(grid: pd.DataFrame, data: DataGenes) -> Layout:
    """The layout that all the signs agree on; ``"long"`` where neither wide one is possible."""
    cells = np.where(grid.isin(MISSING - data.names.keys()), "", grid.to_numpy())
    if cells.shape[1] > 2 and heads_rows(cells[0].tolist()) and _could_be_sets(cells[1:], data):
        if any(cell.isalpha() for cell in cells[0]):
            return "rows"
    elif any(is_gene_header(cell) for cell in cells[0] if cell != "x"):
        return "long"
    if lacks_second_column(grid) and _could_be_sets(cells, data):
        return "rows"
    ways: dict[Layout, np.ndarray] = {"rows": cells, "columns": cells.T}
    possible = {way: sets for way, sets in ways.items() if _could_be_sets(sets, data)}
    if cells.shape[1] < 3 or repeats(cells[:, 0].tolist()):
        possible.pop("rows", None)
    if not possible:
        return "long"
    favoured = [way for way, sets in ways.items() if _has_signs(sets, data)]
    favoured = [way for way in favoured if way in possible or cells.shape[1] > 2]
    if len(favoured) == 1 and favoured[0] in possible:
        return favoured[0]
    raise ValueError(
        f"the sets could be named {some(cells[0], 3)}, one to a column, or {some(cells[:, 0], 3)}, "
        'one to a row. Say which, with `dc.read_gene_sets(..., layout="columns")` or '
        '`layout="rows"`; for a long table, name `set_column` and `gene_column`.'
    )


def lacks_second_column(grid: pd.DataFrame) -> bool:
    """Whether only the second column was empty, as in a GMT file with blank descriptions."""
    steps = np.diff(grid.columns).tolist()
    return len(steps) > 1 and steps == [2] + [1] * (len(steps) - 1)


def repeats(cells: Sequence[str]) -> bool:
    """Whether ``cells`` repeat as the set names in a long table do, and a set's genes do not."""
    filled = list(filter(None, cells))
    return 3 * len(set(filled)) <= 2 * len(filled) and bool(filled)


def _could_be_sets(sets: np.ndarray, data: DataGenes) -> bool:
    """Whether each row could be a name, perhaps a description, and distinct genes."""
    if sets.shape[1] < 2:
        return False
    unfit = []
    for cells in sets[:200, :200].tolist():
        genes = list(filter(None, cells[2:]))
        n_names = sum(bool(style(gene)) or gene in data.names for gene in genes)
        unfit.append(2 * n_names < len(genes) or repeats(cells[1:]))
    # Large collections have a few odd sets, such as those of viral RNAs.
    return 20 * sum(unfit) < len(unfit)


def _has_signs(sets: np.ndarray, data: DataGenes) -> bool:
    """Whether anything shows that the rows of ``sets`` are the sets, and not its columns."""
    names = list(filter(None, sets[1:, 0]))
    first_set = list(filter(None, sets[0, 2:] if sets.shape[1] > 2 else sets[0, 1:]))
    genes = list(filter(None, sets[1:200, 1:200][:, sets.shape[1] > 2 :].ravel()))
    if sets.shape[1] > 2 and all(map(is_blank_description, sets[:, 1])):
        return True
    if data.share(first_set) >= 0.5 and data.share(names) < 0.2 and (names or len(sets) == 1):
        return True
    if share_styled_as(first_set, genes) > 0.5:
        # Names, or else descriptions, that are not written like the genes.
        for labels in (names, list(filter(None, sets[1:, 1]))):
            if labels and share_styled_as(labels, genes) < 0.4:
                return True
    # Sets of unequal size leave gaps at their ends only. Were the names genes, a row might be lost.
    filled = sets != ""
    gaps_within = (filled[:, 3:] > filled[:, 2:-1]).any(axis=1).mean() > 0.05
    gaps_across = (filled[3:] > filled[2:-1]).any() or (filled[1:, 2:] > filled[0, 2:]).any()
    return bool(gaps_across and not gaps_within and data.share(names) < 0.5)
