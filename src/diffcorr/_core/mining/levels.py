"""One family-wise p-value over the same comparison in many levels.

Levels that were relabelled alike are adjusted by Westfall and Young's single-step method. Each
level's evidence becomes its surprise among that level's own draws, plus the logarithm of its
weight; a candidate is then ranked among each draw's largest over the levels. Other levels, such
as those calibrated by splitting, get their weight's share of the error rate.

There is no stepping down: a level with a true clique can still give a false second one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..stats.pvalues import permutation_pval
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
        together = _single_step([results[level] for level in joint], shares[joint])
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


def _single_step(results: Sequence[Mined], shares: np.ndarray) -> list[np.ndarray]:
    """The adjusted p-values of each level's cliques and rejected candidates."""
    n_rows = min(len(mined.largest) for mined in results)
    largest = np.column_stack([mined.largest[:n_rows] for mined in results])
    # A later round has a scale of its own, on which nothing outranks the first round's best.
    values = [
        np.minimum([c.evidence for c in mined.cliques + mined.rejected], mined.largest[0])
        for mined in results
    ]
    rounds = [
        np.minimum(np.arange(len(own)), len(mined.cliques))
        for own, mined in zip(values, results, strict=True)
    ]
    adjusted = [np.empty(len(own)) for own in values]
    for number in np.unique(np.concatenate(rounds)):
        tested = [own[of == number] for own, of in zip(values, rounds, strict=True)]
        if number:  # The earlier rounds' cliques would push all draws down a rank, and not these.
            largest[0] = [own.max(initial=0) for own in tested]
        columns = list(zip(_found(largest).T, np.log(shares), strict=True))
        null = np.max([surprise(column, column) + weight for column, weight in columns], axis=0)
        for level, (column, weight) in enumerate(columns):
            scores = surprise(_found(tested[level]), column) + weight
            adjusted[level][rounds[level] == number] = permutation_pval(scores, null[1:, None])
    return adjusted


def _found(evidence: np.ndarray) -> np.ndarray:
    return np.where(evidence > 0, evidence, -np.inf)


def _with(candidates: list[Candidate], pvals: np.ndarray) -> list[Candidate]:
    return [
        replace(candidate, pval_adj=float(np.clip(pval, candidate.pval, 1)))
        for candidate, pval in zip(candidates, pvals, strict=True)
    ]
