"""The arguments that the two-group tools share, turned into prepared comparisons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData

from .._arguments import as_list, check_option
from .._core.comparison import TwoGroups
from .._core.nuisance import Nuisance
from .._core.preparation import Group, prepare
from .._core.ranks import ranked
from .._core.resampling import Design
from .._messages import counted, logger
from .annotations import Mask, column, label_text, labels, mask
from .comparisons import Comparison, comparisons, one_group
from .exclusions import Exclusions
from .expression import Expression, expression
from .nuisances import nuisances
from .pitfalls import warn_of_input, warn_of_unequal_samples
from .sample_hint import log_if_samples

Label: TypeAlias = str | int | float | bool
Groups: TypeAlias = Label | Sequence[Label]
Covariates: TypeAlias = str | Sequence[str] | None
Correlation: TypeAlias = Literal["pearson", "spearman"]

_MAX_VALUES_RANKED_FROM_DISK = 2**28


@dataclass(frozen=True)
class Study:
    """The data and comparisons of one call."""

    adata: AnnData
    expression: Expression
    comparisons: list[Comparison]
    #: Each observation's level of ``groupby``, and its sample if there is a ``sample_key``.
    levels: np.ndarray
    samples: np.ndarray | None
    #: The arguments of :func:`select` in a form that can be stored; see :func:`stored_arguments`.
    params: dict[str, Any]
    exclusions: Exclusions = field(default_factory=Exclusions)

    @property
    def genes(self) -> pd.Index:
        return self.expression.genes

    def warn_of_pitfalls(self) -> None:
        """Issue the warnings about counts, depth and samples. Tools do; plots do not."""
        matrix = self.expression.matrix
        warn_of_input(matrix.whole(matrix.source, matrix.n_jobs), self.comparisons)
        if self.samples is not None:
            warn_of_unequal_samples(self.samples, self.comparisons)
        else:
            compared = np.unique(np.hstack([rows for c in self.comparisons for _, rows in c.sides]))
            log_if_samples(self.adata, compared, self.params["groupby"])

    def comparison(self, group: str, reference: str) -> Comparison:
        """The comparison that a row of a stored table speaks of."""
        for comparison in self.comparisons:
            if (comparison.group, comparison.reference) == (group, reference):
                return comparison
        raise ValueError(
            f"The data no longer hold the comparison of {group!r} against {reference!r}. "
            "Run the tool again."
        )

    def prepare(self, comparison: Comparison, genes: np.ndarray | None = None) -> TwoGroups:
        """Both groups over ``genes`` (positions in :attr:`genes`; all by default)."""
        nuisances = self.nuisances(comparison)
        group, reference = (
            self._prepare(*side, nuisance, genes)
            for side, nuisance in zip(comparison.sides, nuisances, strict=True)
        )
        rows = np.concatenate([comparison.group_rows, comparison.reference_rows])
        samples = None if self.samples is None else self.samples[rows]
        return TwoGroups(group, reference, Design.of(nuisances[0], nuisances[1], samples))

    def groups(self, comparison: Comparison, genes: np.ndarray | None = None) -> list[Group]:
        """Each of :attr:`.Comparison.sides`, prepared."""
        sides = zip(comparison.sides, self.nuisances(comparison), strict=True)
        return [self._prepare(*side, nuisance, genes) for side, nuisance in sides]

    def nuisances(self, comparison: Comparison) -> list[Nuisance]:
        """What preparation removes from each of :attr:`.Comparison.sides`."""
        covariates = self.params["covariates"]
        return nuisances(self.adata, comparison, self.levels, self.samples, covariates)

    def mean_expression(self, rows: np.ndarray, gene_sets: Sequence[np.ndarray]) -> list[float]:
        """Each set's mean over ``rows``, on the input's own scale."""
        if not gene_sets:
            return []
        genes = np.unique(np.concatenate(gene_sets))
        means = self.expression.matrix.take(rows, genes).column_means()
        return [float(means[np.searchsorted(genes, members)].mean()) for members in gene_sets]

    def _prepare(
        self, name: str, rows: np.ndarray, nuisance: Nuisance, genes: np.ndarray | None
    ) -> Group:
        matrix = self.expression.matrix.take(rows, genes)
        if self.params["correlation"] == "spearman":
            if not matrix.in_memory and np.prod(matrix.shape) > _MAX_VALUES_RANKED_FROM_DISK:
                raise ValueError(
                    "Spearman's correlation ranks each gene in memory, which is limited to "
                    f"{_MAX_VALUES_RANKED_FROM_DISK:,} values of a lazy matrix; {name!r} has "
                    f"{np.prod(matrix.shape):,}. Use `mask_var`, `mask_obs` or `adata.to_memory()`."
                )
            matrix = ranked(matrix, nuisance.blocks)
        group = prepare(matrix, nuisance)
        self.exclusions.add_filtered(
            self.genes if genes is None else self.genes[genes], group, name
        )
        return group


def select(
    adata: AnnData,
    groupby: str | None,
    *,
    groups: Groups = "all",
    reference: Label = "rest",
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: Mask = None,
    mask_obs: Mask = None,
    sample_key: str | None = None,
    covariates: Covariates = None,
    correlation: Correlation = "pearson",
    n_jobs: int | None = None,
) -> Study:
    """Check the shared arguments and find the comparisons, without reading the matrix.

    ``groupby=None`` gives one comparison with no reference.
    """
    check_option("correlation", correlation, ("pearson", "spearman"))
    data = expression(adata, layer=layer, use_raw=use_raw, mask_var=mask_var, n_jobs=n_jobs)
    covariates = [] if covariates is None else as_list(covariates)
    for name in covariates:
        column(adata.obs, name)
    selected = mask(adata.obs, mask_obs, "obs")
    codes, levels = (np.zeros(adata.n_obs, int), []) if groupby is None else labels(adata, groupby)
    samples = None if sample_key is None else labels(adata, sample_key)[0]
    labelled = selected
    for key, values in ((groupby, codes), (sample_key, samples)):
        if values is not None and (n_missing := int((labelled & (values < 0)).sum())):
            logger.warning(
                "Left out %s with no label in %r.", counted(n_missing, "observation"), key
            )
            labelled = labelled & (values >= 0)
    codes = np.where(labelled, codes, -1)

    every_group = isinstance(groups, str) and groups == "all"
    if groupby is not None:
        found = comparisons(codes, levels, groupby, groups, reference)
    elif every_group and reference == "rest":
        found = [one_group(np.flatnonzero(labelled))]
    else:
        raise ValueError(
            "`groups` and `reference` need a `groupby`; use `mask_obs` to pick one group."
        )
    params = {
        "groupby": groupby,
        "groups": "all" if every_group else [label_text(group) for group in as_list(groups)],
        "reference": label_text(reference),
        "layer": layer,
        "use_raw": bool(use_raw),
        "mask_var": stored_mask(mask_var, data.all_genes, data.all_genes.isin(data.genes)),
        "mask_obs": stored_mask(mask_obs, adata.obs_names, selected),
        "sample_key": sample_key,
        "covariates": covariates,
        "correlation": correlation,
    }
    return Study(adata, data, found, codes, samples, params)


def stored_mask(given: Mask, names: pd.Index, chosen: np.ndarray) -> Any:
    """A mask as it is stored: an array becomes names, which survive subsetting and sorting."""
    if given is None or isinstance(given, str):
        return given
    return np.asarray(names[chosen], object) if names.is_unique else chosen


def restored_mask(stored: Any, names: pd.Index) -> Mask:
    """The inverse of :func:`stored_mask`, over today's ``names``."""
    if stored is None or isinstance(stored, str) or np.asarray(stored).dtype == bool:
        return stored
    return names.isin(stored)


def stored_arguments(adata: AnnData, params: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments with which :func:`select` finds a stored result's study again."""
    names = (
        "groupby",
        "groups",
        "reference",
        "layer",
        "use_raw",
        "sample_key",
        "covariates",
        "correlation",
    )
    var_names = (
        adata.raw.var_names if params["use_raw"] and adata.raw is not None else adata.var_names
    )
    return {name: params[name] for name in names} | {
        "mask_var": restored_mask(params["mask_var"], var_names),
        "mask_obs": restored_mask(params["mask_obs"], adata.obs_names),
    }
