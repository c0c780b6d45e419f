"""Gene sets matched to the genes of the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._messages import counted, some

#: The most genes of one set. Its pairs, and so the time, grow with the square.
MAX_SET_SIZE = 30_000

_LIMIT = (
    f"A set is limited to {MAX_SET_SIZE:,} genes, since time grows with the square of its size. "
    "Keep fewer genes with `mask_var`, or leave the set out with a lower `max_genes`."
)


@dataclass(frozen=True)
class MatchedSets:
    """The sets of a size to be tested, as positions in :attr:`genes`."""

    #: The genes of any set, as positions among the genes of the data.
    genes: np.ndarray
    members: dict[str, np.ndarray]
    min_genes: int
    #: Why each other set is not tested.
    left_out: dict[str, str]

    def among(self, usable: np.ndarray, where: str) -> tuple[dict[str, np.ndarray], dict[str, str]]:
        """The sets that keep enough ``usable`` genes, as positions among those; and the rest."""
        position, kept, left_out = np.cumsum(usable) - 1, {}, {}
        for name, members in self.members.items():
            left = position[members[usable[members]]]
            if len(left) >= self.min_genes:
                kept[name] = left
            else:
                reason = f"{counted(len(left), 'usable gene')} for {where}, under `min_genes`"
                left_out[name] = reason
        return kept, left_out


def matched_sets(
    sets: Mapping[str, list[str]],
    genes: pd.Index,
    all_genes: pd.Index,
    min_genes: int,
    max_genes: int,
) -> MatchedSets:
    """Trim each set to the data's ``genes``, and leave out those of the wrong size."""
    position = dict(zip(genes, range(len(genes)), strict=True))
    kept, sizes, left_out = {}, [], {}
    for name, own in sets.items():
        found = [position[gene] for gene in own if gene in position]
        sizes.append(len(found))
        if MAX_SET_SIZE < len(found) <= max_genes:
            raise ValueError(f"Gene set {name!r} has {len(found):,} genes in the data. {_LIMIT}")
        if min_genes <= len(found) <= max_genes:
            kept[name] = np.array(found)
        else:
            limit = "under `min_genes`" if len(found) < min_genes else "over `max_genes`"
            reason = f"{len(found):,} of its {counted(len(own), 'gene')} in the data, {limit}"
            left_out[name] = reason
    if sets and not kept:
        raise ValueError(_why_none_match(sets, sizes, genes, all_genes, min_genes, max_genes))
    used = np.unique(np.concatenate([np.empty(0, int), *kept.values()]))
    members = {name: np.searchsorted(used, genes) for name, genes in kept.items()}
    return MatchedSets(used, members, min_genes, left_out)


def _why_none_match(
    sets: Mapping[str, list[str]],
    sizes: list[int],
    genes: pd.Index,
    all_genes: pd.Index,
    least: int,
    most: int,
) -> str:
    if max(sizes) > most:
        smallest = min(size for size in sizes if size > most)
        advice = _LIMIT if smallest > MAX_SET_SIZE else "Raise `max_genes`."
        return (
            f"No gene set has from `min_genes={least}` to `max_genes={most}` genes in the data; "
            f"the next larger has {smallest:,}. {advice}"
        )
    wanted = pd.Index([gene for genes in sets.values() for gene in genes], dtype=object).unique()
    n_found = wanted.isin(genes).sum()
    if wanted.isin(all_genes).sum() > n_found:
        cause = "`mask_var` leaves some of them out."
    elif wanted.str.upper().isin(genes.str.upper()).sum() > n_found:
        cause = "They differ in letter case, as mouse and human symbols do."
    elif _kind(wanted) != _kind(genes):
        side, kind = ("data", _kind(genes)) if _kind(genes) else ("sets", _kind(wanted))
        cause = (
            f"The {side} have {kind}, and the other side has not. Run the tool of `dc.tl` with "
            "`gene_symbols=`, the column of `.var` that names genes as the sets do."
        )
    elif _are_ensembl(wanted) and _unversioned(wanted).isin(_unversioned(genes)).sum() > n_found:
        cause = "The Ensembl ids differ in the version after the dot: remove it."
    else:
        cause = "Check the names" + (", or lower `min_genes`." if least > 2 else ".")
    return (
        f"No gene set has `min_genes={least}` genes in the data; the most is {max(sizes)}. The "
        f"sets name {some(wanted, 3) or 'no gene'}; the data, {some(genes, 3)}. {cause}"
    )


def _kind(names: pd.Index) -> str | None:
    """The kind of id that most ``names`` are, if any."""
    if 2 * sum(map(str.isdigit, names)) > len(names):
        return "numbers for names"
    return "Ensembl ids" if _are_ensembl(names) else None


def _are_ensembl(names: pd.Index) -> bool:
    return bool(2 * names.str.match(r"ENS[A-Z]*G\d{6}").sum() > len(names))


def _unversioned(names: pd.Index) -> pd.Index:
    return names.str.replace(r"\.\d+$", "", regex=True)
