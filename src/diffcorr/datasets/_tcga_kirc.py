from __future__ import annotations

import numpy as np
import pandas as pd
import rdata
from anndata import AnnData

from ._downloads import RemoteFile

_FILE = RemoteFile(
    "https://raw.githubusercontent.com/Haocan223/MetaGSCA/7d51dbd863ea701496544d2186224f3f33f7d0cc"
    "/data/KIRC.RData",
    "0e8b6df0809769aaabea155654d71579fcf2c83f38282a8077db116c6b75e60d",
)

# How the fourth field of a TCGA barcode starts.
_CONDITIONS = {"11": "normal", "01": "tumor"}


def tcga_kirc() -> AnnData:
    """Kidney tumors and normal tissue of 72 patients, from The Cancer Genome Atlas (KIRC).

    The file `KIRC.RData` is downloaded once from the MetaGSCA repository (GPL-2 or later), checked
    by its hash, and kept in the folder that the environment variable `DIFFCORR_CACHE` names, or
    else in the user's cache. To work offline, put it there.

    Returns
    -------
    Log-scale RNA-seq of 144 samples × 3,811 genes, with `.obs["patient"]` and `.obs["condition"]`
    (`"normal"` or `"tumor"`).

    Raises
    ------
    OSError
        If the file is not in the cache and cannot be downloaded.

    Examples
    --------
    >>> import diffcorr as dc
    >>> dc.datasets.tcga_kirc().shape  # doctest: +SKIP
    (144, 3811)
    """
    table = rdata.read_rda(_FILE.fetch())["KIRC"].to_pandas()
    fields = [barcode.split(".") for barcode in table.columns]
    obs = {
        "patient": pd.Categorical(["-".join(parts[:3]) for parts in fields]),
        "condition": pd.Categorical([_CONDITIONS[parts[3][:2]] for parts in fields]),
    }
    return AnnData(
        np.ascontiguousarray(table.to_numpy(np.float32).T),
        obs=pd.DataFrame(obs, index=["-".join(parts) for parts in fields]),
        var=pd.DataFrame(index=[str(gene) for gene in table.index]),
    )
