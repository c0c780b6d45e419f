from __future__ import annotations

from .._gene_sets.gmt import read_gmt
from ._downloads import RemoteFile

_FILE = RemoteFile(
    "https://raw.githubusercontent.com/zqfang/GSEApy/08cb2b689def365f7dee1f5da50c49d3a149cf5a"
    "/tests/extdata/h.all.v7.0.symbols.gmt",
    "4803c09aae50bbd96d53fc681bd5545a4c89278993c15145dd7b7c994f893516",
)


def hallmark() -> dict[str, list[str]]:
    """The 50 Hallmark gene sets of MSigDB v7.0, as human gene symbols.

    The file `h.all.v7.0.symbols.gmt` is downloaded once from the GSEApy repository, checked by its
    hash, and kept in the folder that the environment variable `DIFFCORR_CACHE` names, or else in
    the user's cache. To work offline, put it there. MSigDB's terms of use apply.

    Returns
    -------
    Each set's genes by its name, for :func:`diffcorr.tl.test_equality`.

    Raises
    ------
    OSError
        If the file is not in the cache and cannot be downloaded.

    Examples
    --------
    >>> import diffcorr as dc
    >>> len(dc.datasets.hallmark()["HALLMARK_HYPOXIA"])  # doctest: +SKIP
    200
    """
    return read_gmt(_FILE.fetch())
