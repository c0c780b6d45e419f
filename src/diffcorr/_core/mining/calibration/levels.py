"""One family-wise p-value over the same comparison in many levels.

Each level has a share of the error rate, in proportion to its size, and a weighted Bonferroni bound
decides most cliques at no further cost. Where it leaves one in doubt, the permuted levels complete
the permutations that they share, and Westfall and Young's single-step method is used. Each level's
evidence becomes minus the logarithm of its p-value among that level's own permutations, plus the
logarithm of its share; a candidate is then ranked among each permutation's largest over the levels.

There is no stepping down: a level with a true clique can still give a false second one.

References
----------
Westfall and Young (1993). Resampling-based multiple testing. Wiley.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...stats.pvalues import permutation_pval
from ..candidate import Candidate
from ..settings import WITHIN_REACH
from .evidence import minus_log_p
from .permutation import PermutationTest, shared_permutations


def adjust_over_levels(
    found: Sequence[list[Candidate]], tests: Sequence[PermutationTest | None], sizes: Sequence[int]
) -> list[list[Candidate]]:
    """Each level's candidates with ``pval_adj``. A level that was not permuted has no test."""
    shares = np.divide(sizes, sum(sizes))
    adjusted = [
        np.array([c.pval for c in level]) / s for level, s in zip(found, shares, strict=True)
    ]
    permuted = {i: test for i, test in enumerate(tests) if test is not None}
    if len(found) > 1 and any(
        _in_doubt(c, test, shares[i]) for i, test in permuted.items() for c in found[i]
    ):
        count = min(test.complete(shared_permutations(test.settings)) for test in permuted.values())
        for number in {c.round for i in permuted for c in found[i]}:
            at = {i: [j for j, c in enumerate(found[i]) if c.round == number] for i in permuted}
            levels = [
                test.evidence(number, [found[i][j] for j in at[i]], count)
                for i, test in permuted.items()
            ]
            of_levels = shares[list(permuted)]
            for i, pvals in zip(permuted, single_step(levels, of_levels), strict=True):
                adjusted[i][at[i]] = np.minimum(adjusted[i][at[i]], pvals / of_levels.sum())
    return [
        [replace(c, pval_adj=float(np.clip(p, c.pval, 1))) for c, p in zip(*level, strict=True)]
        for level in zip(found, adjusted, strict=True)
    ]


def single_step(
    levels: Sequence[tuple[np.ndarray, np.ndarray]], shares: np.ndarray
) -> list[np.ndarray]:
    """Adjusted p-values, from each level's evidence: of its candidates, and of each labelling."""
    weighted = list(zip(levels, np.log(shares), strict=True))
    null = np.max([_minus_log_p(every, every) + weight for (_, every), weight in weighted], axis=0)
    return [
        permutation_pval(_minus_log_p(*level) + weight, null[1:, None])
        for level, weight in weighted
    ]


def _in_doubt(candidate: Candidate, test: PermutationTest, share: float) -> bool:
    """Whether it fails Bonferroni's bound, but stands out enough to have a chance without it."""
    level = test.settings.max_pval
    # Later cliques ask for no permutations of their own.
    if candidate.round or not share * level < candidate.pval <= level:
        return False
    (standing,) = _minus_log_p(*test.evidence(0, [candidate]))
    return bool(np.exp(-standing) <= WITHIN_REACH * share * level)


def _minus_log_p(evidence: np.ndarray, of_labellings: np.ndarray) -> np.ndarray:
    return minus_log_p(*(np.where(each > 0, each, -np.inf) for each in (evidence, of_labellings)))
