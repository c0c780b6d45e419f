"""Raw counts of an AnnData: checked, and made into the libraries that are matched."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from .._core.counts.depth import look_logged, look_normalised, look_unlogged
from .._core.counts.thinning import Library, row_sums
from .._core.matrix import Matrix
from .._messages import counted, some
from .annotations import column, name_keys
from .expression import Expression, Place, places, source
from .selection import Selection

ROWS_CHECKED = 100

# Where Cell Ranger and muon name a feature's assay, and the names of those that are not of RNA.
_TYPE_COLUMNS = ("feature_types", "feature_type", "modality")
_OTHER_ASSAYS = re.compile(r"(?i).*capture|adts?|hto|prot(eins?)?|antibod(y|ies)|peaks|atac|gdo")
# Masked features rule a library if they are at most this share of all, and hold this share of it.
_FEW_FEATURES, _MANY_COUNTS = 0.25, 0.5


def check_size_key(selection: Selection) -> None:
    """``size_key`` has no meaning without ``counts``."""
    if selection.size_key is not None and not selection.counts:
        raise ValueError(
            "`size_key` gives the library sizes of raw counts, and needs `counts=True`."
        )


def check_counts(adata: AnnData, seen: np.ndarray, rows: np.ndarray, has_negative: bool) -> None:
    """Refuse what cannot be raw counts. ``seen`` holds some of ``rows``."""
    if has_negative:
        problem = "has negative values"
    elif look_normalised(seen):
        problem = "looks normalised by library size, which hides each observation's depth"
    elif look_logged(seen):
        problem = "looks normalised and log-transformed"
    else:
        return
    advice = "Pass the raw counts"
    for place in count_places(adata, rows)[:1]:
        advice = f"Try {places(adata)[place]}, which looks like counts"
    raise ValueError(
        f"`counts=True` needs raw counts, but the matrix {problem}. {advice}, or leave out "
        "`counts` and pass normalised values on a log scale."
    )


def count_places(adata: AnnData, rows: np.ndarray) -> list[Place]:
    """The matrices that look like raw counts in ``rows``, the most nearly whole first."""
    whole = {}
    for place in places(adata):
        values = Matrix.whole(source(adata, *place)).take(rows).spaced(ROWS_CHECKED).load()
        values = np.nan_to_num(values, posinf=0, neginf=0)
        if look_unlogged(values) and not look_normalised(values):
            whole[place] = np.mean(values == values.round())
    return sorted(whole, key=lambda place: -whole[place])


def library_of(
    adata: AnnData,
    selection: Selection,
    data: Expression,
    rows: np.ndarray,
    totals: np.ndarray,
    seen: np.ndarray,
) -> tuple[Library, np.ndarray, Selection, list[str]]:
    """All counts; the sizes of ``rows``; the selection with the features left out; warnings.

    ``totals`` are those of ``rows`` over all features, and ``seen`` holds some of those rows.
    """
    masked, (assay, foreign) = ~data.all_genes.isin(data.genes), _other_assays(adata, selection)
    given = None if selection.size_key is None else _sizes(adata, selection.size_key, rows)
    # Another assay counts only where its features are used. A given size may leave out more.
    choices = [foreign & masked[foreign].all()]
    if selection.uncounted is not None:
        choices = [data.all_genes.isin(selection.uncounted)]
    elif given is not None:
        choices = [np.zeros_like(masked), *choices, masked]
    for outside in choices:
        inside = row_sums(data.whole.take(rows), 1.0 - outside) if outside.any() else totals
        sizes = inside if given is None else given
        if not (n_wrong := int((~(np.isfinite(sizes) & (sizes >= 0.999 * inside))).sum())):
            break
    else:
        raise ValueError(
            f"{selection.size_key!r} is missing, or less than the counts of the genes used, in "
            f"{counted(n_wrong, 'observation')}. `size_key` must hold each library's total count, "
            "not a size factor or a logarithm. Leave out what it does not count with `mask_var`."
        )
    cautions = []
    if foreign[~masked & ~outside].any() and not foreign[~masked].all():
        cautions.append(
            f"The genes are of several assays (`.var[{assay!r}]`), such as "
            f"{some(data.all_genes[foreign & ~masked], 3)}, and one library size for all "
            "correlates those of each assay. Keep the RNA with `mask_var`."
        )
    elif given is None and not outside.any() and 0 < masked.mean() <= _FEW_FEATURES:
        share = seen[:, masked].sum() / max(seen.sum(), 1)
        if share >= _MANY_COUNTS:
            cautions.append(
                f"The few features that `mask_var` leaves out hold {share:.0%} of the counts, and "
                "so set the library sizes. If they are of another assay, as antibodies are, that "
                "correlates all genes: pass the total of the RNA as `size_key`."
            )
    beyond = np.zeros(adata.n_obs)
    beyond[rows] = np.maximum(sizes - inside, 0)
    row_keys = name_keys(adata.obs_names) + np.uint64(selection.thinning_seed or 0)
    library = Library(data.whole, beyond, row_keys, name_keys(data.all_genes), 1.0 - outside)
    return library, sizes, replace(selection, uncounted=tuple(data.all_genes[outside])), cautions


def _other_assays(adata: AnnData, selection: Selection) -> tuple[str, np.ndarray]:
    """The column of ``.var`` that names the assays, and the features that stand beside RNA."""
    var = adata.raw.var if selection.use_raw else adata.var
    for name in (name for name in _TYPE_COLUMNS if name in var.columns):
        codes, kinds = pd.factorize(column(var, name, "var"))
        others = [code for code, kind in enumerate(kinds) if _OTHER_ASSAYS.fullmatch(str(kind))]
        if 0 < len(others) < len(kinds):
            return name, np.isin(codes, others)
    return "", np.zeros(var.shape[0], bool)


def _sizes(adata: AnnData, size_key: str, rows: np.ndarray) -> np.ndarray:
    values = column(adata.obs, size_key).iloc[rows]
    if not pd.api.types.is_numeric_dtype(values):
        raise TypeError(
            f"`size_key` must name a numeric column, but {size_key!r} is {values.dtype}."
        )
    return values.to_numpy(float, na_value=np.nan)
