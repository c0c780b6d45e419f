from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from .._arguments import Seed, generator
from .._core.counts.matching import match_groups
from .._core.matrix import dense
from .._core.preparation import MIN_OBS
from .._core.sparse_formats import in_format_of
from .._docs import shared_docs
from .._messages import logger, some, warn
from .._results.encoding import plain, storable
from .._results.storage import check_destination, warn_of_overwriting, write
from .._study.accessors import AnyMask, Use, takes_accessors
from .._study.annotations import Mask, labels
from .._study.expression import source
from .._study.selection import Selection
from .._study.study import Study

_RECORD = "dc_matched_layers"
_LITTLE_KEPT = 0.25
_MOST_GROUPS_LOGGED = 8


@takes_accessors
@shared_docs
def match_depth(
    adata: AnnData,
    groupby: str,
    *,
    use: Use = None,
    mask: AnyMask = None,
    layer: str | None = None,
    mask_obs: Mask = None,
    per_gene: bool = False,
    rng: Seed = 0,
    key_added: str = "matched",
    copy: bool = False,
) -> AnnData | None:
    r"""Thin raw counts so that all groups have the same distribution of sequencing depth.

    Shallower counts are noisier, which weakens every correlation, and no normalisation or
    covariate undoes that. So each count is drawn again, as if fewer reads had been sequenced:

    .. math:: x'_{ij} \sim \operatorname{Binomial}\left(x_{ij},\; \min_h Q_h(u_i) / d_i\right),

    where cell :math:`i` has :math:`d_i` counts, which is quantile :math:`u_i` of its group, and
    :math:`Q_h` is the quantile function of depth in group :math:`h`.

    Normalise the thinned counts by their own totals, not by earlier size factors, before any
    test. See :doc:`/methods/depth`.

    Parameters
    ----------
    adata
        Observations × genes, with raw counts. Dense or sparse, in memory.
    groupby
        The column of `.obs` that names the groups. All are matched to each other, so the
        shallowest sets the depth.
    {accessors}
    layer
        The layer that holds the counts, if `.X` does not.
    mask_obs
        The observations to match, such as the cell type and groups that will be compared: a
        boolean array, or the name of a boolean column of `.obs`. The others, and those with no
        label or in a group of under five, keep their counts.
    per_gene
        Whether also to thin each gene to its lowest mean in any group. In counts, a module that is
        only more highly expressed looks more correlated; this removes that, at a cost in power.
    {rng}
    key_added
        The name of the new layer.
    copy
        Whether to return a changed copy and leave `adata` as it is.

    Returns
    -------
    `None`, or with `copy=True` the changed copy. The fields written are:

    `.layers[key_added]`
        The thinned counts, of the input's type and format. The share kept is logged.
    `.uns["dc_matched_layers"]`
        The names of the layers written so far, which a later call may overwrite without a warning.

    Examples
    --------
    >>> import diffcorr as dc
    >>> import scanpy as sc
    >>> adata = dc.datasets.donor_counts(depth=(3000, 1000))
    >>> dc.pp.match_depth(adata, "group")
    >>> adata.obs["depth"] = adata.layers["matched"].sum(axis=1)
    >>> adata.obs.groupby("group", observed=True)["depth"].median().round(-3).to_dict()
    {'control': 1000.0, 'case': 1000.0}
    >>> adata.X = adata.layers["matched"].copy()
    >>> sc.pp.normalize_total(adata)
    >>> sc.pp.log1p(adata)
    """
    check_destination(adata, key_added, copy)
    if key_added == layer:
        raise ValueError(
            f"The result would overwrite its input, {layer!r}. Give another `key_added`."
        )
    random = generator(rng)
    groups = _groups(adata, groupby, layer, mask_obs)
    values = source(adata, layer)
    counts = _counts(values, "`adata.X`" if layer is None else f"Layer {layer!r}")

    before = counts.sum(axis=1, dtype=np.float64)
    match_groups(counts, list(groups.values()), per_gene, random)
    _log_kept(groups, before, counts.sum(axis=1, dtype=np.float64))

    matched = in_format_of(values, counts).astype(values.dtype, copy=False)
    own = plain(adata.uns.get(_RECORD, []))
    if key_added not in own:
        warn_of_overwriting(adata, {"layers": key_added})
    target = adata.copy() if copy else adata
    write(target, layers={key_added: matched}, uns={_RECORD: storable(sorted({*own, key_added}))})
    return target if copy else None


def _groups(
    adata: AnnData, groupby: str, layer: str | None, mask_obs: Mask
) -> dict[str, np.ndarray]:
    names = labels(adata, groupby)[1]
    study = Study.of(adata, Selection(groupby, layer=layer, mask_obs=mask_obs))
    for reason, left_out in study.checks.left_out.items():
        warn(f"Observations with {reason} are not matched: {some(left_out)}.")
    rows = {name: np.flatnonzero(study.levels == code) for code, name in enumerate(names)}
    groups = {name: own for name, own in rows.items() if len(own) >= MIN_OBS}
    if len(groups) < 2:
        raise ValueError(f"`{groupby}` needs two groups of at least {MIN_OBS} observations.")
    if small := [f"{name} ({len(own)})" for name, own in rows.items() if 0 < len(own) < MIN_OBS]:
        warn(f"Groups of fewer than {MIN_OBS} observations keep their counts: {some(small)}.")
    return groups


def _counts(values: Any, where: str) -> sparse.csr_array:
    """A copy of ``values`` that is the same, entry for entry, however they are stored."""
    if not (isinstance(values, np.ndarray) or sparse.issparse(values)):
        raise TypeError(
            f"{where} is backed or lazy, and `match_depth` thins counts in memory. Load the cells "
            "to be compared first: `adata = adata[cells].to_memory()`."
        )
    if isinstance(values, np.ma.MaskedArray):
        values = dense(values)
    counts = sparse.csr_array(values, dtype=np.result_type(values.dtype, np.float32), copy=True)
    counts.sum_duplicates()
    data = counts.data
    wrong = ~np.isfinite(data) | (data < 0) | (data != np.rint(data))
    if wrong.any():
        raise ValueError(
            f"{where} holds values such as {data[wrong.argmax()]:.6g}, so it is not raw counts, "
            "which are whole numbers from 0. Name the `layer` that holds the counts from before "
            "normalisation."
        )
    return counts


def _log_kept(groups: dict[str, np.ndarray], before: np.ndarray, after: np.ndarray) -> None:
    totals = np.array([[after[rows].sum(), before[rows].sum()] for rows in groups.values()])
    kept, held = np.where(totals[:, 1:] > 0, totals, 1).T
    shares = sorted(zip(kept / held, groups, strict=True))
    listed = ", ".join(f"{share:.0%} in {name!r}" for share, name in shares[:_MOST_GROUPS_LOGGED])
    more = " and more in the other groups" if len(shares) > _MOST_GROUPS_LOGGED else ""
    message = f"Kept {kept.sum() / held.sum():.0%} of the counts: {listed}{more}."
    if shares[0][0] >= _LITTLE_KEPT:
        logger.info("%s", message)
    else:
        logger.warning(
            "%s That costs much power; use `mask_obs` to match only the groups to be compared.",
            message,
        )
