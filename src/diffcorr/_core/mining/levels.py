"""One family-wise p-value over the same comparison in many levels.

Levels that were relabelled alike are adjusted by Westfall and Young's step-down method. Each
level's evidence becomes its surprise among that level's own draws, plus the logarithm of its
weight; a candidate is then ranked among each draw's largest over the levels. Other levels, such
as those calibrated by splitting, get their weight's share of the error rate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..resampling import permutation_pval
from .families import surprise
from .rounds import Mined
from .settings import Candidate


def adjust_over_levels(results: Sequence[Mined], weights: Sequence[float]) -> list[Mined]:
    """``results`` with ``pval_adj`` set; ``weights`` are the levels' sizes."""
    if len(results) < 2:
        return list(results)
    sizes = np.asarray(weights, float)
    shares = sizes / sizes.sum()
    pvals = [np.array([c.pval for c in mined.cliques + mined.rejected]) for mined in results]
    adjusted = [own / share for own, share in zip(pvals, shares, strict=True)]
    joint = [level for level, mined in enumerate(results) if mined.among_levels]
    if joint:
        together = _step_down([results[level] for level in joint], shares[joint])
        for level, own in zip(joint, together, strict=True):
            adjusted[level] = np.maximum(own, pvals[level]) * (sizes.sum() / sizes[joint].sum())
    return [
        replace(
            mined,
            cliques=_with(mined.cliques, own[: len(mined.cliques)]),
            rejected=_with(mined.rejected, own[len(mined.cliques) :]),
        )
        for mined, own in zip(results, adjusted, strict=True)
    ]


def _step_down(results: Sequence[Mined], shares: np.ndarray) -> list[np.ndarray]:
    """The adjusted p-values of each level's cliques and rejected candidates."""
    n_rows = min(len(mined.largest) for mined in results)
    table, scores = np.empty((n_rows, len(results))), []
    for level, (mined, share) in enumerate(zip(results, shares, strict=True)):
        # A later round has a scale of its own, on which nothing outranks the first round's best.
        own = np.minimum([c.evidence for c in mined.cliques + mined.rejected], mined.largest[0])
        largest = _found(mined.largest[:n_rows])
        table[:, level] = surprise(largest, largest) + np.log(share)
        scores.append(surprise(_found(own), largest) + np.log(share))
    ranked = [(score, level, i) for level, own in enumerate(scores) for i, score in enumerate(own)]
    adjusted, pval = [np.empty(len(own)) for own in scores], 0.0
    for score, level, i in sorted(ranked, reverse=True):
        left = (table[0] <= score) | (np.arange(len(results)) == level)
        pval = max(pval, float(permutation_pval(score, table[1:, left].max(axis=1))))
        adjusted[level][i] = pval
    return adjusted


def _found(evidence: np.ndarray) -> np.ndarray:
    return np.where(evidence > 0, evidence, -np.inf)


def _with(candidates: list[Candidate], pvals: np.ndarray) -> list[Candidate]:
    return [
        replace(candidate, pval_adj=float(np.clip(pval, candidate.pval, 1)))
        for candidate, pval in zip(candidates, pvals, strict=True)
    ]
