"""What is known about a file or table of gene sets before it is read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from .._arguments import check_option
from .names import DataGenes

Layout: TypeAlias = Literal["long", "rows", "columns"]

#: The name of a set that comes without one.
ONE_SET = "gene_set"


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of ``read_gene_sets``; ``None`` leaves a matter to the content."""

    data: DataGenes
    layout: Layout | None = None
    set_column: str | int | None = None
    gene_column: str | int | None = None
    description: bool | None = None
    sheet: str | None = None
    #: What to call a single list of genes.
    name: str = ONE_SET

    def __post_init__(self) -> None:
        check_option("layout", self.layout, (None, "long", "rows", "columns"))
        check_option("description", self.description, (None, True, False))
        if self.columns and self.layout in ("rows", "columns"):
            raise ValueError('`set_column` and `gene_column` go with `layout="long"` only.')

    @property
    def columns(self) -> list[str | int]:
        """The columns that the user named."""
        return [column for column in (self.set_column, self.gene_column) if column is not None]
