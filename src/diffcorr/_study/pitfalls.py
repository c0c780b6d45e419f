"""Warnings about input that is valid but gives findings which mislead."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.counts.depth import DepthGap, look_unlogged
from .._core.matrix import Matrix
from .._core.stats.design import Design, Permutations
from .._messages import counted, some, warn
from .comparisons import Comparison
from .gene_names import warn_of_numbered_genes
from .sample_hint import log_if_samples
from .selection import Selection
from .study import Study

_GLIMPSE_VALUES = 2**22
_GLIMPSE_GENES = 2048
_LEAST_ROWS = 100
_SIZE_RATIO = 1.3


def warn_of_pitfalls(study: Study, comparisons: Sequence[Comparison]) -> None:
    """Issue the warnings about names, counts, depth and samples. Tools do; plots do not."""
    selection = study.selection
    study.checks.report(study.exclusions)
    warn_of_numbered_genes(study.adata, selection.use_raw, selection.gene_symbols)
    _warn_of_a_level_called_rest(selection, comparisons)
    pairs = [pair for comparison in comparisons for pair in comparison.pairs]
    if pairs and not selection.counts:
        warn_of_input(study.expression.whole, pairs)
    if study.samples is None:
        compared = np.unique(np.concatenate([comparison.rows for comparison in comparisons]))
        log_if_samples(study.adata, compared, selection.groupby)


def _warn_of_a_level_called_rest(selection: Selection, comparisons: Sequence[Comparison]) -> None:
    levels = selection.levels or ()
    is_that_level = len(levels) == 2 and all(c.key.group != "rest" for c in comparisons)
    if selection.reference is None and "rest" in levels and not is_that_level:
        warn(
            f'`{selection.groupby}` has a level called "rest", but `reference="rest"` stands for '
            'all other levels, pooled. To compare with that level, pass `reference=["rest"]`.'
        )


def warn_of_input(matrix: Matrix, comparisons: Sequence[Comparison]) -> None:
    """Warn, once each, of raw counts and of groups that differ in depth."""
    values, sides = glimpse(matrix, comparisons)
    finite = np.isfinite(values)
    if finite.any() and look_unlogged(values[finite]):
        warn(
            "The matrix looks like raw counts, or other values with no logarithm taken, in which "
            "library size correlates every gene. "
            "Pass raw counts with `counts=True`, or normalise first with `sc.pp.normalize_total` "
            "and `sc.pp.log1p`."
        )
    if (values := values[:, finite.all(axis=0)]).size == 0:
        return
    gaps = [
        (DepthGap.of(values[seen[0]], values[seen[1]], len(c.group_rows), len(c.reference_rows)), c)
        for c, seen in zip(comparisons, sides, strict=True)
        if c.key.reference is not None
    ]
    if serious := [(gap, comparison) for gap, comparison in gaps if gap.matters]:
        gap, comparison = max(serious, key=lambda item: item[0].score)
        deep, shallow = [name for name, _ in comparison.sides][:: 1 if gap.log_ratio > 0 else -1]
        others = f", as in {counted(len(serious) - 1, 'other comparison')}" if serious[1:] else ""
        within = "" if comparison.key.by is None else f" in {comparison.key.by!r}"
        warn(
            f"The groups differ in sequencing depth{within}{others}: {deep!r} has "
            f"{np.expm1(abs(gap.log_ratio)):.0%} more genes detected than {shallow!r}. That alone "
            "changes correlations, and neither normalisation nor `covariates` undoes it. Pass the "
            "raw counts with `counts=True`, or thin them with `dc.pp.match_depth` first."
        )


def glimpse(
    matrix: Matrix, comparisons: Sequence[Comparison]
) -> tuple[np.ndarray, list[list[np.ndarray]]]:
    """Evenly spaced rows and genes, few enough to read at no cost, in one pass.

    Also returns, for each side of each comparison, the positions of its rows among them.
    """
    genes = _spaced(np.arange(matrix.shape[1]), _GLIMPSE_GENES)
    most = max(_LEAST_ROWS, _GLIMPSE_VALUES // len(genes) // (2 * len(comparisons)))
    sides = [[_spaced(rows, most) for _, rows in comparison.sides] for comparison in comparisons]
    seen = np.unique(np.concatenate([rows for pair in sides for rows in pair]))
    values = matrix.take(seen, genes).load()
    positions = [[np.searchsorted(seen, rows) for rows in pair] for pair in sides]
    return values, positions


def _spaced(positions: np.ndarray, most: int) -> np.ndarray:
    count = min(most, len(positions))
    return positions[np.arange(count) * len(positions) // count]


def warn_of_pooling(study: Study, designs: Sequence[tuple[Comparison, Design]]) -> None:
    """Warn, once, where samples of several observations were not weighed as units."""
    pooled = [
        (comparison, design)
        for comparison, design in designs
        if not design.random_effects
        and len(design.unit) > _SIZE_RATIO * len(design.level)
        and design.least_pvals[0] < 1
    ]
    parts = []
    if pooled and study.selection.random_effects:
        parts.append(
            f"The samples are too few or too small to be the unit of evidence for {_listed(pooled)}"
            ", so their observations are pooled; the p-values still allow for the samples. "
            "`random_effects=False` asks for that."
        )
    for comparison, design in pooled:
        sizes = np.split(np.bincount(design.unit)[np.argsort(design.level)], _ends(design))
        named = sorted(zip(comparison.sides, sizes, strict=True), key=lambda item: len(item[1]))
        ((few, _), of_few), ((many, _), of_many) = named[0], named[-1]
        large, small = np.median(of_few), np.median(of_many)
        if len(of_many) > 2 * len(of_few) and large > _SIZE_RATIO * small and small > 1:
            parts.append(
                f"The groups differ in samples: {few!r} has {len(of_few)} of about {large:.0f} "
                f"observations, and {many!r} has {len(of_many)} of about {small:.0f}. A few large "
                "samples against many small ones can double the rate of false findings."
                + " Use `random_effects=True`."
                * (not study.selection.random_effects)
            )
            break
    if parts:
        warn(" ".join(parts))


def _ends(design: Design) -> np.ndarray:
    return np.bincount(design.level).cumsum()[:-1]


def _listed(items: Sequence[tuple[Any, ...]]) -> str:
    """The first comparison, with the levels of ``by`` in which the others are made."""
    first, *others = (item[0] for item in items)
    if others and all(other.key[1:] == first.key[1:] for other in others):
        return f"{first}, {some((other.key.by for other in others), 7)}"
    return f"{first}" + f" and {counted(len(others), 'other comparison')}" * bool(others)


def warn_of_few_permutations(
    permuted: Sequence[tuple[Comparison, Design | None, Permutations]], level: float
) -> None:
    """Warn, once, of the comparisons in which no permutation p-value can reach ``level``."""
    coarse = [item for item in permuted if item[2].smallest_pval > level]
    if not coarse:
        return
    _, design, permutations = coarse[0]
    cause, remedy = (
        f"There are only {counted(len(permutations), 'permutation')}",
        "Raise `n_perms`.",
    )
    least = permutations.smallest_pval
    if not permutations.exhaustive and 1 / (1 + len(permutations)) > level:
        least = design.least_pvals[0] if design else 0
    if design is not None and least > level:
        holder = "The samples allow"
        if design.stratified_by:
            holder = f"Strata of {some(design.stratified_by)}, which goes with the groups, leave"
        cause = f"{holder} only {counted(round(1 / least), 'distinct labelling')}"
        remedy = _samples_as_read(design) + (
            "More samples are needed, or a model: `dc.tl.test_coherence` and `dc.tl.modules` have "
            "no smallest p-value."
        )
    others = f" The same holds in {counted(len(coarse) - 1, 'other comparison')}."
    warn(
        f"{cause} for {coarse[0][0]}, so the smallest possible p-value is "
        f"{permutations.smallest_pval:.3g} and nothing can reach {level:g}. {remedy}"
        + others
        * (len(coarse) > 1)
    )


def _samples_as_read(design: Design) -> str:
    """What a user may not expect of the design."""
    text = ""
    if n_paired := design.sample.max() + 1 - len(design.unpaired):
        text += (
            f"The groups share {counted(int(n_paired), 'sample name')}, which were read as paired; "
            "different donors need different names. "
        )
    if design.random_effects and design.n_levels == 2 and not design.usable.all():
        count = len(np.unique(design.sample[~design.usable]))
        text += f"Too few observations in a group keep {counted(count, 'sample')} from counting. "
    return text
