from __future__ import annotations

import numpy as np
import pandas as pd
import rdata
from anndata import AnnData
from scipy import sparse

from ._downloads import RemoteFile

_COUNTS = RemoteFile(
    "https://raw.githubusercontent.com/Wang-Cankun/iris3api/ec6b742f9f42dc4f1a40a392ddfe8d3610ab9e63"
    "/data/ifnb_2800.rda",
    "e81d90bac3f120583b171655412c3866bb6ac9ca73c219e7ffa584be9b709c6f",
)
_DEMUXLET = (
    "https://raw.githubusercontent.com/yelabucsf/demuxlet_paper_code"
    "/ec493d3a4fdb78a1141588c196358dfab1030935/fig3"
)
_CTRL_DONORS = RemoteFile(
    f"{_DEMUXLET}/ye1.ctrl.8.10.sm.best",
    "2eb8556fa52ed03b598463ac844af68e09492d963960e4c260503fad6b00c393",
)
_STIM_DONORS = RemoteFile(
    f"{_DEMUXLET}/ye2.stim.8.10.sm.best",
    "dbed385727f880920a35acf82e3354161ca51a00bddeea4e7fac6fcdde73dfb5",
)

# What follows a barcode's letters differs between the files.
_BARCODE_LENGTH = 14


def kang_ifnb() -> AnnData:
    """Blood cells of 8 lupus patients, with and without interferon beta (Kang et al. 2018).

    A subset of GSE96583. The counts, `ifnb_2800.rda`, come from the iris3api repository (MIT), and
    each cell's donor from the study's own tables, `ye1.ctrl.8.10.sm.best` and
    `ye2.stim.8.10.sm.best`. The files (7 MB) are downloaded once, checked by their hashes, and kept
    in the folder that the environment variable `DIFFCORR_CACHE` names, or else in the user's cache.
    To work offline, put them there.

    Returns
    -------
    Raw UMI counts of 2,800 cells × 14,053 genes in a CSR matrix, with these columns of `.obs`:

    `condition`
        `"ctrl"` or `"stim"`.
    `donor`
        The patient. Each has cells in both conditions.
    `cell_type`
        One of 13 types.
    `demuxlet`
        Whether genotypes call the droplet a singlet (`"SNG"`) or a doublet (`"DBL"`).

    Raises
    ------
    OSError
        If a file is not in the cache and cannot be downloaded.

    Examples
    --------
    >>> import diffcorr as dc
    >>> dc.datasets.kang_ifnb().shape  # doctest: +SKIP
    (2800, 14053)
    """
    calls = pd.concat([_donor_calls(_CTRL_DONORS, "ctrl"), _donor_calls(_STIM_DONORS, "stim")])
    stored = rdata.read_rda(_COUNTS.fetch())["ifnb_2800"]
    counts = stored["expr"].to_pandas()
    cells = stored["meta"].loc[counts.columns]
    conditions = [str(name).lower() for name in cells["sample"]]
    names = list(map(_cell_name, conditions, counts.columns))
    calls = calls.loc[names]
    obs = {
        "condition": conditions,
        "donor": calls["SNG.1ST"],
        "cell_type": cells["cell_type"],
        "demuxlet": calls["BEST"].str[:3],
    }
    return AnnData(
        sparse.csr_matrix(counts.to_numpy().T, dtype=np.float32),
        obs=pd.DataFrame(
            {name: pd.Categorical(list(map(str, values))) for name, values in obs.items()}, names
        ),
        var=pd.DataFrame(index=[str(gene) for gene in counts.index]),
    )


def _donor_calls(file: RemoteFile, condition: str) -> pd.DataFrame:
    table = pd.read_table(file.fetch(), usecols=["BARCODE", "BEST", "SNG.1ST"], dtype=str)
    return table.set_axis([_cell_name(condition, barcode) for barcode in table["BARCODE"]])


def _cell_name(condition: str, barcode: str) -> str:
    return f"{condition}_{barcode[:_BARCODE_LENGTH]}"
