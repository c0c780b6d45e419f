"""The methods that Bodwin, Zhang and Nobel (2016, section 4.1) compare with.

Each takes the two groups' standardised data, observations × genes, and returns a mask of genes.
FISH and D-EST are also told the size of the planted clique, as in the paper.
"""

from __future__ import annotations

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from ..r import has_r_package, run_r

_DCP_DRAWS = 30

_WGCNA = """
suppressMessages(library(WGCNA))
# WGCNA asks for a full garbage collection after every step, which is most of its time here.
unlockBinding("gc", baseenv())
assign("gc", function(...) matrix(0, 2, 6), baseenv())
arguments <- commandArgs(TRUE)
shape <- as.integer(arguments[2:4])
values <- array(readBin(arguments[1], "double", prod(shape)), rev(shape))
colours <- lapply(seq_len(shape[1]), function(run) {
  blockwiseModules(t(values[, , run]), power = 2, numericLabels = TRUE, verbose = 0)$colors
})
cat("\\n", unlist(colours), "\\n")
"""


def fish(first: np.ndarray, second: np.ndarray, size: int) -> np.ndarray:
    """Hierarchical clustering of the weighted difference of Fisher transforms."""
    one, two = (np.sqrt(len(x) - 3) * np.arctanh(_correlations(x)) for x in (first, second))
    return _tightest_cluster(one - two, size)


def d_est(first: np.ndarray, second: np.ndarray, size: int) -> np.ndarray:
    """Clustering of Cai and Zhang's thresholded difference, its level set on held-out halves."""
    difference, unit = _difference_and_threshold(first[::2], second[::2])
    held_out = _correlations(first[1::2]) - _correlations(second[1::2])
    levels = np.linspace(0, 2, 9)
    errors = [
        np.square(difference * (np.abs(difference) > t * unit) - held_out).sum() for t in levels
    ]
    difference, unit = _difference_and_threshold(first, second)
    return _tightest_cluster(
        difference * (np.abs(difference) > levels[np.argmin(errors)] * unit), size
    )


def dcp(first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Genes whose profile of correlations differs, at FDR 0.05 against pooled permutations."""

    def distances(one: np.ndarray, two: np.ndarray) -> np.ndarray:
        r, s = _correlations(one), _correlations(two)
        linked = np.maximum(np.abs(r), np.abs(s)) > 1.96 / np.sqrt(len(one))
        return (np.square(r - s) * linked).sum(axis=1) / np.maximum(linked.sum(axis=1), 1)

    both = np.vstack([first, second])
    draws = [distances(*np.split(rng.permutation(both), [len(first)])) for _ in range(_DCP_DRAWS)]
    null = np.sort(draws, axis=None)
    pvals = (1 + len(null) - np.searchsorted(null, distances(first, second))) / (1 + len(null))
    return stats.false_discovery_control(pvals) <= 0.05


@cache
def has_wgcna() -> bool:
    return has_r_package("WGCNA")


def wgcna(datasets: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    """For each data set, the first group's modules whose correlations a t-test finds higher."""
    values = np.array([first for first, _ in datasets], np.float64)
    with tempfile.TemporaryDirectory() as folder:
        values.tofile(path := Path(folder) / "values")
        modules = np.reshape(run_r(_WGCNA, path, *values.shape), (len(datasets), -1))
    found = []
    for labels, groups in zip(modules, datasets, strict=True):
        found.append(np.zeros(len(labels), bool))
        for label in np.unique(labels[labels > 0]):
            members = labels == label
            pairs = [squareform(_correlations(x[:, members]), checks=False) for x in groups]
            found[-1][members] = stats.ttest_ind(*pairs, alternative="greater").pvalue <= 0.05
    return found


def _correlations(values: np.ndarray) -> np.ndarray:
    scaled = (values - values.mean(axis=0)) / (values.std(axis=0) * len(values) ** 0.5)
    matrix = scaled.T @ scaled
    np.fill_diagonal(matrix, 0)
    return matrix.clip(-0.9999, 0.9999, out=matrix)


def _difference_and_threshold(
    first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    correlations, unit = [], 0.0
    for values in (first, second):
        r, squares = _correlations(values), stats.zscore(values) ** 2
        spread = np.sqrt(np.maximum(squares.T @ squares / len(values) - r**2 - np.eye(len(r)), 0))
        own = np.diag(spread)
        rate = np.sqrt(np.log(len(r)) / len(values))
        unit = unit + rate * (spread + np.abs(r) * (own[:, None] + own) / 2)
        correlations.append(r)
    return correlations[0] - correlations[1], unit


def _tightest_cluster(similarity: np.ndarray, size: int) -> np.ndarray:
    """The largest cluster of at most ``size`` genes that grows from the first merge."""
    pairs = squareform(similarity, checks=False)
    tree = hierarchy.linkage(pairs.max() - pairs, "average")
    n_genes = node = len(similarity)
    for step, (left, right, _, count) in enumerate(tree):
        if node in (left, right) and count <= size:
            node = n_genes + step
    return np.isin(np.arange(n_genes), hierarchy.to_tree(tree, rd=True)[1][node].pre_order())
