"""Smaller studies drawn from a comparison, with the same design."""

from __future__ import annotations

import numpy as np

from ..._core.mining.subsample import ranks_within
from ..._core.preparation import MIN_OBS
from ..._core.stats.design import Design
from ..._study.comparisons import Comparison, UntestableError


def bare_design(comparison: Comparison, samples: np.ndarray | None) -> Design:
    """What may be exchanged. ``samples`` numbers every observation of the AnnData."""
    side = np.repeat([0, 1], [len(comparison.group_rows), len(comparison.reference_rows)])
    return Design.of_samples(comparison.rows if samples is None else samples[comparison.rows], side)


def subset(
    comparison: Comparison,
    samples: np.ndarray | None,
    n_obs: int | None,
    n_samples: int | None,
    rng: np.random.Generator,
) -> Comparison:
    """So many random samples and then observations, both groups together; ``None`` keeps all."""
    if n_samples is not None and samples is not None:
        _check("n_samples", n_samples, len(np.unique(samples[comparison.rows])), comparison)
        comparison = _of_samples(comparison, samples, n_samples, rng)
    if n_obs is not None:
        where = "" if n_samples is None else f"{n_samples} random samples of "
        _check("n_obs", n_obs, len(comparison.rows), f"{where}{comparison}")
        design, share = bare_design(comparison, samples), n_obs / len(comparison.rows)
        if len(design.in_group) < len(design.unit):
            comparison = comparison.take(_in_proportion(design.unit, n_obs, rng))
        else:  # Pairs of single observations stay whole.
            own = np.arange(comparison.rows.max() + 1) if samples is None else samples
            count = round(share * len(np.unique(own[comparison.rows])))
            comparison = _of_samples(comparison, own, count, rng)
    if comparison.too_small:
        raise UntestableError(
            f"With `n_obs={n_obs}` and `n_samples={n_samples}`, a group of {comparison} has under "
            f"{MIN_OBS} observations. Both count the two groups together."
        )
    return comparison


def _check(name: str, wanted: int, held: int, where: object) -> None:
    if wanted > held:
        raise UntestableError(
            f"`{name}={wanted}` is more than the {held:,} in {where}. Power is measured on subsets "
            "of the data, and is not extrapolated past their size."
        )


def _of_samples(
    comparison: Comparison, samples: np.ndarray, count: int, rng: np.random.Generator
) -> Comparison:
    """Paired samples, those of the group and those of the reference keep their proportions."""
    names = np.unique(samples[comparison.rows])
    first, second = (np.isin(names, samples[rows]) for _, rows in comparison.sides)
    chosen = names[_in_proportion(first + 2 * second, count, rng)]
    return comparison.take(np.isin(samples[comparison.rows], chosen))


def _in_proportion(labels: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """A mask of ``count`` random items, with the same share of each label as far as can be."""
    places = (ranks_within(labels, rng) + 0.5) / np.bincount(labels)[labels]
    return np.argsort(np.lexsort((rng.random(len(labels)), places))) < count
