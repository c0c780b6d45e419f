"""The checks of a matrix, which every tool, getter and plot passes through. They read it once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._core.counts.depth import far_from_zero, look_unlogged
from .._core.counts.normalisation import is_bulk
from .._core.counts.thinning import Library, finite
from .._core.passes import together
from .._core.survey import Survey
from .._messages import counted, some, warn
from .annotations import coded_covariates, labels
from .counts import ROWS_CHECKED, check_counts, library_of
from .exclusions import Exclusions
from .expression import Expression
from .fingerprint import fingerprint
from .gaps import Gaps
from .selection import Selection
from .traits import is_numeric, numbers_of

# A library is nearly empty under this share of its group's median, if that has so many counts.
_NEARLY_EMPTY, _LEAST_COUNTS = 0.02, 50
# An observation with one value throughout is no chance where the others detect so many genes.
# Of a small matrix, nearly all must detect most genes and at least a few.
_LEAST_DETECTED, _FEW_GENES = 20, 7
# Where most genes are detected, so low a share of the usual number and mean is a failed library,
# if the number is also so many median absolute deviations low.
_MOSTLY, _FAINT, _DEVIATIONS = 0.6, 0.7, 8
# A covariate with this rank correlation to the library size stands for it.
_SAME = 0.9


@dataclass(frozen=True)
class Checked:
    """What the checks made of a matrix."""

    #: With what the matrix has settled: its fingerprint, and the features outside the library.
    selection: Selection
    #: The observations that take part, and the names of the others by reason.
    rows: np.ndarray
    left_out: dict[str, list[str]]
    #: With ``counts``, all that goes into a library's size.
    library: Library | None
    bulk: bool
    #: With ``counts``, the covariates that only tell the library size, which thinning matches.
    of_depth: list[str]
    gaps: Gaps
    cautions: list[str]

    def report(self, exclusions: Exclusions) -> None:
        """Warn and record. Tools do; getters and plots do not."""
        for reason, names in self.left_out.items():
            exclusions.add("observation", names, reason)
            warn(f"Left out {counted(len(names), 'observation')} with {reason}: {some(names)}.")
        for caution in self.cautions:
            warn(caution)


def checked(
    adata: AnnData, selection: Selection, data: Expression, rows: np.ndarray, levels: np.ndarray
) -> Checked:
    """Check ``rows`` over all genes, whatever ``mask_var`` keeps. Each has one of ``levels``."""
    matrix, names = data.whole.take(rows), np.asarray(adata.obs_names, object)[rows]
    samples, sample_names = np.zeros(adata.n_obs, int), None
    if selection.sample_key is not None:
        samples, known = labels(adata, selection.sample_key)
        sample_names = pd.Index(known, dtype=object)
    sample_sizes = np.bincount(samples[rows])
    reads: list[Callable[[], Any]] = [
        partial(Survey.of, matrix, samples[rows] if sample_sizes.max() > 2 else None),
        matrix.take(np.arange(0, len(rows), step := -(-len(rows) // ROWS_CHECKED))).load,
    ]
    survey, seen = together(reads, lazy=matrix.lazy)
    zeros, seen = seen == 0, finite(seen)

    library, sizes = None, survey.totals
    cautions: list[str] = []
    if selection.counts:
        check_counts(adata, seen, rows, survey.has_negative)
        library, sizes, selection, cautions = library_of(adata, selection, data, rows, sizes, seen)
    unlogged = selection.counts or look_unlogged(seen)
    reasons = {"no measured value": survey.n_finite == 0}
    if selection.size_key is None:
        reasons["one value in all genes, such as an empty library"] = _constant(survey, seen)
    if unlogged:
        usual = _medians(sizes, levels)
        few = (sizes < _NEARLY_EMPTY * usual) & (usual >= _LEAST_COUNTS)
        reasons[f"under {_NEARLY_EMPTY:.0%} of the usual counts in a library"] = few
    kept, left_out = np.ones(len(rows), bool), {}
    for reason, failed in reasons.items():
        if (failed & kept).any():
            left_out[reason], kept = list(map(str, names[failed & kept])), kept & ~failed
    if not kept.any():
        raise ValueError("No selected observation has a measured value: all are NaN or infinite.")
    if (faint := _faint(survey, levels) & kept & (not unlogged)).any():
        cautions.append(
            f"Far fewer genes are detected in {some(names[faint])} than in the other observations, "
            "as in a nearly empty library. That correlates all genes: leave them out with "
            "`mask_obs`."
        )

    absent = survey.absent(sample_sizes)
    if sample_names is not None and absent.any():
        cautions.append(
            f"{counted(int(absent.any(axis=0).sum()), 'gene')}, such as "
            f"{some(data.all_genes[absent.any(axis=0)], 3)}, are 0 throughout the samples "
            f"{some(sample_names[: len(absent)][absent.any(axis=1)])} and common in others, as "
            "after an outer concatenation. They count as missing there, unless `max_missing=0`. "
            'They still alter library sizes: concatenate with `join="inner"`, then normalise.'
        )
    elif (filled := far_from_zero(seen, zeros & (kept & ~faint)[::step, None], unlogged)).any():
        cautions.append(
            f"Genes such as {some(data.all_genes[filled], 3)} are 0 in some observations and far "
            "above it in all others, which correlates them. If those zeros stand for values that "
            "were not measured, as after an outer concatenation, set them to NaN."
        )
    absent &= selection.max_missing > 0
    where = sparse.csr_array(absent), samples, adata.obs_names, data.all_genes, sample_names
    gaps = Gaps(survey.incomplete | absent.any(axis=0), *where, selection.max_missing)
    cautions += coded_covariates(adata, selection.covariates, rows)
    probes = selection.fingerprint or fingerprint(names, survey.totals, matrix.shape[1])
    selection = replace(selection, fingerprint=probes)
    bulk = selection.counts and is_bulk(survey.totals.sum(), survey.n_detected.sum())
    of_depth = _depth_covariates(adata, selection, rows, sizes) if selection.counts else []
    return Checked(selection, rows[kept], left_out, library, bulk, of_depth, gaps, cautions)


def _depth_covariates(
    adata: AnnData, selection: Selection, rows: np.ndarray, sizes: np.ndarray
) -> list[str]:
    """Cells that are alike in these, from groups that differ in depth, are not alike otherwise."""
    names = [name for name in selection.covariates if is_numeric(adata, name)]
    values = pd.DataFrame({name: numbers_of(adata, name)[rows] for name in names})
    varying = values.loc[:, values.nunique() > 2].rank()
    return [name for name in varying if abs(varying[name].corr(pd.Series(sizes).rank())) > _SAME]


def _medians(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return pd.Series(values).groupby(levels).transform("median").to_numpy()


def _constant(survey: Survey, seen: np.ndarray) -> np.ndarray:
    """In a few genes of single cells, an observation can be all zeros by chance."""
    varying = survey.n_detected[survey.n_detected > 0]
    few, usual = np.quantile(varying, [0.1, 0.5]) if len(varying) else (0, 0)
    telling = usual >= _LEAST_DETECTED or few >= max(0.8 * seen.shape[1], _FEW_GENES)
    return (survey.n_detected == 0) & telling


def _faint(survey: Survey, levels: np.ndarray) -> np.ndarray:
    """Nearly empty libraries of bulk data, once their sizes are normalised away."""
    detected, mean = np.array([survey.n_detected, survey.totals]) / np.maximum(survey.n_finite, 1)
    usual = _medians(detected, levels)
    far = usual - detected > _DEVIATIONS * _medians(np.abs(detected - usual), levels)
    low = (detected < _FAINT * usual) & (mean < _FAINT * _medians(mean, levels))
    return far & low & (usual >= _MOSTLY) & (np.median(survey.n_detected) >= _LEAST_DETECTED)
