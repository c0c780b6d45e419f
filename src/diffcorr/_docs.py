"""Parameter texts that several public functions share."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_TEXTS = {
    "adata": """\
adata
    Observations × genes, normalised and on a log scale, or raw counts with `counts=True`. Dense,
    sparse, backed or Dask.""",
    "groups": """\
groups
    The levels of `groupby` to compare with the reference. With two levels, the default is one
    comparison: the second against the first.
reference
    The level to compare with, a list of levels, or `"rest"` for all other levels. Each pooled
    level is centred and scaled on its own. For a level that is called "rest", pass `["rest"]`.""",
    "accessors": """\
use, mask
    As in scanpy 1.13: `use=A.layers["counts"]` or `"layers.counts"` stands for `layer`, and
    `mask=A.var["hvg"]` or `A.obs["kept"]` for `mask_var` or `mask_obs`. An array masks the genes,
    if the tool has `mask_var`. Any argument that names a column also takes its accessor.""",
    "matrix": """\
layer
    The layer to read instead of `.X`.
use_raw
    Whether to read `.raw.X` instead of `.X`.
gene_symbols
    The column of `.var` that holds the genes' names, if `var_names` does not. Arguments and results
    then use those. A repeated symbol stays with the first gene that is expressed, and the others
    get a suffix. A gene without one keeps its name.""",
    "mask_var": """\
mask_var
    The genes to use: a boolean array, or the name of a boolean column of `.var`.""",
    "mask_obs": """\
mask_obs
    The observations to use: a boolean array, or the name of a boolean column of `.obs`.""",
    "sample_key": """\
sample_key
    The column of `.obs` that names the independent unit, such as the donor or patient. Whole
    samples are then exchanged, and a sample found in both groups is treated as paired. Without
    it, every observation counts as independent, which cells of one donor are not.""",
    "covariates": """\
covariates
    Columns of `.obs`, numeric or categorical, removed by least squares within each group, or within
    each sample of many observations. Where one goes with the groups, like is compared with like;
    see :doc:`/methods/resampling`.""",
    "correlation": """\
correlation
    `"pearson"`, or `"spearman"` to rank each gene within each group first.""",
    "counts": """\
counts
    Whether the matrix holds raw counts. In each comparison they are then thinned so that the
    groups agree in depth and in each gene's level, and normalised; see :doc:`/methods/depth`.
size_key
    With `counts`, the column of `.obs` that holds each library's total count. It is needed where
    the matrix has only a panel of genes.""",
    "by": """\
by
    A column of `.obs`, such as the cell type. The analysis is repeated within each of its levels,
    and `pval_adj` covers them all. A level that is too small is skipped.
n_top_genes
    How many genes to keep in each comparison, chosen without its labels: the most detected with
    `counts`, and else the most variable. By default all; but `mine` and `modules` keep 2,000 with
    `counts`, and `modules` 5,000 without.
random_effects
    Where samples hold many observations, whether they are the unit of evidence, so that neither
    a large sample nor sizes that go with the group decide the result; see
    :doc:`/methods/resampling`. `False` pools their observations as they are.""",
    "max_missing": """\
max_missing
    The largest share of a group in which a gene may be missing (NaN or masked); `0` leaves out
    every gene that lacks a value. See :doc:`/methods/input`.""",
    "interaction": """\
interaction
    A column of `.obs` with two levels, such as sex. The test is then whether the effect of
    `groupby` in its second level differs from that in its first.""",
    "coherence": """\
adata
    The AnnData that holds the result.
key
    The `key_added` that the tool was run with; by default, the latest result of either tool.""",
    "level": """\
by
    The level to pick, where the tool was run with `by`.""",
    "rng": """\
rng
    A seed or a :class:`numpy.random.Generator`. The same seed gives the same result.""",
    "run": """\
n_jobs
    The number of threads; by default, all cores the process may use. It changes no result.
key_added
    The key under which the result is stored.
copy
    Whether to return a changed copy and leave `adata` as it is.""",
    "result": """\
adata
    The AnnData that holds the result.
key
    The `key_added` that the tool was run with.""",
    "focus": """\
adata
    The AnnData that holds the data and the result.
genes
    The name of a clique or of a tested set, or a list of genes; by default, the best clique or
    set of the latest result that has any.
key
    The `key_added` of the result to read; by default, the latest that knows the name. Its
    comparison, matrix and covariates are used.
group
    Which comparison to draw, where there are several; by default, the best or first.
by
    Which level to draw, where the tool was run with `by`; by default, the best or largest.""",
    "known_sets": """\
adata
    The AnnData that holds the data and the result.
gene_sets
    The name of a clique or tested set, a list of such names, or gene sets in any form that
    :func:`~diffcorr.tl.test_equality` takes. By default, all of the result's cliques or sets.
key
    The result whose sets, groups, matrix and covariates are used; by default, that of the last
    :func:`~diffcorr.tl.mine`, or else of the last test.""",
    "copy": """\
copy
    Whether to return a changed copy and leave `adata` as it is.""",
    "groupby_for_list": """\
groupby
    For a list of genes, the column of `.obs` to compare `.X` by, in place of a stored result.""",
    "ax": """\
ax
    The axes to draw on; by default, those of a new figure.""",
    "show": """\
show
    Whether to show the figure; by default, as `scanpy.settings.autoshow` says. The axes are
    returned when it is not shown.""",
}
_TEXTS["matrix"] = f"{_TEXTS['accessors']}\n{_TEXTS['matrix']}"
_TEXTS["selection"] = "\n".join(
    _TEXTS[name]
    for name in (
        "groups",
        "matrix",
        "mask_var",
        "mask_obs",
        "sample_key",
        "covariates",
        "correlation",
        "counts",
        "by",
        "max_missing",
    )
)


def shared_docs(function: F) -> F:
    """Replace each docstring line of the form ``{name}`` with the shared text of that name."""
    if function.__doc__:
        function.__doc__ = re.sub(
            r"^( *)\{(\w+)\}$",
            lambda line: textwrap.indent(_TEXTS[line[2]], line[1]),
            function.__doc__,
            flags=re.MULTILINE,
        )
    return function
