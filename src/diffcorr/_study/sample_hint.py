"""A hint at ``sample_key``, where a column of ``.obs`` looks as if it names donors."""

from __future__ import annotations

import re

import numpy as np
from anndata import AnnData

from .._messages import logger
from .annotations import labels

_UNIT = re.compile(
    r"(donor|patient|subject|individual|ind|participant|mouse|animal|sample)[._ ]?(id|name)?",
    re.IGNORECASE,
)
# Two levels may be the groups themselves, and allow no test between samples.
_LEAST_SAMPLES = 3


def log_if_samples(adata: AnnData, rows: np.ndarray, groupby: str | None) -> None:
    """Name the first such column in which some of ``rows`` share a label.

    This is a guess from a name, so it is logged and not raised as a warning.
    """
    for name in adata.obs.columns:
        if name == groupby or not _UNIT.fullmatch(str(name)):
            continue
        codes = labels(adata, name)[0][rows]
        n_samples = len(np.unique(codes[codes >= 0]))
        if _LEAST_SAMPLES <= n_samples < (codes >= 0).sum():
            logger.warning(
                "Every observation counts as independent, but %r has only %s labels. If those are "
                "donors or patients, pass sample_key=%r: otherwise p-values can be far too small.",
                name,
                f"{n_samples:,}",
                name,
            )
            return
